"""In real Chromium, against a real server."""

import csv
import json
import math
import re
import tomllib

import pytest
from playwright.sync_api import expect

import tailquad
from benchmarks.lab.processes import TOKEN, wait_for
from tests.support.browsing import assert_accessible, watched_page
from tests.support.studies import STANDARD, formula_study, numbers_of, script_study

pytestmark = pytest.mark.slow

MARKUP = "<b>x</b><img src=y>"


@pytest.fixture
def page(browser, server):
    with watched_page(browser, server.url) as opened:
        yield opened


def test_sign_in_submit_cancel_resume_converge_and_open_a_failed_runs_log(page, tmp_path):
    body = f"""
        while not os.path.exists('{tmp_path}/gate'): time.sleep(0.1)
        assert x['x1'] or x['x2'], '{MARKUP} is singular'
    """
    path = script_study(tmp_path, body)
    page.goto("/")
    assert_accessible(page)
    page.keyboard.type(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="New study").press("Enter")
    page.get_by_label("Open a study file").set_input_files(path)
    expect(page.get_by_label("Study, as TOML or JSON")).to_have_value(path.read_text())
    page.get_by_label("Model files").set_input_files(tmp_path / "model.py")
    page.get_by_role("button", name="Submit").click()
    status = page.locator("main [role=status]")
    expect(status).to_have_text("running")
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(status).to_have_text("cancelled")
    (tmp_path / "gate").touch()
    page.get_by_role("button", name="Resume").press("Enter")
    expect(status).to_have_text("converged")
    expect(page.locator(".figures")).to_contain_text("e-3")
    expect(page.locator(".notice", has_text="gave no answer")).to_be_visible()
    page.get_by_label("Only those with no answer").check()
    page.get_by_role("button", name="Log of run 1", exact=True).click()
    expect(page.locator("dialog pre")).to_contain_text(f"AssertionError: {MARKUP} is singular")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Workers").click()
    expect(page.locator("main")).to_contain_text("online")
    assert_accessible(page)
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()


@pytest.fixture(scope="module")
def marked_up(server):
    variables = {"a": {**STANDARD, "unit": MARKUP}, "b": STANDARD, "c": STANDARD}
    study = {"name": f"</script>{MARKUP}", "variables": variables, "limit_states": {MARKUP: "3 - a", "g": "3.2 - b"}}
    return server.client.wait(server.client.submit({**study, "target_beta": 2}), 200)


def assert_markup_is_text(page):
    expect(page.locator(".plot").first).to_be_attached()
    for plot in page.locator(".plot").all():
        plot.scroll_into_view_if_needed()
        expect(plot.locator(".main-svg").first).to_be_attached()
    expect(page.locator("h1")).to_have_text(f"</script>{MARKUP}")
    assert any(MARKUP in text for text in page.locator(".plot .ytick").all_text_contents())
    assert any(MARKUP in text for text in page.locator(".plot .xtitle").all_text_contents())
    assert page.locator("main b, main img").count() == 0


def test_on_a_phone_a_viewer_sees_markup_as_text_and_no_controls(page, server, marked_up):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"/?token={server.client.create_token('phone').token}")
    assert "token" not in page.url
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_text(f"a [{MARKUP}]").first).to_be_visible()
    assert_markup_is_text(page)
    expect(page.locator(".notice.good")).to_contain_text("is met")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator(".scroll").evaluate_all("all => all.every((each) => each.scrollWidth <= each.clientWidth)")
    assert page.get_by_role("button", name=re.compile("Resume|Verify|Delete")).count() == 0
    assert_accessible(page)


def test_the_estimate_is_drawn_with_its_target_while_plotly_is_still_loading(page, marked_up):
    held = []
    page.route("**/plotly.min.js", lambda route: held.append(route))
    with page.expect_request("**/plotly.min.js"):
        page.goto(f"/?token={TOKEN}#/studies/{marked_up.id}")
    sketch = page.get_by_role("img", name="Estimate").locator(".sketch")
    expect(sketch).to_contain_text(re.compile("runs.*failure probability.*target"))
    last = float(sketch.locator("polyline").last.get_attribute("points").split(",")[-1])
    ticks = {
        float(each.text_content()): float(each.get_attribute("y")) - 4
        for each in sketch.locator("[text-anchor=end]").all()
    }
    (low, bottom), (high, top) = min(ticks.items()), max(ticks.items())
    assert low * (high / low) ** ((last - bottom) / (top - bottom)) == pytest.approx(marked_up.pf)
    held[0].continue_()
    expect(page.get_by_role("img", name="Estimate").locator(".main-svg").first).to_be_attached()
    assert sketch.count() == 0


