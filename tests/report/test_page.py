"""Every kind of page in a real browser, as someone who was sent only that file meets it."""

import csv
import io
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import trout_ibm

TITLE = "<script>document.title='ran'</script> $x_1$ costs 5$ & <b>more</b>"
SAVED = Path(__file__).parents[1] / "promises" / "format-1"
KINDS = [*sorted(path.name for path in max(SAVED.parent.glob("format-*")).iterdir()), "own words"]
# A dotted or underscored name, or a table in brackets. A file's name or an address is none.
RAW_KEY = (
    r"\[[a-z[]|(?<![\w/.-])[a-z]\w+[._][a-z][\w.]*"
    r"(?<!\.csv)(?<!\.toml)(?<!\.html)(?<!\.)\b(?![\w/]|\.\w)"
)
SCREENS = {390: 844, 1280: 800}

# Each piece of text that reaches beyond its cell, or beyond the screen and cannot be scrolled to.
CLIPPED = """() => {
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    const found = [];
    for (let node; node = walker.nextNode();) {
        const range = document.createRange();
        range.selectNode(node);
        const holder = node.parentElement.closest("td, th, section, main").getBoundingClientRect();
        const scroll = node.parentElement.closest(".scroll");
        const scrolls = scroll && getComputedStyle(scroll).overflowX == "auto";
        const right = Math.min(holder.right, scrolls ? Infinity : innerWidth) + 1;
        const lines = [...range.getClientRects()];
        if (node.data.trim() && lines.some(r => r.left < 0 || r.right > right))
            found.push(node.data);
    }
    return found;
}"""
# The pixels to a point at which each figure, or each of its panels, is shown.
SCALES = """() => [...document.querySelectorAll("figure img, .pieces svg")]
    .filter(one => one.checkVisibility())
    .map(one => one.getBoundingClientRect().width
        / (one.dataset.points ?? one.viewBox.baseVal.width))
"""


@pytest.fixture(autouse=True)
def _figures_of_their_true_size_but_blank(drawing, monkeypatch):
    Image.new("1", (4, 3)).save(png := io.BytesIO(), "png")
    monkeypatch.setattr("trout_ibm.report.drawing.render", lambda figure, kind: png.getvalue())


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def sent(tmp_path_factory, small):
    """The page of a kind of result, away from its folder."""
    home = tmp_path_factory.mktemp("pages")

    def page(kind):
        if not (folder := home / kind).exists():
            if kind == "own words":
                one = small({"title": TITLE, "years": 10, "replicates": 5})
                options = {"=1+1": one, TITLE: one.replace({"harvest.intensity": 0.5})}
                trout_ibm.compare(options, out=folder, progress=False)
            else:
                oldest = min(SAVED.parent.glob(f"format-*/{kind}"))
                trout_ibm.open_result(oldest).save(folder)
        return Path(shutil.copy(folder / "report.html", home / f"{kind}.html")).as_uri()

    return page


@pytest.fixture
def page(browser):
    context = browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])
    yield context.new_page()
    context.close()


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.path().read_text("utf-8-sig")


@pytest.mark.parametrize("kind", KINDS)
def test_a_page_is_whole_and_legible_on_a_phone_and_a_desk(kind, page, sent):
    trouble, requests = [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(sent(kind))
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [sent(kind)]
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt > '')")
    assert page.locator("script, b, th:empty").count() == 0
    made_with = re.search(r"Begun .* trout-ibm ([\d.]+),", page.inner_text("main"))[1]
    assert f"trout-ibm {made_with}." in page.inner_text("#methods")
    # The results' version, not ours, except that the IPM's summary is worked out anew.
    assert (made_with == "0.1.0") == ((SAVED / kind).exists() and kind != "ipm")
    assert page.locator("a.download").count() == page.locator("table, figure").count()
    for width, height in SCREENS.items():
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(CLIPPED) == []
        assert min(page.evaluate(SCALES)) >= 0.9  # so 10 point text is 9 px or more
        box = page.locator(".answer").bounding_box()
        assert box["y"] + box["height"] < height - 100  # which a browser's own bars may take
    heads = page.locator(".answer strong").all_inner_texts()
    assert heads[:3] == ["Answer:", "Range:", "Depends most on:"]
    above = page.inner_text("main").partition("Technical appendix")[0]
    assert re.findall(RAW_KEY, above.replace(TITLE, "")) == []


def test_the_checks_for_clipped_text_and_raw_keys_find_some(page, sent):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(sent("run"))
    page.add_style_tag(content="td { white-space: nowrap } .scroll { overflow: visible }")
    assert page.evaluate(CLIPPED)
    assert "start.state" in re.findall(RAW_KEY, page.inner_text("main"))


def cells(table):
    return table.evaluate(
        "t => [...t.rows].map(row => [...row.cells].map(c => c.innerText.trim()))"
    )


@pytest.mark.parametrize("kind", ["compare", "reproduce"])  # the last has empty cells
def test_every_table_pastes_with_its_headings_on_a_phone_as_on_a_desk(kind, page, sent):
    page.goto(sent(kind))
    for width, height in SCREENS.items():
        page.set_viewport_size({"width": width, "height": height})
        for table in page.locator("table").all():
            table.evaluate("table => getSelection().selectAllChildren(table)")
            page.keyboard.press("ControlOrMeta+c")
            lines = page.evaluate("navigator.clipboard.readText()").strip("\n").splitlines()
            assert [[cell.strip() for cell in line.split("\t")] for line in lines] == cells(table)


def test_downloads_hold_the_table_that_is_shown_and_the_numbers_that_are_drawn(page, sent):
    result = trout_ibm.open_result(SAVED / "run")
    page.goto(sent("run"))
    file = download(page, page.locator(".table a.download").first)
    assert list(csv.reader(io.StringIO(file))) == cells(page.locator("table").first)
    assert file.startswith("When,Spawners,Extinction")

    drawn = pd.read_csv(io.StringIO(download(page, page.locator("figure a.download").first)))
    drawn = drawn.query("series == 'Spawners'").set_index("part")
    total = result.summary.query("measure == 'spawners'")
    assert drawn.loc["median", "y"].tolist() == pytest.approx(total["median"].tolist())
    assert drawn.loc["middle 95%", "upper"].tolist() == pytest.approx(total["q975"].tolist())
    assert drawn.loc["middle 50%", "lower"].tolist() == pytest.approx(total["q25"].tolist())


def test_users_words_stay_text_on_the_page_and_in_its_downloads(page, sent):
    page.goto(sent("own words"))
    assert TITLE in page.inner_text("body")
    files = (download(page, link) for link in page.locator("a.download").all()[:4])
    cells = {cell for file in files for row in csv.reader(io.StringIO(file)) for cell in row}
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not [cell for cell in cells if cell.startswith("=")]


def test_a_page_explains_its_terms(page, sent):
    page.goto(sent("solve"))
    assert "Hunder brown trout of Lake Mjøsa" in page.inner_text(".opening")
    terms = page.locator("dt").all_inner_texts()
    assert {"λ", "IPM", "harvest intensity"} <= set(terms)
    assert "R-hat" not in terms
    for link in page.locator("a.term").all():
        assert page.locator(link.get_attribute("href")).count() == 1


def test_on_paper_figures_are_whole_and_nothing_is_clipped(page, sent):
    page.set_viewport_size({"width": 658, "height": 986})  # A4, within its margins
    page.goto(sent("compare"))
    page.emulate_media(media="print")
    assert page.evaluate(CLIPPED) == []
    assert page.locator("img:visible").count() == page.locator("figure").count()
    assert page.locator("a.download:visible, .pieces:visible").count() == 0
