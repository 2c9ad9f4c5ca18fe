"""Only a step that has converged is accepted, whatever the units and the clock."""

import re

import mpmath as mp
import numpy as np
import pytest
from reference import error, precise, rounded

from riccati import AccuracyWarning, Problem, lqr, solve

SPEED, ACCELERATION = np.eye(2, k=-1), np.eye(3, k=-1)  # as filters
PENDULUM = np.array([[0, 1], [1, -0.1]])


def first_entry(*data, D, times):
    return solve(Problem.from_lqr(*data, D=D), t_eval=times).X[:, 0, 0]


@pytest.mark.parametrize("D", [1e8, 1e30])
def test_a_sensor_that_comes_on_late_with_a_vague_prior(D):
    found = first_entry(0, lambda t: 1.0 * (t > 1), 0, 1e-6, D=D, times=[1, 10])
    assert found == pytest.approx([D, 1 / (1 / D + 9e6)], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("A", "R", "prior", "t"),
    [(ACCELERATION, 1e-7, 1e9, 10), (SPEED, 1, 1e-6, 3), (SPEED, 1e-7, 1e10, 10)],
)
def test_a_filter_that_is_unsure_of_the_speed_alone(A, R, prior, t):
    position, speed = np.eye(len(A))[:2]
    X = first_entry(A, position, 0, lambda t: R, D=prior * speed, times=[t, 10])
    assert X[0] == pytest.approx(t**2 / (1 / prior + t**3 / 3 / R), rel=1e-8, abs=0)


def test_a_brief_transient_after_a_late_switch():
    regulator = lqr(1, lambda t: 1.0 * (t < 25), 1, 1, horizon=45)
    assert regulator.cost_matrix().item() == pytest.approx(1 + 2**0.5, rel=1e-9)
    uncontrolled = (np.exp(40) - 1) / 2
    assert regulator.cost_matrix(25).item() == pytest.approx(uncontrolled, rel=1e-8)


@pytest.mark.parametrize("s", [1e-12, 1e7])
def test_the_cost_does_not_depend_on_the_units(s):
    A, B = [[0, 1 / s], [0, 0]], [0, s]
    regulator = lqr(A, B, 0, lambda t: 1.0, D=[1e6, 0], horizon=10, rtol=1e-6)
    assert regulator.cost([1, 0]) == pytest.approx(0.5 / (1e-6 + 1000 / 3), rel=1e-5)


def test_the_trajectory_does_not_depend_on_the_units():
    def states(s):
        data = [[0, 1 / s], [0, 0]], [0, s], [1, s**-2], lambda t: 1 + t / 10
        return lqr(*data, horizon=10).simulate([1, 0], [0, 5]).states / [1, s]

    assert states(1e12) == pytest.approx(states(1), rel=1e-10)


@pytest.mark.parametrize(("c", "wanted"), [(3.1, 0.3411624981), (4.3, 0.3799777337)])
def test_a_cross_term_that_fades_with_Q_is_not_indefinite(c, wanted):
    def fading(M, rest=0):
        return lambda t: rest + max(0, 1 - t / c) ** 2 * np.array(M)

    weights = fading([[0.5, 0.2], [0.2, 0.6]]), fading(0.2, 0.17), fading([-0.15, -0.3])
    regulator = lqr([[-0.2, 0], [1.8, 0.9]], [-2.4, 0.7], *weights, horizon=13)
    assert regulator.cost_matrix()[0, 0] == pytest.approx(wanted, abs=3e-10)


def test_a_parabola_through_a_kink_of_Q_and_N_is_not_judged():
    """Two breaks this close leave a sliver, on which the weights' series dip."""
    c, width = 0.5, 4e-13

    def ramp(t):
        return max(0, t - c)

    weights = ramp, 1, lambda t: ramp(t) / 2
    found, wanted = (
        lqr(0, 1, *weights, horizon=1, breaks=breaks).cost_matrix()
        for breaks in ([c - width, c + width], [c])
    )
    assert error(found, wanted) < 1e-9


