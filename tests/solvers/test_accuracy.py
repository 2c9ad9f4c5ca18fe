"""`exact` is right where controls drive several states, or says that it is not."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
import reference
from reference import error, gram

from riccati import AccuracyWarning, Problem, RiccatiError, cases, lqr, solve
from riccati._exact.frames import Frame

RNG = np.random.default_rng(9)
ONE, MODES, ALL = np.eye(4), np.diag([-1.0, -2, -3, -4]), np.ones((4, 1))
DENSE, TWO, START = RNG.normal(size=(4, 4)), RNG.normal(size=(4, 2)), RNG.normal(size=4)
CUT_OFF = DENSE * [[1], [0], [1], [1]] + np.diag([0, 0.5, 0, 0])  # nothing drives y[1]
FULL = gram(RNG, 4) + ONE
HARD = {
    "an imposed end state": (MODES, ALL, ONE, [[1]], 1e20 * ONE),
    "cheap control": (MODES, ALL, ONE, [[1e-6]], 1e9 * ONE),
    "cheap control, no D": (DENSE, TWO[:, :1], FULL, [[1e-8]], 0 * ONE),
    "part of the end state": (DENSE, ALL, ONE, [[1]], np.diag([1, 1e20, 0, 1e20])),
    "an uncontrollable mode": (CUT_OFF, [[1], [0], [2], [3]], ONE, [[1]], 1e18 * FULL),
    "several controls": (DENSE, TWO, FULL, [[2e-6, 1e-6], [1e-6, 3e-6]], 1e14 * FULL),
    "a dear and a cheap control": (DENSE, TWO, ONE, np.diag([1e8, 1e-7]), 1e12 * ONE),
    "a chain, Q = 0": (np.eye(4, k=1), ALL, 0 * ONE, [[1]], 1e16 * FULL),
    "unstable": (DENSE + 6 * ONE, TWO[:, 1:], 1e-6 * ONE, [[1]], 1e10 * ONE),
}


@cache
def expected(name):
    return reference.regulator(*HARD[name], START, 4)


def worst(found, wanted):
    pairs = zip(found, wanted, strict=True)
    return max(error(x, y) if y.any() else np.abs(x).max() for x, y in pairs)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("units", [np.ones(4), np.array([3e-5, 1, 7e5, 0.02])])
@pytest.mark.parametrize("steps", [1, 4, 100, 1000])
def test_X_gains_and_trajectories_agree_with_high_precision(name, units, steps):
    A, B, Q, R, D = map(np.array, HARD[name])
    w, t = np.outer(units, units), np.linspace(0, 1, steps + 1)
    data = A * units / units[:, None], B / units[:, None], Q * w, R
    X, gains, states, controls = (M[:: 4 if steps == 1 else 1] for M in expected(name))
    every = max(steps // 4, 1)

    path = solve(Problem.from_lqr(*data, D=D * w), 1, 1 / steps)
    assert worst(path.X[::-every] / w, X) < 1e-10
    regulator = lqr(*data, D=D * w, horizon=1)
    assert worst(regulator.gain(t)[::every] / units, gains) < 1e-9
    if name == "an uncontrollable mode" and steps == 1000:
        # The last controls are differences of terms 1e8 times as large. It may say so.
        warnings.simplefilter("ignore", AccuracyWarning)
        controls, t = controls[:-1], t[:-1]
    y, u = regulator.simulate(START / units, t)
    assert error(y[::every] * units, states[: len(controls)]) < 1e-9
    assert error(u[::every], controls) < 1e-9


@pytest.mark.parametrize("name", sorted(set(HARD) - {"a dear and a cheap control"}))
def test_a_K_that_the_user_formed_has_the_rank_of_B(name):
    A, B, Q, R, D = map(np.array, HARD[name])
    path = solve(Problem(A, B @ np.linalg.solve(R, B.T), Q, D), 1, 0.05)
    assert worst(path.X[::-5], expected(name)[0]) < 1e-10


def test_the_constant_gain_of_a_very_cheap_control():
    A, B, Q, R = DENSE, TWO[:, :1], FULL, [[1e-16]]
    gain = lqr(A, B, Q, R).gain()
    assert error(gain, lqr(A, B, Q, R, horizon=100).gain(0)) < 1e-11


def twins(gap):
    """Two modes that one control can hardly tell apart, and must both bring to rest."""
    return np.diag([-1, -1 - gap]), np.ones((2, 1)), np.eye(2), [[1]], 1e40 * np.eye(2)


@pytest.mark.parametrize("gap", [1e-10, 1e-12])
def test_the_warning_gives_the_size_of_the_error(gap):
    A, B, Q, R, D = twins(gap)
    with pytest.warns(AccuracyWarning, match="ill conditioned") as caught:
        solve(Problem.from_lqr(A, B, Q, R, D=D), 1, 0.5)
        lqr(A, B, Q, R, D=D, horizon=1)
    assert [warning.filename for warning in caught] == [__file__] * 2
    said = float(re.search(r"about (\S+),", str(caught[0].message))[1])
    given, rounded = (
        reference.regulator(*twins(g), [1, 0], 1)[0][0] for g in (gap, gap + 2e-16)
    )
    assert 0.03 < said / error(rounded, given) < 30


def test_a_phase_that_the_data_cannot_hold_is_flagged_and_then_refused():
    zero = np.zeros((2, 2))
    spin = Problem([[0, 3], [-5, 0]], zero, zero, np.diag([1, 0]))
    with pytest.warns(AccuracyWarning):
        solve(spin, 1e10, 1e10)
    with pytest.raises(RiccatiError, match="too ill conditioned"):
        solve(spin, 1e16, 1e15)


@pytest.mark.parametrize(
    ("problem", "t_end", "dt"),
    [
        (cases.square_root(), 5, 0.01),
        (cases.harmonic_oscillator(), 2, 0.01),
        (cases.harmonic_oscillator(1e-6), 5, 0.01),
        (cases.harmonic_oscillator(), 20000, 100),
        (cases.vehicle_string(), 30, 0.1),
        (cases.wave_equation(), 5, 0.01),
        (Problem.from_lqr(DENSE, TWO, ONE, 1, D=ONE), 5, 0.1),
    ],
)
def test_an_easy_problem_is_solved_once(problem, t_end, dt, monkeypatch):
    for costly in ("rerounded", "staircase"):
        monkeypatch.setattr(Frame, costly, lambda *_: pytest.fail("it paid"))
    assert solve(problem, t_end, dt).t[-1] == t_end
