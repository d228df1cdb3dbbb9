"""The report in headless Chromium. Set SIMPKG_CHROMIUM if it is not on the PATH."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from simpkg.cli import stages
from simpkg.execution.folder import Folder
from tests.helpers import COUNTS, run_here, study
from tests.report.test_report import hostile_study

pytestmark = pytest.mark.release

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def build(source, folder):
    summary = run_here(source, folder).summary
    stages.rebuild(Folder(folder), 1)
    return summary


@pytest.fixture
def visit():
    path = os.environ.get("SIMPKG_CHROMIUM") or shutil.which("chromium")
    assert path, "these tests need Chromium"
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as browser,
    ):
        page, trouble = browser.new_context(offline=True).new_page(), []
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on(
            "request",
            lambda request: (
                request.is_navigation_request()
                or request.url.startswith("data:")
                or trouble.append(request.url)
            ),
        )

        def open_report(folder):
            page.goto((folder / "report.html").as_uri())
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            return page

        yield open_report
        assert trouble == []


def column(page, number):
    return page.locator(f"#summary tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_two_thousand_cells_sort_filter_and_fit_a_phone(tmp_path, visit):
    source = study(
        method=["importance", "self_normalized", "rejection", "sir"],
        n=[20, 50, 100, 200, 1000],
        ratios=[1, 2],
        keep_draws=0,
    )
    source["proposals"] = {
        "t": {
            "family": "t",
            "df": [1, 2, 3, 5, 8, 12, 20, 30],
            "scale": [0.4 * k for k in range(2, 12)],
        }
    }
    summary = build(source, tmp_path)
    assert len(summary) == 2000
    assert (tmp_path / "report.html").stat().st_size < 15e6
    page = visit(tmp_path)
    heading = page.locator("#summary").get_by_role("button", name="Variance", exact=True)
    for expected in (summary["variance"].min(), summary["variance"].max()):
        heading.click()
        values = [float(cell.split()[0]) for cell in column(page, 11)]
        assert values[0] == pytest.approx(expected, rel=0.05)
        assert values in (sorted(values), sorted(values, reverse=True))
    page.locator("#cells input").fill("REJECTION df=2,")
    assert set(column(page, 3)) == {"rejection"}
    assert len(column(page, 3)) == 50
    page.locator("#cells input").fill("")
    page.locator("#cells select").select_option("skipped")
    page.locator("#cells").get_by_text("Show all").click()
    assert column(page, 7) == ["skipped"] * (summary["status"] == "skipped").sum()
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_hostile_names_run_nothing_and_the_page_prints(tmp_path, visit):
    build(hostile_study(), tmp_path)
    page = visit(tmp_path)
    assert page.locator("h1").inner_text() == "</title><img src=x onerror=alert(2)>"
    page.emulate_media(media="print")
    assert not page.locator("#cells input").is_visible()
    assert page.pdf().startswith(b"%PDF")


def test_the_scoreboard_leads_to_the_evidence_by_keyboard_and_on_a_phone(tmp_path, visit):
    source = study(COUNTS, "x", ["self_normalized", "rejection"], "prior", 200, replicates=400)
    source["proposals"]["thin"] = {"family": "normal", "loc": 4.2, "scale": 0.3}
    build(source, tmp_path)
    page = visit(tmp_path)
    answers, board = page.locator("table.answers"), page.locator(".scoreboard table")
    assert answers.bounding_box()["y"] + answers.bounding_box()["height"] < 720
    assert all(words in answers.inner_text() for words in ("4.27746", "self_normalized with g"))
    assert page.locator("#reports img:visible").count() == 4
    assert [text.split()[0] for text in board.locator("tbody td").all_inner_texts()] == list("✓✗✓–")
    assert page.locator("section.problem figure:visible").count() == 3
    assert page.locator("math").first.bounding_box()["width"] > 50
    for _ in range(20):
        if page.evaluate("document.activeElement.parentElement?.className") != "unreliable":
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    evidence = page.locator("tbody:target")
    assert evidence.is_visible()
    assert "The variance is infinite" in evidence.inner_text()
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("figure img").first.bounding_box()["width"] > 300
    page.emulate_media(media="print")
    assert board.is_visible()
    assert page.locator("figure img").first.bounding_box()["width"] <= 360
