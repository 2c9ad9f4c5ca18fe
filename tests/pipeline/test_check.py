import pytest

from riccati.pipeline import build, check
from riccati.pipeline.command import exit_status
from riccati.pipeline.paths import copy_visible


@pytest.fixture
def committed(root, tmp_path):
    return copy_visible(root / "paper_figures", tmp_path / "paper_figures")


def edit(file, row, change):
    lines = file.read_text().splitlines()
    cells = lines[row - 1].split(",")
    cells[1] = str(change(cells[1]))
    lines[row - 1] = ",".join(cells)
    file.write_text("\n".join(lines) + "\n")


def test_the_committed_data_is_what_the_notebooks_give(root, built):
    assert check.differences(root / "paper_figures", built.figures) == []


@pytest.mark.parametrize(
    ("figure", "row", "place"),
    [
        (5, 3, "'eigenvalue' at t = 0.01 "),
        (9, 4, "'eigenvalue' at t = 0.02 "),
        (13, 1, "X[1,2] "),
        (23, 502, "'eigenvalue' at t = 5 "),
    ],
)
def test_one_part_in_a_million_fails(root, committed, figure, row, place):
    edit(
        committed / f"data/figure_{figure:02d}.csv", row, lambda x: float(x) * 1.000001
    )
    (message,) = check.differences(committed, root / "paper_figures")
    assert message.startswith(f"figure {figure} ")
    assert place in message
    assert "1.0e-06" in message


def test_what_a_viewer_hides_in_the_folder_is_not_extra(root, committed):
    (committed / "data/.ipynb_checkpoints").mkdir()
    (committed / "data/.ipynb_checkpoints/figure_07-checkpoint.csv").touch()
    assert check.differences(committed, root / "paper_figures") == []


def test_rounding_passes(root, committed):
    edit(committed / "data/figure_07.csv", 9, lambda x: float(x) * (1 + 1e-11))
    assert check.differences(committed, root / "paper_figures") == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.unlink(), "figure_07.csv is missing"),
        (
            lambda file: file.with_name("figure_24.csv").touch(),
            "figure_24.csv is extra",
        ),
        (lambda file: file.write_text("t,eigenvalue,exact\n0,0,0\n"), "has 2 rows"),
        (lambda file: file.write_text(""), "has 0 rows"),
        (lambda file: edit(file, 1, str.upper), "the header is"),
        (lambda file: edit(file, 9, lambda x: "nan"), "row 9 is not 3 finite"),
        (lambda file: edit(file, 9, lambda x: "oops"), "row 9 is not 3 finite"),
        (lambda file: edit(file, 2, lambda x: 1e-9), "'eigenvalue' at t = 0 "),
    ],
)
def test_damage_fails_on_either_side(root, committed, damage, message):
    damage(committed / "data/figure_07.csv")
    (found,) = check.differences(committed, root / "paper_figures")
    assert message in found
    assert check.differences(root / "paper_figures", committed)


def test_the_command_exits_with_the_verdict(built, committed, monkeypatch, capsys):
    monkeypatch.chdir(committed.parent)
    regenerated, runs = build.regenerated, built.build / "runs"
    monkeypatch.setattr(
        build, "regenerated", lambda *given: regenerated(*given[:2], runs)
    )
    monkeypatch.setattr(build.freshness, "is_fresh", lambda *_: True)
    assert exit_status(check.main) == 0
    (committed / "figure_02.pdf").unlink()
    assert exit_status(check.main) == 1
    said = capsys.readouterr()
    assert "figure_02.pdf is missing" in said.err
    assert "updated" not in said.out
