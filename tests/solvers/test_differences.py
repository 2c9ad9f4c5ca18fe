"""A Jacobian by finite differences takes few calls, and its noise hides no step."""

import math
import re

import numpy as np
import pytest
from numpy import cos, sin
from reference import counted
from test_sampling import table
from test_timetables import integrals

from riccati import AccuracyWarning, Problem, lqr, solve
from riccati._varying import solver

pytestmark = pytest.mark.filterwarnings("ignore:.*from noise in")


def drone(z):
    """Positions, speeds, three angles and their rates; a thrust and three torques."""
    speeds, (p, q, r), rates = z[3:6], z[6:9], z[9:12]
    up = cos(p) * sin(q), -sin(p), cos(p) * cos(q)
    up = cos(r) * up[0] - sin(r) * up[1], sin(r) * up[0] + cos(r) * up[1], up[2]
    pushes = (9.81 + z[12]) * np.array(up) - 0.1 * speeds
    return np.array([*speeds, *pushes, *rates, *10 * z[13:]])


def linearized(h, dt=0):
    """Forward differences, of one step of a simulator if dt is given."""

    def g(z):
        return z[:12] + dt * drone(z) if dt else drone(z)

    def f(t):
        z = (0.5 + 0.3 * sin(t * np.linspace(0.5, 1.5, 16)))[:, None]
        J = (g(z + h * np.eye(16)) - g(z)) / h
        J = ((J - np.eye(12, 16)) / dt if dt else J).real
        return J[:, :12], J[:, 12:]

    return f


@pytest.mark.parametrize(
    ("h", "dt", "Q"),
    [
        (2**-26, 0, 1),
        (1e-7, 0, 1),
        (1e-6, 0.01, [0, 0] + [1] * 10),
        (1e-6, 0.01, [1] * 3 + [0] * 9),
    ],
)
def test_a_differenced_drone_takes_few_calls(h, dt, Q):
    f, calls = counted(linearized(h, dt))
    by_complex_step = linearized(1e-30j)
    X, wanted = (lqr(g, Q, 1, horizon=4).cost_matrix() for g in (f, by_complex_step))
    roots = wanted.diagonal() ** 0.5
    assert (np.abs(X - wanted) <= 1e-5 * np.outer(roots, roots)).all()
    assert len(calls) < 1000


def test_noise_that_swamps_a_state_as_it_leaves_zero_calls_for_no_second_fit():
    chain, phases = np.eye(4, k=1), np.arange(16).reshape(4, 4)
    A, calls = counted(lambda t: chain + 1e-9 * sin(1e15 * (1 + t) ** 2 + phases))
    X, wanted = (
        lqr(M, [0, 0, 0, 1], [1, 0, 0, 0], 1, horizon=4).cost_matrix()
        for M in (A, chain)
    )
    np.testing.assert_allclose(X, wanted, rtol=1e-7)
    assert len(calls) < 500


def noisy(level):
    return lambda t: (2 + math.sin(t)) * (1 + level * math.sin(1e15 * (1 + t) ** 2))


@pytest.mark.parametrize("unit", [1, 1e12])
def test_a_zero_that_flickers_so_rarely_that_only_a_probe_sees_it(unit):
    def Q(t):
        assert len(calls) < 6000
        link = 1e-7 * (math.sin(1e15 * (2 + t) ** 2) > 0.9995)
        return unit * np.array([[noisy(1e-7)(t) + abs(t - 0.3), link], [link, 1]])

    counting, calls = counted(Q)
    X = solve(Problem(np.zeros((2, 2)), 0, counting), 1, 1).X[-1] / unit
    np.testing.assert_allclose(X, np.diag([3.29 - math.cos(1), 1]), atol=1e-7)


def test_flicker_in_one_entry_does_not_hide_the_rounding_of_another():
    mean, swing, rates = np.diag([-10.0, 0, 0]), np.zeros((3, 3)), np.zeros((3, 3))
    varying = [0, 1, 1, 2, 2], [1, 1, 2, 0, 2]
    mean[varying] = -0.0680289181, -0.798474483, 0.0281426993, -0.058300765, -1.00901149
    swing[varying] = -0.00420678, -0.1925256, 0.00474318, -0.01369209, -0.18112231
    rates[varying] = 0.65643312, 3.9914687, 1.56712792, 2.26419068, 2.6191021
    u = np.geomspace(1, 1000, 3)

    def solved(decimals):
        def A(t):
            assert len(calls) < 30_000
            return u[:, None] * (mean + swing * np.exp(-rates * t)).round(decimals) / u

        counting, calls = counted(A)
        problem = Problem.from_lqr(counting, u, u**-2, 1, D=u**-2)
        return solve(problem, t_eval=[5]).X[0] * np.outer(u, u)

    np.testing.assert_allclose(solved(6), solved(18), atol=1e-6)


EDGES, ON = np.linspace(0, 1, 41) ** 1.1, np.arange(40) % 2


@pytest.mark.parametrize("step", [1, 1e-3])
def test_real_steps_under_the_noise_of_another_entry_are_followed(step):
    small, whole = table(EDGES, 1e-8 * (1 + step * ON))
    assert integrals(noisy(1e-7), small)[1] == pytest.approx(whole(1), rel=1e-9, abs=0)


