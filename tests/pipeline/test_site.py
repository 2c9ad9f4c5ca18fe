from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest

from riccati.pipeline import site
from riccati.pipeline.runs import NOTEBOOKS

PAGES = ["index", *NOTEBOOKS, "claims"]


@pytest.fixture(scope="module")
def folder(built):
    return site.make(built.root, built.figures, built.build).parent


@pytest.fixture
def phone(browser):
    context = browser.new_context(viewport={"width": 360, "height": 740}, offline=True)
    yield context.new_page()
    context.close()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_offline_and_fits_a_phone(folder, phone, name):
    requests = []
    phone.on("request", lambda request: requests.append(request.url))
    phone.goto((folder / f"{name}.html").as_uri())
    assert all(url.startswith(("file:", "data:")) for url in requests)
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert phone.evaluate("[...document.images].every(i => i.alt && i.naturalWidth)")
    text = phone.inner_text("main")
    assert "sliders" not in text
    assert "\\" not in "".join(phone.locator("p, math, td").all_text_contents())
    assert (phone.locator("math").count() > 0) == (name in NOTEBOOKS)
    for link in map(urlparse, phone.evaluate("[...document.links].map(a => a.href)")):
        assert link.scheme == "file"
        with open(url2pathname(link.path), "rb") as target:
            anchor = f'id="{unquote(link.fragment)}"'.encode()
            assert not link.fragment or anchor in target.read()


def test_the_front_page_and_the_way_through(folder, phone):
    phone.goto((folder / "index.html").as_uri())
    assert "Proposition 4" in phone.inner_text("main")
    for label in ("Notebook", "Data", "PDF"):
        assert phone.locator("figcaption").get_by_text(label, exact=True).count() == 23
    for direction, names in [("next", PAGES[1:]), ("prev", PAGES[-2::-1])]:
        for name in names:
            phone.locator(f"a[rel={direction}]").first.click()
            phone.wait_for_url(f"**/{name}.html")


def test_a_chapter_shows_all_its_runs_and_its_prose_once(folder):
    page = (folder / "4_2_harmonic_oscillator.html").read_text("utf-8")
    assert page.count("The paper reports") == 1
    assert page.count('alt="Eigenvalue 1 ') == 3
