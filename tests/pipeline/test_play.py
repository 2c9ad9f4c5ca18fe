import re
import socket
from contextlib import suppress

import pytest

import riccati
from riccati.paper import figures, play


def picture(dt, method="rk2"):
    problem = riccati.cases.harmonic_oscillator()
    return figures.positivity(riccati.solve(problem, 20, dt, method=method))


def test_a_refusal_or_a_blow_up_is_a_sentence():
    png, sentence = play.frame(picture, {"dt": 1})
    assert png.startswith(b"\x89PNG")
    assert "rk2 blew up" in sentence
    assert play.frame(picture, {"dt": 1, "method": "exact"})[1] == ""
    png, sentence = play.frame(picture, {"dt": -1})
    assert (png, sentence) == (
        b"",
        "No picture: dt must be finite and positive, not -1.",
    )


@pytest.fixture
def lab(checkout, foreign_kernel, tmp_path):
    """The address of a JupyterLab started as `make lab` does, with its token."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = checkout.start(
        "--no-browser",
        f"--port={port}",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        module="riccati.pipeline.lab",
        JUPYTER_DATA_DIR=foreign_kernel,
        JUPYTER_CONFIG_DIR=str(tmp_path / "config"),
        JUPYTER_PREFER_ENV_PATH="0",
    )
    try:
        pattern = r"(http://127\.0\.0\.1:\d+)/lab\S*\?token=(\w+)"
        yield next(
            filter(None, (re.search(pattern, line) for line in server.stdout))
        ).groups()
    finally:
        server.terminate()
        server.communicate(timeout=60)


def test_a_slider_redraws_and_links_lead_on_in_a_live_jupyterlab(
    browser, lab, checkout
):
    from playwright.sync_api import expect

    address, token = lab
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.set_default_timeout(120_000)
    assert page.request.get(f"{address}/api/contents").status == 403
    before = sorted(checkout.root.rglob("*.png"))

    landing = page.request.get(f"{address}/?token={token}", max_redirects=0)
    assert "/lab/tree/my_notebooks/1_introduction.ipynb" in landing.headers["location"]
    assert (checkout.root / "my_notebooks/3_matrix_equation.ipynb").is_file()

    page.goto(f"{address}/lab/tree/my_notebooks/3_matrix_equation.ipynb?token={token}")
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator("[data-command='runmenu:run-all']").click()
    image = page.locator("img.widget-image")
    image.wait_for(state="attached")
    image.scroll_into_view_if_needed()
    first = image.screenshot()

    expect(page.locator(".widget-html-content")).to_contain_text(
        "at step 5", timeout=60_000
    )

    page.locator(".noUi-handle").last.press("Home")
    expect(page.locator(".widget-html-content")).to_be_empty(timeout=60_000)
    assert image.screenshot() != first
    assert sorted(checkout.root.rglob("*.png")) == before

    def follow(link, heading, seconds=60):
        page.get_by_role("link", name=link, exact=True).last.click()
        found = page.get_by_role("heading", name=heading).last
        expect(found).to_be_in_viewport(timeout=1000 * seconds)

    follow("2. The scalar equation", "2. The scalar equation")
    page.goto(f"{address}/lab/tree/my_notebooks/1_introduction.ipynb?reset")
    follow("bibliography", "References")
    page.get_by_role("tab", name="1_introduction.ipynb").click()
    # While JupyterLab still lays the cells out, a jump within them can miss.
    for _ in range(20):
        with suppress(AssertionError):
            follow("table of notation", "Notation", seconds=3)
            break
    else:
        pytest.fail("the link never led to its heading")


def test_a_slider_says_when_it_cannot_start_at_the_value(monkeypatch, capsys):
    monkeypatch.setattr(play, "in_live_notebook", lambda: True)
    monkeypatch.setattr(play, "display", lambda _: None)
    monkeypatch.setattr(play, "frame", lambda *_: (b"", ""))
    play.sliders(picture, mu=play.Range(0.0, 1e-3, 1.0), dt=play.Range(50.0, 0.1, 1.0))
    said = "The slider for mu cannot show 0, so it starts at 0.001.\n"
    assert capsys.readouterr().out == said