def single(t):
    return float(np.float32(0.3 + 0.1 * math.sin(t)))


@pytest.mark.parametrize(
    "Q", [[0, 0, 1], [1, 1, 1], lambda t: [0, 0, math.exp(-t * t)]]
)
def test_so_are_steps_that_move_a_state_which_X_does_not_feel(Q):
    def A(t):
        return [[0, 0, 0], [1e-7 * (t % 2 < 1), 0, 0], [0, 0, -single(t)]]

    regulator = lqr(A, [0, 0, 1], Q, 1, horizon=10, rtol=1e-6)
    found = regulator.simulate([1, 0, 1], [10]).states[0, 1]
    assert found == pytest.approx(5e-7, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("entry", "wanted"), [(0, 1e6 * math.exp(-0.05)), (1, 1e6 + 5)]
)
def test_even_beside_a_larger_entry_of_the_row_or_on_the_diagonal(entry, wanted):
    def A(t):
        row = [0, 0, entry, 0]
        row[entry] = [-1e-2, 1e-6][entry] * (t % 2 < 1)
        return [row, [0] * 4, [0] * 4, [0, 0, 0, -1e5 * single(t)]]

    regulator = lqr(A, [0, 0, 0, 1], [0, 0, 0, 1], 1, horizon=10)
    found = regulator.simulate([1e6, 1e6, 0, 0], [10]).states[0, 0]
    assert found == pytest.approx(wanted, rel=1e-8)


UNEVEN = np.linspace(0, 1, 14) ** 1.3
SCHEDULES = {
    "a step": ([0, 0.325, 0.675, 1], [1, 2, 1]),
    "a brief pulse": ([0, 0.325, 0.335, 1], [0, 1, 0]),
    "one that only a probe sees": ([0, 0.508, 0.516, 1], [0, 1, 0]),
    "one just around a sample": ([0, 0.49995, 0.50005, 1], [0, 1, 0]),
    "a low step": ([0, 0.4, 1], [1, 1.02]),
    "a step close to the end": ([0, 0.4, 0.999995, 1], [1, 2, 3]),
    "an uneven table": (UNEVEN, 2 + sin(np.arange(13))),
    "an even table of whole numbers": (np.linspace(0, 1, 41), np.arange(40.0)),
    "months": (np.arange(13) / 12, [3, 4, 6, 9, 13, 16, 18, 17, 14, 10, 6, 4]),
    "high numbers at round times": (UNEVEN.round(2), 20 + np.arange(13)),
    "a count at any times": (UNEVEN, np.arange(13)),
}


@pytest.mark.parametrize("name", SCHEDULES)
@pytest.mark.parametrize("rtol", [1e-9, 1e-6])
def test_and_those_that_move_a_state_whose_other_drivers_are_at_rest(name, rtol):
    edges, rows = map(np.array, SCHEDULES[name])
    small, whole = table(edges, 1e-7 * rows)

    def A(t):
        return [[0, small(t), 1], [0, 0, 0], [0, 0, -10 * single(t)]]

    times = np.linspace(0.35, 1, 8)
    regulator = lqr(A, [0, 0, 0], 1, 1, horizon=1, rtol=rtol)
    found = regulator.simulate([0, 1, 0], times).states[:, 0]
    np.testing.assert_allclose(found, [whole(t) for t in times], rtol=10 * rtol)


def test_so_is_a_step_in_an_entry_with_some_noise_of_its_own():
    def A(t):
        small = 1e-7 * (t > 0.4) + 1e-9 * sin(1e15 * (2 + t) ** 2)
        return [[0, small, 1], [0, 0, 0], [0, 0, -noisy(1e-7)(t)]]

    regulator = lqr(A, [0, 0, 0], 1, 1, horizon=1)
    found = regulator.simulate([0, 1, 0], [0.4, 0.5, 1]).states[:, 0]
    np.testing.assert_allclose(found, [0, 1e-8, 6e-8], atol=1.5e-10)


def test_a_weak_actuator_has_no_gain_while_it_is_off():
    def B(t):
        return np.float32([[0, 0], [2 + sin(t), 2**-23 * (1.3 < t < 2.7)]])

    regulator = lqr([[0, 1], [1, 0]], B, 1, 1, horizon=4, rtol=1e-6)
    times, on = [1.29, 1.31, 2.69, 2.71], np.c_[[0, 1, 1, 0]]
    wanted = 2**-23 * on * regulator.cost_matrix(times)[:, 1]
    np.testing.assert_allclose(regulator.gain(times)[:, 1], wanted, rtol=1e-9)


def truncation(speed, h):
    """A car's ∂(v cos θ)/∂θ at θ = 0, by a forward difference: a staircase near 0."""
    return lambda t: (speed(t) * math.cos(h) - speed(t)) / h


def now_and_then(share):
    return lambda t: 1e-8 * (math.sin(1e15 * (2 + t) ** 2) > math.cos(math.pi * share))


