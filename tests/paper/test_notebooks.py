"""What the notebooks tell a student: their answers, and their verdicts."""

import json
import re

import numpy as np
import pytest

import riccati
from riccati.paper import draw, report
from riccati.pipeline import notebooks
from riccati.pipeline.runs import NOTEBOOKS, RUNS


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_numbers_in_the_answers_are_right(name, capsys):
    cells = json.loads(notebooks.path(name).read_bytes())["cells"]
    text = "".join("".join(cell["source"]) for cell in cells)
    answers = re.findall(r"Answer</summary>(.*?)```python(.*?)```", text, re.DOTALL)
    assert 2 <= len(answers) <= 3
    for prose, code in answers:
        exec(code, {"np": np, "riccati": riccati})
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
        assert "**borne out**" in said
        assert "ρ(KX∞)" in said
        assert "not borne out" not in said


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("4_1_square_root", {"t_end": 1.0}, "no verdict"),
        ("4_2_harmonic_oscillator", {"alpha": 1e-6}, "no verdict"),
        ("4_2_harmonic_oscillator", {"dt": 100.0}, "exceeds t_end"),
        ("4_3_vehicle_string", {"vehicles": 1}, "no verdict"),
        ("4_3_vehicle_string", {"t_end": 1.0}, "no verdict"),
        ("4_4_wave_equation", {"modes": 1}, "no verdict"),
    ],
)
def test_other_runs_are_described_and_not_judged(name, change, words, monkeypatch):
    said = []
    monkeypatch.setattr(report, "say", said.append)
    monkeypatch.setattr(draw, "show", lambda *_: None)
    code = notebooks.code(name).replace(notebooks.code(name, "parameters"), "")
    exec(code, notebooks.defaults(name) | change | {"output_dir": ""})
    assert words in "".join(said)
    assert "borne out" not in "".join(said)
