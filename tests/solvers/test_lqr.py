import control
import numpy as np
import pytest
from reference import error, flow
from scipy.integrate import simpson, solve_ivp

from riccati import Problem, RiccatiError, lqr

RNG = np.random.default_rng(2)
A, B = RNG.normal(size=(3, 3)) * [1, 30, 1] / [[1], [30], [1]], RNG.normal(size=(3, 2))
Q, R, D = np.diag([1.0, 2, 3]), np.array([[2, 0.5], [0.5, 1]]), np.diag([4.0, 0, 1])
N, START, T = RNG.normal(size=(3, 2)) / 4, np.array([1, -0.1, 0.5]), 1.5
FINITE = lqr(A, B, Q, R, N=N, D=D, horizon=T)


def cost_rate(y, u):
    return ((y @ Q * y).sum(-1) + (u @ R * u).sum(-1)) / 2 + (y @ N * u).sum(-1)


def integrated(nudge):
    """Return y(T) and the cost, from a general integrator that is given the gain."""

    def slope(t, state):
        u = -FINITE.gain(min(t, T)) @ state[:3] + nudge * np.cos(3 * t)
        return [*(A @ state[:3] + B @ u), cost_rate(state[:3], u)]

    end = solve_ivp(slope, (0, T), [*START, 0], "DOP853", rtol=1e-10, atol=1e-12).y[
        :, -1
    ]
    return end[:3], end[3] + end[:3] @ D @ end[:3] / 2


def test_conventions_are_those_of_python_control():
    gain, X, _ = control.lqr(A, B, Q, R, N, method="scipy")
    regulator = lqr(A, B, Q, R, N=N)
    assert error(regulator.gain(), gain) < 1e-10
    assert error(regulator.gain(1e3), gain) < 1e-10
    assert regulator.cost(START) == pytest.approx(START @ X @ START / 2, rel=1e-10)


def test_the_gain_at_any_clock_time():
    times, problem = [T, 1 / np.pi, 0], Problem.from_lqr(A, B, Q, R, N=N, D=D)
    for t, gain in zip(times, FINITE.gain(times), strict=True):
        assert error(gain, np.linalg.solve(R, B.T @ flow(problem, T - t) + N.T)) < 1e-11


@pytest.mark.parametrize(
    ("regulator", "end", "terminal"),
    [(FINITE, T, D), (lqr(A, B, Q, R, N=N), 20, 0 * D)],
)
def test_the_simulated_cost_is_the_predicted_one(regulator, end, terminal):
    t = np.linspace(0, end, 4001)
    y, u = regulator.simulate(START, t)
    spent = simpson(cost_rate(y, u), x=t) + y[-1] @ terminal @ y[-1] / 2
    assert spent == pytest.approx(regulator.cost(START), rel=1e-5)


def test_one_long_step_of_simulate_is_exact():
    end, cost = integrated(0)
    assert error(FINITE.simulate(START, T).states[0], end) < 1e-7
    assert cost == pytest.approx(FINITE.cost(START), rel=1e-8)


@pytest.mark.parametrize("nudge", [np.array([0.1, 0]), np.array([-0.1, 0.2])])
def test_a_perturbed_control_costs_more(nudge):
    extra = nudge @ R @ nudge / 2 * (T / 2 + np.sin(6 * T) / 12)  # ½∫ δuᵀRδu
    assert integrated(nudge)[1] - FINITE.cost(START) == pytest.approx(extra, rel=1e-5)


def test_a_state_that_the_cost_ignores_still_moves():
    regulator = lqr(np.diag([1, -1]), [0, 1], np.diag([0, 1]), 1, horizon=5)
    assert regulator.simulate([1, 1], [5]).states[0, 0] == pytest.approx(np.exp(5))


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: lqr(A, B, Q, R, D=D), ValueError, "needs a finite horizon"),
        (lambda: lqr(A, B, Q, R, horizon=-1), ValueError, "horizon must be"),
        (lambda: lqr(1, 0, 1, 1), RiccatiError, "cannot be stabilized"),
        (lambda: FINITE.gain(2), ValueError, "between 0 and the horizon"),
        (lambda: FINITE.cost([1, 2]), ValueError, "y0 must hold 3 states"),
        (lambda: FINITE.simulate(START, [1, 0]), ValueError, "ascending"),
    ],
)
def test_refusals(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
