"""The committed data is right, and not just unchanged."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

from riccati import Problem, cases, solve
from riccati.paper.printed import FIGURE_13

FOLDER = Path(__file__).parents[2] / "paper_figures"
ROOT = Problem(np.zeros((2, 2)), np.eye(2), [[50.5, -49.5], [-49.5, 50.5]])


def oscillator(alpha):
    return Problem([[0, 1], [-250, 0]], np.diag([0, 1 / alpha]), np.eye(2) / 2)


def wave_mode(j):
    return Problem([[0, 1], [-((j * np.pi) ** 2), 0]], np.diag([0, 1]), 10 * np.eye(2))


# From the paper, not from the table of runs: first figure, 2×2 blocks, Δt, μ, steps.
EXPERIMENTS = [
    (1, [ROOT], 0.01, 0.1, 500),
    (3, [ROOT], 0.01, 1e-6, 500),
    (5, [ROOT], 0.01, 1e6, 500),
    (7, [oscillator(0.01)], 0.01, 0.1, 200),
    (9, [oscillator(1e-6)], 0.01, 0.1, 500),
    (11, [oscillator(0.01)], 100, 0.1, 200),
    (14, [wave_mode(j) for j in range(1, 6)], 0.01, 0.001, 500),
]


@cache
def data(figure):
    return np.genfromtxt(
        FOLDER / f"data/figure_{figure:02d}.csv", delimiter=",", names=True
    )


def curve(figure):
    return data(figure)["eigenvalue"]


def limits(problem):
    B = np.sqrt(problem.K)
    return np.linalg.eigvalsh(reference.limit(problem.A, B, problem.Q, np.eye(2)))


def falls(figure):
    return np.flatnonzero(np.diff(curve(figure)) < -1e-9 * curve(figure).max())


@pytest.mark.parametrize(("first", "blocks", "dt", "mu", "steps"), EXPERIMENTS)
def test_every_row_is_the_scheme_in_high_precision(first, blocks, dt, mu, steps):
    paths = [reference.homographic(block, dt, mu, steps) for block in blocks]
    expected = np.sort(np.hstack([np.linalg.eigvalsh(path) for path in paths]))
    early = np.sort([np.linalg.eigvalsh(reference.flow(b, dt)) for b in blocks], None)
    advice = (
        f"Figure {first} is not the run that EXPERIMENTS holds. If you meant to change "
        "it, see 'Changing a run' in docs/contributing.md"
    )
    steps_taken = len(data(first)) - 1
    assert steps_taken == steps, advice
    for k, column in enumerate(expected.T):
        rows = data(first + k)
        assert rows.dtype.names[:2] == ("t", "eigenvalue")
        assert_allclose(rows["t"], dt * np.arange(steps + 1), 1e-14, err_msg=advice)
        assert_allclose(rows["eigenvalue"], column, rtol=1e-10, err_msg=advice)
        assert_allclose(rows["exact"][1], early[k], rtol=1e-10)


def test_figures_1_and_2_tend_to_the_square_root():
    for figure, root in [(1, 1), (2, 10)]:
        rows = data(figure)
        assert_allclose(rows["exact"], root * np.tanh(root * rows["t"]), rtol=1e-12)
        assert rows["eigenvalue"][-1] == pytest.approx(root, rel=1e-4)


def test_figures_3_and_4_are_like_1_and_2():
    assert_allclose(curve(3), curve(1), rtol=2e-3)
    assert_allclose(curve(4), curve(2), rtol=2e-3)


def test_figures_5_and_6_run_on_a_slow_clock():
    for figure, root in [(5, 1), (6, 10)]:
        slow = data(figure)["t"] / (1 + 1e6 * 0.01)
        assert_allclose(curve(figure), root * np.tanh(root * slow), rtol=1e-9)
        assert curve(figure)[-1] < root / 100


def test_figures_7_and_8_converge():
    assert_allclose([curve(7)[-1], curve(8)[-1]], limits(oscillator(0.01)), rtol=1e-5)
    assert len(falls(7)) == len(falls(8)) == 0


def test_figure_9_oscillates_at_first_and_10_does_not():
    assert falls(9)[:5].tolist() == [1, 3, 5, 7, 9]
    assert falls(9).max() < 100
    assert len(falls(10)) == 0
    assert_allclose([curve(9)[-1], curve(10)[-1]], limits(oscillator(1e-6)), rtol=1e-4)


def test_figures_11_and_12_converge_without_being_monotone():
    assert min(len(falls(11)), len(falls(12))) > 50
    assert curve(11)[1:].min() > 0
    assert_allclose([curve(11)[-1], curve(12)[-1]], limits(oscillator(0.01)), rtol=1e-4)


def test_figure_13_is_the_printed_table():
    X = np.loadtxt(FOLDER / "data/figure_13.csv", delimiter=",")
    assert [[f"{x:+.10E}" for x in row] for row in X] == FIGURE_13.tolist()
    latex = (FOLDER / "figure_13.tex").read_text()
    rows = [
        line.split(r" \\")[0].split(" & ")
        for line in latex.splitlines()
        if " & " in line
    ]
    assert (np.hstack(np.split(np.array(rows), 3)) == FIGURE_13).all()


def test_figures_14_to_23_are_stable():
    expected = np.sort([limits(wave_mode(j)) for j in range(1, 6)], axis=None)
    assert_allclose([curve(k)[-1] for k in range(14, 24)], expected, rtol=1e-5)
    assert not any(len(falls(k)) for k in range(14, 24))


def test_the_eight_runs_stay_positive_and_give_no_warning(recwarn):
    figures = json.loads((FOLDER / "manifest.json").read_bytes())["figures"]
    problems = dict.fromkeys(["1", "3", "5"], ROOT) | {
        "7": oscillator(0.01),
        "9": oscillator(1e-6),
        "11": oscillator(0.01),
        "13": cases.vehicle_string(),
        "14": cases.wave_equation(),
    }
    for number, p in problems.items():
        t_end, dt, mu = map(figures[number]["parameters"].get, ["t_end", "dt", "mu"])
        X = solve(p, t_end, dt, method="homographic", mu=mu).X
        S = (1 + mu * dt) / 2 * np.eye(len(p.A)) + dt * (p.K @ X / 2 - p.A)
        assert np.linalg.eigvals(S).real.min() > 0
        assert reference.least(X) > -1e-13
    assert not recwarn.list
