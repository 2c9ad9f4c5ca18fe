"""Stiff and ill conditioned problems that vary in time, against high precision."""

import warnings

import numpy as np
import pytest
import reference
from reference import error
from test_accuracy import HARD, START, expected, worst
from test_samples import attempts  # noqa: F401

from riccati import AccuracyWarning, Problem, RiccatiError, lqr, solve

SHEAR = np.eye(3, k=2)  # its square is zero
DRIVEN = np.array([[0, 1, 0], [2, 0, 1], [0, 0, 0.0]])
STIFF = {
    "a fast actuator": (DRIVEN - np.diag([0, 0, 2e3]), [[0], [0], [2e3]], [[1]], 0),
    "cheap control": (DRIVEN, [[0.2], [1], [1]], [[1e-6]], 1),
    "a heavy end weight": (DRIVEN, [[0], [0], [1]], [[1]], 1e8),
}


@pytest.mark.parametrize("name", STIFF)
def test_a_stiff_problem_in_moving_coordinates_takes_few_steps(name, attempts):  # noqa: F811
    (A, B, R, end), one, t = STIFF[name], np.eye(3), np.linspace(0, 1, 5)
    X, gains, y, u = reference.regulator(A, B, one, R, end * one, [1, 0, 1], 4)

    def G(t, sign=1):
        return one + sign * np.sin(2 * t) * SHEAR

    regulator = lqr(
        lambda t: G(t, -1) @ A @ G(t) - 2 * np.cos(2 * t) * SHEAR,
        lambda t: G(t, -1) @ B,
        lambda t: G(t).T @ G(t),
        R,
        D=end * G(1).T @ G(1),
        horizon=1,
    )
    assert len(attempts) < 300
    turn = np.array([G(s) for s in t])
    assert worst(regulator.cost_matrix(t), turn.swapaxes(1, 2) @ X @ turn) < 1e-8
    assert worst(regulator.gain(t), gains @ turn) < 1e-8
    states, controls = regulator.simulate([1, 0, 1], t[:-1])
    assert error((turn[:-1] @ states[..., None])[..., 0], y[:-1]) < 1e-8
    assert error(controls, u[:-1]) < 1e-8


def test_a_mode_of_1e12_costs_nothing(attempts):  # noqa: F811
    X = solve(Problem(lambda t: -1e12 * (1 + t), 1, 1), 2, 1).X.ravel()
    assert X[1:] * 1e12 == pytest.approx([1 / 4, 1 / 6], rel=1e-9)
    assert len(attempts) < 100


def test_a_defective_closed_loop(attempts):  # noqa: F811
    jordan = 1e4 * (np.eye(4, k=1) - np.eye(4))
    X = solve(Problem(lambda t: (1 + t) * jordan, 0, lambda t: 1 + t), 1, 1).X[-1]
    assert error(X, solve(Problem(jordan, 0, 1), 1.5, 1.5).X[-1]) < 1e-9
    assert len(attempts) < 100


@pytest.mark.parametrize("name", sorted(set(HARD) - {"an uncontrollable mode"}))
def test_a_hard_problem_as_a_function_is_right_or_says_that_it_is_not(name):
    A, B, Q, R, D = HARD[name]
    X, gains, *_ = expected(name)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", AccuracyWarning)
        regulator, t = lqr(lambda t: A, B, Q, R, D=D, horizon=1), np.arange(4) / 4
        actual = max(
            worst(regulator.cost_matrix(t), X[:4]), worst(regulator.gain(t), gains[:4])
        )
    stated = [float(str(w.message).split("about ")[1][:5]) for w in said]
    assert actual < 30 * max(stated, default=1e-9) < 1e-2


