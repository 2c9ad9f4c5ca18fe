"""A rebuild that agrees changes nothing, and a real change gets through."""

import io
import json

import numpy as np
import pytest
from PIL import Image

from riccati.paper import draw
from riccati.pipeline import compare, freshness, notebooks, publish
from riccati.pipeline.paths import copy_visible
from riccati.pipeline.runs import FIGURES


@pytest.fixture
def out(root, tmp_path):
    return copy_visible(root / "paper_figures", tmp_path / "out")


@pytest.fixture
def made(out):
    return {
        number: {name: (out / name).read_bytes() for name in run.files(number)}
        for number, run in FIGURES.items()
    }


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*.*")}


def scaled(csv, factor):
    data = np.loadtxt(io.BytesIO(csv), delimiter=",", skiprows=1) * [1, factor, 1]
    buffer = io.BytesIO()
    np.savetxt(buffer, data, "%.15g", ",", header="t,eigenvalue,exact", comments="")
    return buffer.getvalue()


def repainted(png, levels):
    pixels = np.array(Image.open(io.BytesIO(png)))
    pixels[0, 0, 0] -= levels
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "png")
    return buffer.getvalue()


def test_noise_and_converted_line_ends_change_nothing(out, made):
    for file in contents(out):
        if file.suffix not in (".png", ".pdf"):
            file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    before = contents(out)
    made[7]["data/figure_07.csv"] = scaled(made[7]["data/figure_07.csv"], 1 + 3e-11)
    made[7]["figure_07.png"] = repainted(made[7]["figure_07.png"], 1)
    report = publish.figures(made, out)
    assert contents(out) == before
    for words in ("23 of 23 figures agree", "3e-11, in figure 7", "None changed"):
        assert words in report


def test_real_changes_get_through_and_are_named(out, made, monkeypatch):
    monkeypatch.setattr(freshness, "draws_alike", lambda _: True)
    made[7]["data/figure_07.csv"] = scaled(made[7]["data/figure_07.csv"], 1 + 1e-6)
    made[2]["figure_02.png"] = repainted(made[2]["figure_02.png"], 50)
    made[3]["figure_03.pdf"] = made[5]["figure_05.pdf"]
    (out / "data/figure_13.csv").unlink()
    report = publish.figures(made, out)
    for files in made.values():
        assert {name: (out / name).read_bytes() for name in files} == files
    for words in ("21 of 23", "Figure 7 has changed", "redrawn: 2, 3.", "New: 13."):
        assert words in report


def test_another_matplotlib_redraws_only_what_the_code_changed(out, made, monkeypatch):
    monkeypatch.setattr(freshness, "draws_alike", lambda _: False)
    for number, files in made.items():
        name = f"figure_{number:02d}.png"
        files[name] = repainted(files[name], 50)
    assert "None changed" in publish.figures(made, out), "stale seals: make chapters"
    (out / "figure_04.png").write_bytes(b"damaged")
    assert "redrawn: 4." in publish.figures(made, out)
    monkeypatch.setattr(notebooks, "code", lambda name, tag=None: "")
    monkeypatch.setattr(notebooks, "parameters_of", lambda run: run.parameters)
    assert "redrawn: 1." in publish.figures({1: made[1]}, out)


def test_a_folder_of_the_first_release_is_read_whole(out, made):
    manifest = json.loads((out / "manifest.json").read_bytes())
    for entry in manifest["figures"].values():
        del entry["seal"], entry["versions"]["freetype"]
    (out / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")
    before = contents(out)
    assert "1 of 1 figures agree" in publish.figures({9: made[9]}, out)
    assert contents(out) == before


@pytest.mark.parametrize("kind", ["png", "pdf"])
@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"y": 0.5 + 1e-7}, True),
        ({"y": 0.51}, False),
        ({"color": "red"}, False),
        ({"label": "b"}, False),
    ],
)
def test_pictures_are_compared_by_what_they_show(kind, change, same):
    def picture(y=0.5, color="black", label="a"):
        (figure, ax), buffer = draw.canvas(), io.BytesIO()
        ax.plot([0, y, 1], color=color)
        ax.set_title(label)
        figure.savefig(buffer, format=kind)
        return buffer.getvalue()

    assert compare.same_content(f"a.{kind}", picture(), picture(**change)) == same
    assert not compare.same_content(f"a.{kind}", picture()[:-400], picture())