def test_the_report_stands_alone_and_its_study_reproduces_it(page, server, marked_up, tmp_path):
    (tmp_path / "report.html").write_text(server.client.report(marked_up), "utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    assert_markup_is_text(page)
    assert_accessible(page)
    expect(page.locator(".first-page")).to_contain_text(
        re.compile("target is met.*2.00.*Not verified.*What was tested.*Trials.*holds.*Checked by", re.S)
    )
    expect(page.locator("figcaption", has_text="Predicted against computed").first).to_contain_text("held the")
    assert page.locator(".runs tbody tr").count() == marked_up.calls
    assert numbers_of(tailquad.estimate(json.loads(page.locator("#study").text_content()))) == numbers_of(marked_up)


def test_a_refusal_and_a_missing_study_are_explained(page):
    page.goto(f"/?token={TOKEN}#/new")
    page.get_by_label("Study, as TOML or JSON").fill("seed = ")
    page.get_by_role("button", name="Submit").click()
    expect(page.get_by_role("alert")).to_contain_text("line 1")
    page.goto("/#/studies/absent")
    expect(page.locator("main")).to_contain_text("There is no such study")
    # The browser itself logs every refused request.
    page.problems[:] = [each for each in page.problems if "status of 4" not in str(each)]


def test_a_study_is_copied_edited_compared_verified_and_deleted(page, server, marked_up):
    page.emulate_media(color_scheme="dark")
    page.goto(f"/?token={TOKEN}#/studies/{marked_up.id}")
    page.get_by_role("link", name="Copy and edit").click()
    text = page.get_by_label("Study, as TOML or JSON")
    expect(text).to_have_value(re.compile("target_beta = 2"))
    assert tomllib.loads(text.input_value()) == server.client.definition(marked_up).study
    assert_accessible(page)
    text.fill(text.input_value().replace("target_beta = 2", "target_beta = 4").replace("</script>", "Stricter 100%"))
    page.get_by_role("button", name="Submit").click()
    expect(page.locator(".notice.bad")).to_contain_text("is not met")
    copy = page.url.rpartition("/")[2]

    estimate = page.get_by_role("img", name="Estimate")
    estimate.scroll_into_view_if_needed()
    expect(estimate.locator(".shape-label-text")).to_have_text("target")
    low, high = estimate.evaluate("plot => plot.layout.yaxis.range")
    assert low < math.log10(3.2e-5) < math.log10(2e-3) < high
    page.get_by_role("button", name="Zoom in: Estimate").click()
    assert estimate.evaluate("plot => plot.layout.yaxis.range[0]") == pytest.approx((3 * low + high) / 4)
    page.get_by_role("button", name="Reset: Estimate").click()
    wait_for(lambda: estimate.evaluate("plot => plot.layout.yaxis.range[0]") == pytest.approx(low), "the whole plot")

    page.get_by_role("button", name="Verify").click()
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".notice.good")).to_contain_text("Verification")
    assert_accessible(page)

    page.get_by_role("link", name="Studies").click()
    page.get_by_label("Search").fill(MARKUP)
    page.get_by_label("Sort by").select_option("name")
    rows = page.locator("tbody tr")
    expect(rows).to_have_text([re.compile("</script>.*target met"), re.compile("Stricter.*target not met.*verified")])
    assert_accessible(page)
    for box in page.get_by_role("checkbox").all():
        box.check()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("section", has_text="Where they differ").locator("tbody td")).to_have_text(
        ["target_beta", "2", "4"]
    )
    assert page.locator("main b, main img").count() == 0
    assert_accessible(page)

    page.get_by_role("link", name="Stricter").first.click()
    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Delete it").click()
    page.get_by_label("Search").fill("stricter")
    expect(page.locator("main")).to_contain_text("No study matches")
    assert copy not in [each.id for each in server.client.studies().items]
    page.problems[:] = [each for each in page.problems if "status of 404" not in str(each)]  # a poll in flight


def test_a_manual_batch_is_fetched_and_handed_in(page, server, tmp_path):
    study = server.client.submit({**formula_study("3 - y"), "model": {"adapter": "manual"}})
    page.goto(f"/?token={TOKEN}#/studies/{study.id}")
    expect(page.locator("main [role=status]")).to_have_text("waiting")
    with page.expect_download() as download:
        page.get_by_role("link", name="Fetch batch").click()
    runs = list(csv.DictReader(download.value.path().read_text().splitlines()))
    page.get_by_role("button", name="Hand in results").click()
    for value, is_refused in (("####", True), ("{x1}", False)):
        (tmp_path / "done.csv").write_text("run,y\n" + "".join(f"{{run}},{value}\n".format(**run) for run in runs))
        page.get_by_label("The batch, with its outputs filled in").set_input_files(tmp_path / "done.csv")
        page.get_by_role("button", name="Hand in", exact=True).click()
        if is_refused:
            expect(page.get_by_role("alert")).to_contain_text("####")
    expect(page.get_by_role("columnheader", name="y", exact=True)).to_be_visible()
    expect(page.locator(".figures")).to_contain_text(re.compile(r"1\.[1-5]\de-3.*Still expected.*\d+ runs"))
    expect(page.get_by_role("heading", name="Importance")).to_be_visible()
    server.client.cancel(study)
    page.problems[:] = [each for each in page.problems if "status of 422" not in str(each)]