@pytest.mark.filterwarnings("ignore:X.*noise in Q")  # which the unstable mode feeds on
def test_a_state_that_fades_beside_a_large_one_keeps_its_own_digits():
    def q(t):
        return 1 - np.tanh(2 * t)

    alone = lqr(1.5, 1, q, 1, horizon=10).cost_matrix(3).item()
    both = lqr(np.diag([1.5, 0]), np.eye(2), lambda t: [q(t), 1], 1, horizon=10)
    assert both.cost_matrix(3)[0, 0] == pytest.approx(alone, rel=3e-8, abs=0)


def test_an_entry_whose_terms_cancel_does_not_hold_up_a_stiff_problem():
    A = np.diag([-1, -1, -0.5, -1e6])
    A[:2, 2] = 0.1 * 3, -0.7
    Q = np.outer([0.7, 0.3, 0, 0], [0.7, 0.3, 0, 0]) + np.diag([0, 0, 0, 1])
    X, wanted = (lqr(A, [1, 1, 0, 1], Q, R, horizon=10) for R in (lambda t: 1, 1))
    assert error(X.cost_matrix(), wanted.cost_matrix()) < 1e-9


def late_sensor(A, Q, R, D, on):
    return Problem.from_lqr(A, lambda t: [0, 1.0 * (t > on)], Q, R, D=D)


def precise_X(A, Q, R, D, on, t):
    with mp.workdps(80):
        (path,) = precise(np.vstack([np.eye(2), D]))
        for K, length in (0, on), (1 / R, t - on):
            hamiltonian = np.block([[-A, np.diag([0, K])], [Q, A.T]])
            path = mp.expm(precise(hamiltonian)[0] * length) * path
        return rounded(path[2:, :] * path[:2, :] ** -1)


def test_a_small_direction_survives_beside_one_that_grows_without_a_sensor():
    """At the switch their ratio is 1e-27, which no matrix of doubles holds."""
    data = PENDULUM, np.diag([1e-7, 1e-8]), 1e-6, np.diag([1e9, 1e8]), 15
    X = solve(late_sensor(*data), t_eval=[17.5]).X[0]
    assert error(X, precise_X(*data, 17.5)) < 1e-8


@pytest.mark.parametrize(
    ("Q", "D"), [([1e-8, 0], [1e12, 0]), ([0, 0], [1e12, 1e-7])], ids=["Q", "D"]
)
def test_a_small_direction_that_rounding_swallows_is_not_lost_in_silence(Q, D):
    data = np.array([[0, 1], [-4, -0.2]]), np.diag(Q), 1e-3, np.diag(D), 3.5
    with pytest.warns(AccuracyWarning, match="ill conditioned") as caught:
        X = solve(late_sensor(*data), t_eval=[5]).X[0]
    estimate = float(re.search(r"about (\S+),", str(caught[0].message))[1])
    assert 0.2 < estimate / error(X, precise_X(*data, 5)) < 5


@pytest.mark.parametrize("seed", range(12))
def test_a_constant_function_agrees_with_exact_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    A = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.4) + np.eye(n, k=1)
    B, R, times = np.eye(n)[-1], 10 ** rng.uniform(-5, 3), np.array([0, 1.1, 2.9])
    Q, D = 10 ** rng.uniform(-4, 4, (2, n)) * (rng.random((2, n)) < 0.7)
    exact = lqr(A, B, Q, R, D=D, horizon=3)
    X, y = exact.cost_matrix(times), exact.simulate(np.ones(n), times).states
    for u in np.ones(n), 10 ** rng.uniform(-10, 10, n):
        data = u[:, None] * A / u, u * B, Q / u**2, lambda t: R
        regulator = lqr(*data, D=D / u**2, horizon=3)
        found = regulator.cost_matrix(times) * u * u[:, None]
        assert max(map(error, found, X)) < 1e-8
        assert error(regulator.simulate(u, times).states / u, y) < 1e-8


@pytest.mark.parametrize("R", [1, lambda t: 1])
def test_too_many_times_are_refused_before_they_fill_the_memory(R):
    regulator = lqr(-np.eye(20), np.eye(20), 1, R, horizon=1)
    for method in regulator.gain, regulator.cost_matrix:
        with pytest.raises(ValueError, match="2 GiB: ask for fewer times"):
            method(np.linspace(0, 1, 10**6))
