"""The routes, with no coordinator behind them."""

import base64
import hashlib
import re

import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.testclient import TestClient

from tailquad_service.api.app import create_app
from tests.support.store import open_operations, run_to_end
from tests.support.studies import formula_study, plane

SCRIPT = b"def model(x):\n    return {'y': x['x1']}\n"
SCRIPTED = {**formula_study("3 - y"), "model": {"adapter": "python", "script": "model.py"}}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def operations(tmp_path):
    with open_operations(tmp_path, max_body_mb=1, max_file_mb=2, max_queue=3) as opened:
        yield opened


@pytest.fixture
def api(operations):
    return TestClient(create_app(operations, "secret"), "http://127.0.0.1/api/v1", headers=bearer("secret"))


def routes(api):
    paths = api.get("http://127.0.0.1/openapi.json").json()["paths"]
    listed = [(method.upper(), re.sub(r"\{\w+\}", "1", path)) for path, methods in paths.items() for method in methods]
    return [*listed, ("GET", "/openapi.json"), ("GET", "/static/app.js"), ("GET", "/static/plotly.min.js")]


def test_every_route_but_the_health_checks_refuses_a_missing_token(api):
    stranger = TestClient(api.app)
    for headers in ({}, bearer("wrong"), {"Authorization": "Basic secret"}):
        admitted = [
            path for method, path in routes(api) if stranger.request(method, path, headers=headers).status_code != 401
        ]
        assert (admitted, len(routes(api)) > 25) == (["/healthz", "/readyz"], True)
    assert 'name="token"' in stranger.get("/").text


def test_a_viewer_reads_and_changes_nothing_until_revoked(api):
    viewer = TestClient(api.app, headers=bearer(api.post("tokens", json={"name": "guest"}).json()["token"]))
    for method, path in routes(api):
        assert (viewer.request(method, path).status_code == 403) == (method != "GET" or "tokens" in path), path
    api.delete("tokens/guest")
    assert viewer.get("/api/v1/studies").status_code == 401


def test_the_cookie_is_of_no_use_to_another_site_and_ends_with_the_sign_out(api):
    browser = TestClient(api.app, follow_redirects=False)
    answer = browser.get("/?token=secret")
    cookie = answer.headers["set-cookie"]
    assert answer.headers["location"] == "./"
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and "secret" not in cookie
    assert browser.post("/api/v1/studies", json={"study": plane()}).status_code == 403
    page = {"X-Tailquad-Page": "1"}
    assert browser.post("/api/v1/studies", json={"study": plane()}, headers=page).status_code == 201
    browser.delete("/session", headers=page)
    assert browser.get("/api/v1/studies", headers={"Cookie": cookie.partition(";")[0]}).status_code == 401


def test_a_studys_life(api, operations):
    answer = api.post("studies", json={"study": SCRIPTED, "files": {"model.py": base64.b64encode(SCRIPT).decode()}})
    path = f"studies/{(study_id := answer.json()['id'])}"
    assert (answer.status_code, answer.json()["status"], answer.json()["pf"]) == (201, "queued", None)
    assert api.delete(path).status_code == 409
    assert api.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert api.post(f"{path}/resume", json={"max_calls": 400}).json()["max_calls"] == 400
    result = run_to_end(operations, study_id, lambda x: {"y": x["x1"]})
    page = api.get(f"{path}/evaluations?limit=2&offset=3").json()
    assert ([run["number"] for run in page["items"]], page["total"]) == ([4, 5], result.calls)
    assert api.get(f"{path}/history").json()["items"][-1]["pf"] == api.get("studies").json()["items"][0]["pf"]
    assert 'tailquad_studies{status="converged"} 1.0' in api.get("http://127.0.0.1/metrics").text
    assert (api.delete(path).status_code, api.get(path).status_code) == (204, 404)


def test_a_poller_gets_304_until_something_changes(api):
    path = f"studies/{api.post('studies', json={'study': plane()}).json()['id']}"
    known = {"If-None-Match": api.get(path).headers["etag"]}
    assert api.get(path, headers=known).status_code == 304
    api.post(f"{path}/cancel")
    assert api.get(path, headers=known).status_code == 200


def test_an_idempotency_key_makes_one_study(api):
    first, again, other = (
        api.post("studies", json={"study": study}, headers={"Idempotency-Key": "k"})
        for study in (plane(), plane(), plane(max_calls=9))
    )
    assert [each.status_code for each in (first, again, other)] == [201, 200, 409]
    assert first.json()["id"] == again.json()["id"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"study": {**plane(), "seed": "x"}}, "seed: "),
        ({"study": SCRIPTED}, "model.script: the file model.py is missing"),
        ({"study": SCRIPTED, "files": {"model.py": "!"}}, "files.model.py: must be base64"),
        ({"study": SCRIPTED, "files": {"model.py": {"sha256": "0" * 64}}}, "files.model.py: no file"),
        ({"study": "seed = \n"}, "study, line 1"),
        (plane(), "variables: unknown key"),
        *(({"study": plane(), "files": {name: ""}}, "files: ") for name in ("../x", "/x", "a\\..\\..\\x", "C:x", "")),
    ],
)
def test_422_names_the_field(api, body, message):
    answer = api.post("studies", json=body)
    assert (answer.status_code, answer.json()["detail"][: len(message)]) == (422, message)


def test_limits(api):
    deck = bytes(1_500_000)
    assert api.post("files", content=iter([deck])).json() == {"sha256": hashlib.sha256(deck).hexdigest()}
    assert api.post("files", content=iter([deck, deck])).status_code == 413
    assert api.post("studies", content=deck).status_code == 413
    assert [api.post("studies", json={"study": plane()}).status_code for _ in range(4)] == [201, 201, 201, 429]


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(api, operations):
    study_id = run_to_end(operations, api.post("studies", json={"study": plane()}).json()["id"]).id
    described = schemathesis.openapi.from_asgi("/openapi.json", api.app, headers=bearer("secret"))
    calls = sorted((each.ok() for each in described.get_all_operations()), key=lambda each: each.method == "delete")
    for operation in calls:

        @settings(max_examples=25)
        @given(
            st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]),
            st.booleans(),
        )
        def check(case, exists):
            if exists and "study_id" in (case.path_parameters or ()):
                case.path_parameters["study_id"] = study_id
            assert case.call(headers=bearer("secret")).status_code < 500

        check()
    assert len(calls) > 20
