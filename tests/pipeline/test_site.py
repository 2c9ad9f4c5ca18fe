"""The site in a real browser, from a file and with no network."""

import inspect
import json
import re
import shutil
from functools import cache
from pathlib import Path
from urllib.parse import quote, unquote, urlparse
from urllib.request import url2pathname

import nbformat
import pytest
from filelock import FileLock
from playwright.sync_api import expect

import riccati
from riccati.pipeline import PipelineError, build
from riccati.pipeline.documents import chapters, site
from riccati.pipeline.paths import visible
from riccati.pipeline.runs import FIGURES, NOTEBOOKS, RUNS

MANUAL = ["solver", "api", "notebooks", "setup", "performance", "contributing"]
PAGES = ["index", "gallery", "claims", "downloads", *NOTEBOOKS, *MANUAL]
LAST = next(run for run in RUNS if run.notebook == "6_your_own_problem")
AWKWARD = "a<b>c & d"
# What is wider than its place must say that it scrolls. Code shows a bar.
CUT_OFF = """[...document.querySelectorAll('.table-wrapper, article :is(.math, pre)')]
    .filter(e => e.checkVisibility() && e.scrollWidth > e.clientWidth + 1)
    .filter(e => e.tagName == 'PRE' ? e.offsetHeight - e.clientHeight < 5
        : !getComputedStyle(e, '::after').content.includes('scroll'))
    .map(e => e.outerHTML.slice(0, 200))"""
TOO_WIDE = """boxes => boxes.filter(e => e.scrollWidth > e.clientWidth + 1)
    .map(e => e.textContent.slice(0, 100))"""
NEEDLESS_BARS = """[...document.querySelectorAll('span.math')]
    .filter(e => e.offsetWidth < 200 && e.offsetHeight > e.clientHeight)
    .map(e => e.textContent)"""


@pytest.fixture(scope="module")
def folder(built, shared):
    root = shared / "é & co"
    with FileLock(shared / "site.lock"):
        if not root.exists():
            make_site(shutil.copytree(built.root, root))
    return root / "build/site"


def make_site(root):
    """Make it with awkward characters in the last chapter, and editors' litter."""
    for place in ("docs", "docs/chapters", "docs/site/static", "paper_figures"):
        (root / place / ".ipynb_checkpoints").mkdir()
        (root / place / ".ipynb_checkpoints/page-checkpoint.md").write_text("# Lost")
        (root / place / "._page.md").write_bytes(b"\xff")
    (root / "notebooks/.#lock.ipynb").symlink_to("nowhere")
    run = LAST
    file = build.run_folder(root / "build", run) / f"{run.notebook}.ipynb"
    document, new = nbformat.read(file, as_version=4), nbformat.v4
    outputs = [
        new.new_output("stream", text=f"```\n{AWKWARD}"),
        new.new_output("display_data", {"text/markdown": AWKWARD}),
    ]
    document.cells += [
        new.new_markdown_cell(f"## {AWKWARD}\n\n$a<b>c \\& d$"),
        new.new_code_cell("pass", outputs=outputs),
    ]
    nbformat.write(document, file)
    for name, content in chapters.render(run.notebook, root / "build").items():
        (root / chapters.CHAPTERS / name).write_bytes(content)
    site.make(root, root / "paper_figures", root / "build")


@pytest.fixture(scope="module")
def tab(browser):
    """One serves all the tests, since a new one costs more than most pages."""
    return browser.new_context(offline=True).new_page()


@pytest.fixture
def page(tab):
    tab.goto("about:blank")
    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.emulate_media(media="screen", color_scheme="light")
    return tab


def visit(page, file):
    page.goto(file.as_uri())
    page.evaluate("window.MathJax?.startup?.promise")
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")


@cache
def content(path):
    return Path(url2pathname(path)).read_bytes()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_fits_the_screen(folder, page, name):
    faults = []
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    visit(page, folder / f"{name}.html")
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise(requestAnimationFrame)")
        assert page.eval_on_selector_all(".table-wrapper", TOO_WIDE) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(CUT_OFF) == page.evaluate(NEEDLESS_BARS) == []
    assert faults == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 800})  # A4, less its margins
    assert page.eval_on_selector_all(".table-wrapper, .math, pre", TOO_WIDE) == []
    assert not page.is_visible(".skip-to-content")
    assert page.evaluate("[...document.images].every(i => i.alt && i.naturalWidth)")
    formulas = page.locator("article .math").count()
    assert formulas == page.locator("mjx-container").count()
    assert (formulas > 0) == (name in ["index", *NOTEBOOKS])
    assert page.locator("mjx-merror, [mathcolor=red]").count() == 0
    assert not set("\\$") & set("".join(page.locator("article p").all_inner_texts()))
    for link in map(urlparse, page.evaluate("[...document.links].map(a => a.href)")):
        if link.scheme != "https":
            target, anchor = content(link.path), unquote(link.fragment)
            assert not anchor or f'id="{anchor}"'.encode() in target


