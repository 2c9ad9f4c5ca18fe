import re
import shutil

import nbformat
import pytest

from riccati.pipeline import notebooks
from riccati.pipeline.documents import chapters, markdown
from riccati.pipeline.runs import NOTEBOOKS

OSCILLATOR = "4_2_harmonic_oscillator"


@pytest.fixture
def committed(root):
    return root / chapters.CHAPTERS


def test_the_chapters_have_their_notebooks_prose_and_code(committed):
    assert chapters.stale(committed) == [], "run make chapters"


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_chapter_has_the_verdicts_and_pictures_of_a_new_run(built, committed, name):
    new = chapters.render(name, built.build)[f"{name}.md"].decode()
    old = (committed / f"{name}.md").read_text("utf-8")
    marks = r'\*\*.*?\*\*|src=".*?"|\| (?:Yes|No) '
    assert re.findall(marks, new) == re.findall(marks, old), "run make chapters"
    assert "play.sliders" not in new and "# Parameters" not in new


def test_each_block_of_chapter_6_runs_alone_and_prints_what_stands_under_it(
    built, capsys
):
    name = "6_your_own_problem"
    page = chapters.render(name, built.build)[f"{name}.md"].decode()
    lesson = page.partition("## Exercises")[0]
    block = r"```python\n(.*?)```(?:\s+<!-- output -->\s+```text\n(.*?)```)?"
    blocks = re.findall(block, lesson, flags=re.DOTALL)
    assert sum(bool(under) for _, under in blocks) == lesson.count("<img") == 4
    for code, under in blocks:
        exec(code, {})
        assert capsys.readouterr().out == under


def last_code(cells):
    """The last cell of code that the chapter shows."""
    code = [cell for cell in cells if cell.cell_type == "code"]
    return [cell for cell in code if "play.sliders" not in cell.source][-1]


@pytest.mark.parametrize(
    "edit",
    [
        lambda cells: cells[0].update(source=cells[0].source + " More."),
        lambda cells: last_code(cells).update(source="more = 1"),
        lambda cells: cells.remove(last_code(cells)),
    ],
)
def test_an_edited_notebook_is_ahead_of_its_chapter(
    committed, tmp_path, monkeypatch, edit
):
    shutil.copy(notebooks.path(OSCILLATOR), tmp_path)
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    monkeypatch.setattr(chapters, "NOTEBOOKS", [OSCILLATOR])
    document = nbformat.read(notebooks.path(OSCILLATOR), as_version=4)
    edit(document.cells)
    nbformat.write(document, notebooks.path(OSCILLATOR))
    assert chapters.stale(committed) == [OSCILLATOR]


def test_a_chapter_shows_all_its_runs_and_its_prose_once(built, tmp_path):
    assert chapters.refresh(tmp_path, built.build) > len(NOTEBOOKS)
    page = (tmp_path / f"{OSCILLATOR}.md").read_text("utf-8")
    assert page.count("The paper reports") == page.count("<summary>Code") == 1
    assert page.count('alt="Eigenvalue 1 ') == 3
    labelled = r'Figure (\d+)\*\* · \[Data\]\(\S+_(\d+).csv\)\s+<img alt="Eigenvalue'
    assert re.findall(labelled, page) == [(f"{k}", f"{k:02}") for k in range(7, 13)]
    ours = re.findall(r'Not in the paper\*\*\s+<img alt="(.{9})', page)
    assert ours == ["The least"] * 3 + ["The two e"]
    unused = tmp_path / "1_introduction/unused.png"
    unused.touch()
    assert chapters.refresh(tmp_path, built.build) == 1
    assert not unused.exists()


@pytest.mark.parametrize(
    ("jupyter", "github"),
    [
        (r"$a_*\,b_*$ and $x<y$", r"$`a_*\,b_*`$ and $`x<y`$"),
        ("$$a \\\\\nb$$", "```math\na \\\\\nb\n```"),
        ("x<y, z>w & 1 < 2", "x&lt;y, z>w & 1 < 2"),
        ("`$a$ <b>` costs \\$1 or \\$2", None),
        ("```python\n'$a$ <b>'\n\n\n\nc\n```", None),
        ("<details><summary>Answer</summary>", None),
    ],
)
def test_formulas_are_protected_and_code_is_left_alone(jupyter, github):
    assert markdown.tidy(markdown.for_github(jupyter)) == (github or jupyter) + "\n"
