"""In real Chromium, against the routes alone. No coordinator runs, so a study moves only when its test moves it."""

import threading

import pytest
import uvicorn
from playwright.sync_api import expect

from benchmarks.lab.processes import TOKEN, answers, free_port, wait_for
from tailquad_service.api.app import create_app
from tests.support.browsing import assert_accessible, watched_page
from tests.support.store import run_to_end, submit
from tests.support.studies import plane, plane_model, script_study


@pytest.fixture
def page(browser, operations):
    url = f"http://127.0.0.1:{(port := free_port())}"
    routes = uvicorn.Server(uvicorn.Config(create_app(operations, TOKEN), "127.0.0.1", port, log_config=None))
    (thread := threading.Thread(target=routes.run)).start()
    try:
        wait_for(lambda: answers(f"{url}/healthz"), "the routes")
        with watched_page(browser, url) as opened:
            yield opened
    finally:
        routes.should_exit = True
        thread.join()


def test_the_list_is_paged_and_shows_no_study_as_running(page, operations):
    for number in range(1, 53):
        submit(operations, {**plane(), "name": f"Pier {number:02}"})
    page.goto(f"/?token={TOKEN}")
    page.get_by_label("Sort by").select_option("name")
    names = page.locator("tbody a")
    expect(names).to_have_text([f"Pier {number:02}" for number in range(1, 51)])
    page.get_by_role("button", name="Next").click()
    expect(names).to_have_text(["Pier 51", "Pier 52"])
    expect(page.get_by_role("button", name="Next")).to_be_disabled()
    expect(page.locator("tbody .badge")).to_have_text(["unattended"] * 2)
    assert_accessible(page)
    page.get_by_label("Search").fill("pier 5")
    expect(names).to_have_text([f"Pier {number:02}" for number in (5, 15, 25, 35, 45, 50, 51, 52)])
    names.first.click()
    expect(page.locator("main .notice.warn")).to_contain_text("Nothing is working on this study")


def test_a_spent_budget_is_raised_and_a_copy_keeps_the_models_files(page, operations, tmp_path):
    study_id = submit(operations, script_study(tmp_path, method={"name": "monte-carlo", "max_calls": 45}))
    run_to_end(operations, study_id, plane_model)
    page.goto(f"/?token={TOKEN}#/studies/{study_id}")
    page.get_by_role("button", name="Last").click()
    expect(page.get_by_role("button", name="Log of run")).to_have_count(5)
    expect(page.get_by_role("button", name="Log of run 45")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Runs as CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 1 + 45

    page.get_by_role("button", name="Resume").click()
    page.get_by_label("New budget of runs").fill("70")
    page.get_by_role("button", name="Go on").click()
    expect(page.locator(".figures")).to_contain_text("45 of 70")

    page.get_by_role("link", name="Copy and edit").click()
    expect(page.locator("form")).to_contain_text("The copy keeps model.py")
    page.get_by_role("button", name="Submit").click()
    page.wait_for_url("**/#/studies/*")
    copy = page.url.rpartition("/")[2]
    assert (copy != study_id, operations.definition(copy).files) == (True, operations.definition(study_id).files)