@pytest.mark.parametrize("width", [1280, 360])
def test_search_finds_the_lyapunov_equation(folder, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    visit(page, folder / "index.html")
    if width < 1000:
        page.click(".nav-overlay-icon")
    page.fill(".sidebar-search", "Lyapunov")
    page.press(".sidebar-search", "Enter")
    page.locator("#search-results").get_by_text("3. The matrix equation").first.click()
    page.wait_for_url("**/3_matrix_equation.html*")
    expect(page.locator("article p .highlighted").first).to_be_in_viewport()


@pytest.mark.parametrize(
    ("query", "name", "words"),
    [
        ("(4.9)", "4_3_vehicle_string", "We chose the last time"),
        ("equation 3.7", "3_matrix_equation", "That is linear in"),
        ("(2.37)", "claims", "is already a value of z"),
        ("figure 1", "4_1_square_root", "Figure 1 · Data"),
        ("Fig. 17", "4_4_wave_equation", "Figure 17 · Data"),
        ("Proposition 4", "3_matrix_equation", "Proposition 4 states"),
        ("lemma 5", "2_scalar_equation", "Lemmas 2 to 7, and the constants"),
        ("Theorem D'", "5_conclusion", "Theorem D′. Let"),
        ("breaks", "solver", "If you have samples"),
        ("save_every", "api", "Integrate dX/dt"),
    ],
)
def test_the_first_hit_is_the_place_itself(folder, page, query, name, words):
    page.goto(f"{(folder / 'search.html').as_uri()}?q={quote(query)}")
    page.locator("#search-results li a").first.click()
    page.wait_for_url(f"**/{name}.html#*")
    page.evaluate("window.MathJax?.startup?.promise")
    expect(page.locator("article").get_by_text(words).first).to_be_in_viewport()


def test_all_that_the_paper_numbers_and_every_argument_is_in_the_index(folder, root):
    text = (folder / "searchindex.js").read_text("utf-8")
    entries = json.loads(text[text.index("{") : -1])["indexentries"]
    pages = [root / "docs/claims.md", *visible(root, "docs/chapters/*.md")]
    prose = "".join(file.read_text("utf-8") for file in pages)
    terms = re.findall(r"\([1-4]\.\d\d?\)|(?:Lemma|Proposition|Theorem) \w′?", prose)
    for function in (riccati.solve, riccati.lqr, riccati.cases.wave_equation):
        terms += [f"{name}=" for name in inspect.signature(function).parameters]
    terms += [f"Figure {number}" for number in FIGURES]
    assert set(map(str.lower, terms)) <= set(entries)


def test_copied_code_runs(folder, page, capsys):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(page, folder / "solver.html")
    page.locator("#a-kalmanbucy-covariance button.copybtn").click()
    exec(page.evaluate("navigator.clipboard.readText()"), {})
    assert capsys.readouterr().out == "[2.828 4.   ]\n"


def test_the_copy_button_shows_in_the_dark_and_under_the_keyboard(folder, page):
    page.emulate_media(color_scheme="dark")
    visit(page, folder / "solver.html")
    page.keyboard.press("Tab")
    (button := page.locator("button.copybtn").first).focus()
    expect(button).to_have_css("opacity", "1")
    text = page.locator(".highlight pre").first
    expect(button).to_have_css("color", text.evaluate("e => getComputedStyle(e).color"))


def test_a_label_stands_with_its_own_picture(folder, page):
    visit(page, folder / "4_2_harmonic_oscillator.html")
    label = page.locator("p", has_text="Not in the paper").first
    above, below = (
        label.locator(f"xpath={side}::img[1]").bounding_box()
        for side in ("preceding", "following")
    )
    box = label.bounding_box()
    assert below["y"] - box["y"] - box["height"] < 8
    assert box["y"] - above["y"] - above["height"] > 30


def test_nothing_hidden_reaches_the_site(folder):
    assert [file.name for file in folder.rglob(".*")] == [".buildinfo"]


def test_the_gallery_and_the_front_page_link_what_they_name(folder, page):
    visit(page, folder / "gallery.html")
    names = page.locator("article a").all_inner_texts()
    books = (f"{run.notebook}.ipynb" for run in FIGURES.values())
    assert {"manifest.json", "figure_13.tex", *books} <= set(names)
    visit(page, folder / "index.html")
    names = page.locator("article a").all_inner_texts()
    assert {"MIT licence", "CITATION.cff"} <= set(names)


def test_the_front_page_and_the_downloads(folder, page, root):
    visit(page, folder / "index.html")
    assert "Proposition 6" in page.inner_text("article")
    assert page.locator("article a[href='https://hal.science/hal-00554484']").count()
    visit(page, folder / "downloads.html")
    links = page.eval_on_selector_all("a[download]", "links => links.map(a => a.href)")
    pdf, *books = (content(urlparse(link).path) for link in links)
    assert pdf.startswith(b"%PDF")
    assert books == [(root / f"notebooks/{n}.ipynb").read_bytes() for n in NOTEBOOKS]


def test_the_reference_has_every_public_name(folder):
    text = (folder / "api.html").read_text("utf-8")
    assert all(f'riccati.{name}"' in text for name in riccati.__all__)


def test_released_addresses_still_work(folder):
    for number, run in FIGURES.items():
        assert f'id="{run.name}"' in (folder / f"{run.notebook}.html").read_text(
            "utf-8"
        )
        assert all((folder / "figures" / name).is_file() for name in run.files(number))


def test_dots_survive_and_awkward_characters_stay_text(folder, page):
    visit(page, folder / f"{LAST.notebook}.html")
    assert page.locator("mjx-mover .mjx-c2D9").first.is_visible()  # the dot of ẏ
    assert page.inner_text("article").count(AWKWARD) == 3
    assert page.locator("article math").last.text_content() == "a<b>c&d"
    assert page.locator("b").count() == 0


def test_a_sphinx_warning_is_an_error_and_keeps_the_old_site(checkout, capfd):
    with (checkout.root / "docs/solver.md").open("a") as file:
        file.write("\n[Lost](nowhere.md)\n")
    (checkout.build / "site").mkdir()
    with pytest.raises(PipelineError, match="Sphinx failed"):
        site.make(checkout.root, checkout.figures, checkout.build)
    assert "nowhere" in capfd.readouterr().err
    assert (checkout.build / "site").is_dir()
