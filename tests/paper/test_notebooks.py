"""What the notebooks tell a student: their answers, and their verdicts."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest

import riccati
from riccati.paper import draw, report
from riccati.paper.counterexamples import NOT_MONOTONE, NOT_POSITIVE, NOT_STABLE
from riccati.pipeline import notebooks
from riccati.pipeline.documents import contents
from riccati.pipeline.runs import NOTEBOOKS, RUNS


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_answers_run_by_themselves_and_are_right(name, capsys):
    """With no names given, so that they run wherever they are pasted."""
    cells = json.loads(notebooks.path(name).read_bytes())["cells"]
    text = "".join("".join(cell["source"]) for cell in cells)
    answers = re.findall(r"Answer</summary>(.*?)```python(.*?)```", text, re.DOTALL)
    assert 2 <= len(answers) <= 3
    for prose, code in answers:
        exec(code, {})
        printed = capsys.readouterr().out.splitlines()
        assert printed == re.findall(r"print\(.*\)  # (.*)", code)
        assert printed
        assert all(number in prose for number in printed)


def test_each_of_the_papers_runs_is_judged_and_borne_out(built):
    for run in (run for run in RUNS if run.figures):
        file = built.build / "runs" / run.name / f"{run.notebook}.ipynb"
        said = str(
            [cell.get("outputs") for cell in json.loads(file.read_bytes())["cells"]]
        )
        verdicts = set(re.findall(r"(?:not |\*\*)borne out|ρ\(KX∞\)", said))
        assert verdicts == {"**borne out", "ρ(KX∞)"}, (
            f"{run.notebook} does not find {run.label.lower()} borne out. If you "
            "changed their parameters, see 'Changing a run' in docs/contributing.md"
        )


@pytest.fixture
def said_by(monkeypatch):
    """Run a notebook's code here, with some parameters changed, and save no picture."""
    said = []
    monkeypatch.setattr(report, "say", said.append)
    monkeypatch.setattr(draw, "show", lambda *_: None)

    def run(name, **change):
        code = notebooks.code(name).replace(notebooks.code(name, "parameters"), "")
        exec(code, notebooks.defaults(name) | change | {"output_dir": ""})
        return "".join(said)

    return run


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("4_1_square_root", {"t_end": 1.0}, "set `t_end = 5`"),
        ("4_2_harmonic_oscillator", {"alpha": 1e-6}, "set `t_end = 5`"),
        ("4_2_harmonic_oscillator", {"dt": 100.0}, "exceeds t_end.*`t_end = 20000`"),
        ("4_2_harmonic_oscillator", {"dt": 1.0, "t_end": 0.01}, "no verdict"),
        ("4_3_vehicle_string", {"vehicles": 1}, "no verdict"),
        ("4_3_vehicle_string", {"t_end": 1.0}, "set `t_end = 30`"),
        ("4_4_wave_equation", {"modes": 1, "t_end": 0.1}, "no verdict"),
        ("4_4_wave_equation", {"t_end": 0.1}, "Only `t_end` differs.*t `t_end = 5` f"),
        (
            "4_4_wave_equation",
            {"c": 343.0, "t_end": 0.1},
            "Only `c` and `t_end` differ,.*set `c = 1` and `t_end = 5` for",
        ),
    ],
)
def test_other_runs_are_described_and_not_judged(name, change, words, said_by):
    said = said_by(name, **change)
    assert re.search(words, said, flags=re.DOTALL)
    assert ("has no run" in said) == (words == "no verdict")
    assert "borne out" not in said


def test_a_verdict_can_go_against_the_paper(said_by, monkeypatch):
    slow = riccati.cases.square_root(np.diag([1e-4, 1e-2]))  # far from √Q at t = 5
    monkeypatch.setattr(riccati.cases, "square_root", lambda: slow)
    assert "**not borne out**" in said_by("4_1_square_root")


def test_the_simulated_cost_is_right_when_the_cart_settles_early(said_by):
    text = said_by("1_introduction", alpha=1e-4, horizon=50)
    spent, distance = re.search(r"\| optimal \| (\S+) \| (\S+) \|", text).groups()
    closed_form = 10**0.75 * 1e-4**0.25 / 2**0.5  # half of X∞[0, 0]
    assert float(spent) == pytest.approx(closed_form, abs=5e-4)  # three digits shown
    assert float(distance) < 1e-4 * closed_form


def matrices(passage):
    """Read the numeric matrices of a passage, by the name before each."""
    found = re.findall(
        r"[$ ]([AKQ]|X_\S+) = \\begin{pmatrix}([^a-z]*?)\\end", passage["text"]
    )
    return {name: [row.split("&") for row in rows.split(r"\\")] for name, rows in found}


def assert_printed(rows, matrix):
    for text, value in zip(np.ravel(rows), matrix.ravel(), strict=True):
        decimals = len(text.strip().partition(".")[2])
        slack = 0.5 * 10.0**-decimals if decimals else 1e-12
        assert abs(Fraction(text) - value) <= slack


def test_the_counterexamples_are_printed_with_their_own_numbers():
    examples = NOT_POSITIVE, NOT_MONOTONE, NOT_STABLE
    passages = contents.passages("pdf-counterexample")
    for passage, example in zip(passages, examples, strict=True):
        p = example.problem
        known = {"A": p.A, "K": p.K, "Q": p.Q, r"X_\infty": riccati.steady_state(p)}
        known |= {f"X_{j}": X for j, X in enumerate(example.iterates(5))}
        printed = matrices(passage)
        assert len(printed) >= 4
        for name, rows in printed.items():
            assert_printed(rows, known[name])


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_chapter_has_a_summary_and_no_formula_in_bold(name):
    cells = json.loads(notebooks.path(name).read_bytes())["cells"]
    prose = ["".join(c["source"]) for c in cells if c["cell_type"] == "markdown"]
    assert any("## Summary" in text for text in prose)
    words = re.sub("```.*?```", "", "".join(prose), flags=re.DOTALL)
    assert not any("$" in bold for bold in words.split("**")[1::2])