def test_a_huge_weight_on_some_states_leaves_the_others_their_digits():
    units = np.array([3e-5, 1, 7e5, 0.02])
    _, B, Q, R, D = HARD["part of the end state"]
    A, w = np.random.default_rng(12).normal(size=(4, 4)), np.outer(units, units)
    wanted = reference.regulator(A, B, Q, R, D, START, 1)[0][0]
    given = lambda t: A * units / units[:, None], B / units[:, None], Q * w, R
    X = solve(Problem.from_lqr(*given, D=D * w), 1, 1).X[-1]
    assert error(X / w, wanted) < 1e-7  # and no warning, which begins at 1e-8


def cancelling(size):
    """Return a regulator whose gain has an error of about `size` / 100."""
    A, B, Q, R, D = HARD["an uncontrollable mode"]
    return lqr(lambda t: A, B, Q, R, D=size * D, horizon=1)


def test_a_gain_that_cancels_beside_a_huge_cost_says_so_but_X_is_right():
    *data, D = HARD["an uncontrollable mode"]
    X, gains, *_ = reference.regulator(*data, D / 1000, START, 1)
    regulator = cancelling(1 / 1000)
    assert error(regulator.cost_matrix(), X[0]) < 1e-9
    with pytest.warns(AccuracyWarning, match="the gain has a relative error"):
        assert error(regulator.gain(0), gains[0]) < 1e-3


@pytest.mark.filterwarnings("error::riccati.AccuracyWarning")
def test_a_gain_with_no_digit_is_refused():
    """Rounding can bring all solves within 5% by luck, and leave only a warning."""
    said = []
    for size in (1e2, 1e3, 1e4):
        with pytest.raises((RiccatiError, AccuracyWarning), match="the gain") as caught:
            cancelling(size).gain(0)
        said.append(caught.type)
    assert said.count(RiccatiError) >= 2


def test_a_third_solve_shows_what_the_second_missed_by_luck():
    with pytest.warns(AccuracyWarning):
        twins = lqr(lambda t: np.diag([1, 1 + 1e-9]), [1, 1], 1, 1, D=1e22, horizon=1)
    lucky = twins._law.checked.check
    lucky.X_errors[:] = lucky.gain_errors[:] = 5e-9
    lucky.trajectory_error = lambda *_: 5e-9
    for read in (twins.cost_matrix, twins.gain, lambda t: twins.simulate([1, 0], [t])):
        with pytest.warns(AccuracyWarning):
            read(0)


def test_an_imposed_end_state_is_reached():
    A, B, Q, R, _ = HARD["an imposed end state"]
    wanted = reference.regulator(A, B, Q, R, 1e12 * Q, START, 2)[2]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # of the very last control
        y = lqr(lambda t: A, B, Q, R, D=1e12, horizon=1).simulate(START, [0, 0.5, 1])[0]
    assert error(y, wanted) < 1e-6


def test_a_tiny_mode_that_grows_is_not_damped():
    problem = Problem(lambda t: np.diag([-1, 2e3]), 1, [1, 0], [0, 1e-200])
    assert solve(problem, 1, 1).X[-1, 1, 1] == pytest.approx(4e3, rel=1e-6)


def test_a_solution_that_only_rounding_leads_to_is_refused():
    """Nothing sees the unstable mode, so X stays zero on it. Both solves leave it."""
    T = np.array([[0.6, 0.8], [-0.8, 0.6]])
    A, Q = T.T @ np.diag([5, -1]) @ T, T.T @ np.diag([0, 3]) @ T
    try:
        X = solve(Problem(lambda t: A, 1, Q), t_eval=[30]).X[0]
    except RiccatiError as refusal:
        assert "ill conditioned" in str(refusal)
    else:
        assert error(X, T.T @ np.diag([0, 1]) @ T) < 1e-8


def test_a_weight_keeps_its_digits_over_forty_decades():
    regulator = lqr(
        0.5, 1, lambda t: np.exp(-t) / 2, lambda t: 2 * np.exp(-t), horizon=90
    )
    t = np.linspace(0, 89, 30)
    np.testing.assert_allclose(
        regulator.gain(t).ravel(), np.tanh(45 - t / 2) / 2, rtol=1e-8
    )