NO_REAL_STEPS = {
    "a staircase through zero": truncation(lambda t: 0.3 * math.sin(t), 1e-7),
    "one with one bit": truncation(lambda t: 0.3 * math.sin(t), 2**-26),
    "one far from zero": truncation(lambda t: 1.5 + 0.3 * math.sin(t), 3e-7),
    "one that is even in parts": truncation(lambda t: 0.49 * t, 1e-7),
    "flicker": now_and_then(0.5),
    "rare flicker": now_and_then(0.03),
}


@pytest.mark.parametrize("name", NO_REAL_STEPS)
def test_what_differences_leave_in_a_zero_is_not_followed(name):
    def A(t):
        assert len(calls) < 2500
        return [[0, NO_REAL_STEPS[name](t), 1], [0, 0, 0], [0, 0, -noisy(1e-7)(t)]]

    counting, calls = counted(A)
    X = lqr(counting, [0, 0, 0], 1, 1, horizon=4).cost_matrix()
    np.testing.assert_allclose(X[:2, :2], 4 * np.eye(2), atol=1e-5)


@pytest.mark.parametrize("column", [0, 1])
def test_nor_is_a_step_in_a_slight_decay_or_one_that_solve_does_not_feel(column):
    def A(t):
        return [np.eye(2)[column] * 1e-8 * (t > 0.4), [0, -noisy(1e-7)(t)]]

    counting, calls = counted(A)
    if column:
        X = solve(Problem(counting, 0, 1), 1, 1).X[-1]
    else:
        X = lqr(counting, [0, 0], 1, 1, horizon=1).cost_matrix()
    assert X[0, 0] == pytest.approx(1, rel=1e-7)
    assert len(calls) < 500


def test_nor_is_a_step_under_the_flicker_of_its_row():
    def A(t):
        row = [0, 1e-10 * (t > 1.3), now_and_then(0.5)(t), 1]
        return [row, [0] * 4, [0] * 4, [0, 0, 0, -noisy(1e-7)(t)]]

    counting, calls = counted(A)
    assert lqr(counting, [0] * 4, 1, 1, horizon=4).cost_matrix()[0, 0] == pytest.approx(
        4
    )
    assert len(calls) < 600


def test_many_tiny_entries_that_switch_together_cost_no_more_calls_than_one():
    links = 1e-7 * np.random.default_rng(0).normal(size=(12, 12))

    def solved(kind):
        A, calls = counted(
            lambda t: kind((1 + (t > 1.3)) * links - np.eye(12) * (2 + sin(t)))
        )
        return lqr(A, [1] * 12, 1, 1, horizon=4).cost_matrix(), len(calls)

    (X, calls), (wanted, _) = solved(np.float32), solved(np.float64)
    np.testing.assert_allclose(X, wanted, atol=1e-7)
    assert calls < 6000


@pytest.mark.parametrize("Q", [1, [0, 0, 1]])
def test_steps_that_look_like_rounding_are_followed_if_they_alone_drive_a_state(Q):
    small, whole = table(UNEVEN, 1e-8 * (10 + np.arange(13)))

    def A(t):
        return [[0, small(t), 0], [0, 0, 0], [0, 0, -10 * single(t)]]

    found = lqr(A, [0, 0, 1], Q, 1, horizon=1).simulate([0, 1, 0], [1]).states[0, 0]
    assert found == pytest.approx(whole(1), rel=1e-8, abs=0)


def test_steps_that_only_the_gain_feels_are_followed():
    def R(t):
        return [single(t), 1e-12 * (1 + (t > 4.3))]

    regulator = lqr([[-1, 0], [1, -1]], np.diag([1, 1e-12]), 1, R, horizon=10)
    gains, X = (read([4.2, 4.4]) for read in (regulator.gain, regulator.cost_matrix))
    np.testing.assert_allclose(gains[:, 1], X[:, 1] / [[1], [2]], rtol=1e-9)


def test_the_rounding_of_a_smooth_entry_is_no_such_noise():
    small, whole = table(EDGES, 1e-10 * (1 + 3e-6 * ON))
    assert integrals(noisy(0), small)[1] == pytest.approx(whole(1), rel=1e-10, abs=0)


def test_loud_noise_is_fitted_once(monkeypatch):
    fitted, fits = counted(lambda arguments, fitted=solver.fitted: fitted(*arguments))
    monkeypatch.setattr(solver, "fitted", lambda *arguments: fitted(arguments))
    assert integrals(noisy(1e-2), lambda t: 1)[1] == pytest.approx(1)
    assert len(fits) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [1e-6, 1e-4, 1e-2, 0.5])
def test_the_rtol_that_the_warning_names_accepts_the_noise(level):
    problem = Problem(noisy(level), 1, 1)
    with pytest.warns(AccuracyWarning) as caught:
        solve(problem, 1, 0.1)
    rtol = float(re.search(r"rtol=(\S+) to accept", str(caught[0].message))[1])
    X, wanted = (
        solve(p, 1, 1, rtol=rtol).X for p in (problem, Problem(noisy(0), 1, 1))
    )
    np.testing.assert_allclose(X, wanted, rtol=10 * rtol)
