"""Coefficients that are functions of time, against closed forms and piecewise runs."""

import copy
import pickle
from itertools import pairwise

import numpy as np
import pytest
import reference
from reference import error
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import dawsn

from riccati import AccuracyWarning, Problem, RiccatiError, lqr, solve, steady_state

A0, A1 = np.array([[0.0, 1], [-2, 0.3]]), np.array([[0.5, 0], [3, -1]])
B0 = np.array([[0.3], [1.0]])


def test_a_discounted_cost():
    regulator = lqr(
        0.5, 1, lambda t: np.exp(-t) / 2, lambda t: 2 * np.exp(-t), horizon=10
    )
    t = np.linspace(0, 10, 57)
    X = np.exp(-t) * np.tanh((10 - t) / 2)
    np.testing.assert_allclose(regulator.cost_matrix(t).ravel(), X, rtol=1e-9)
    np.testing.assert_allclose(regulator.gain(t).ravel(), X * np.exp(t) / 2, rtol=1e-9)
    y = np.exp(t / 2) * np.cosh((10 - t) / 2) / np.cosh(5)
    np.testing.assert_allclose(regulator.simulate(1, t).states.ravel(), y, rtol=1e-9)
    assert regulator.cost(2) == pytest.approx(2 * np.tanh(5), rel=1e-9)


@pytest.mark.parametrize("m", [1, 1e6, 1e12])
def test_a_heavy_end_weight_by_the_clock_and_by_the_time_to_go(m):
    t = np.append(np.linspace(0, 1.99, 40), [2 - 1e-5, 2])
    X = 1 / (np.exp(4 - t * t) * (1 / m + dawsn(2)) - dawsn(t))
    X[-1] = m
    clocked = lqr(lambda t: -t, 1, 0, 1, D=m, horizon=2).cost_matrix(t)
    np.testing.assert_allclose(clocked.ravel(), X, rtol=1e-9)
    for problem in [
        Problem(lambda t: t - 2, 1, 0, m),
        Problem.from_lqr(lambda t: t - 2, 1, 0, 1, D=m),
    ]:
        np.testing.assert_allclose(solve(problem, t_eval=2 - t).X.ravel(), X, rtol=1e-9)


@pytest.mark.parametrize(("n", "m", "seed"), [(2, 1, 0), (3, 2, 1), (5, 2, 2)])
def test_a_constant_problem_seen_from_a_rotating_frame(n, m, seed):
    rng = np.random.default_rng(seed)
    (A, S), B = rng.normal(size=(2, n, n)), rng.normal(size=(n, m))
    Q, D, R = reference.gram(rng, n), reference.gram(rng, n), np.eye(m) + 0.3
    S, y0, t = S - S.T, rng.normal(size=n), np.linspace(0, 1, 8)
    X, gains, y, u = reference.regulator(A, B, Q, R, D, y0, 7)

    def G(t):
        return expm(S * t)

    # The control is shifted by Fy as well, which brings in a cross term.
    F = rng.normal(size=(m, n))
    regulator = lqr(
        lambda t: S + G(t) @ (A + B @ F) @ G(t).T,
        lambda t: G(t) @ B,
        lambda t: G(t) @ (Q + F.T @ R @ F) @ G(t).T,
        lambda t: R,
        N=lambda t: G(t) @ F.T @ R,
        D=G(1) @ D @ G(1).T,
        horizon=1,
    )
    turn = np.array([G(s) for s in t])
    back = turn.swapaxes(1, 2)
    states, controls = regulator.simulate(y0, t)
    assert error(regulator.cost_matrix(t), turn @ X @ back) < 1e-9
    assert error(regulator.gain(t), (gains + F) @ back) < 1e-9
    assert error(states, (turn @ y[..., None])[..., 0]) < 1e-9
    assert error(controls, u - y @ F.T) < 1e-9


KNOTS = np.linspace(0, 3, 16)
SAMPLES = np.random.default_rng(0).uniform(0, 2, len(KNOTS))
ROUGH = {
    "switch": (lambda t: 2.0 * (t > 1.2345), [1.2345]),
    "switch at the start": (lambda t: 2.0 * (t > 1e-4), [1e-4]),
    "switch at the end": (lambda t: 2.0 * (t > 2.9999), [2.9999]),
    "weak switch": (lambda t: np.sin(t) + 1e-4 * (t > 0.7), [0.7]),
    "kink": (lambda t: abs(t - 1.9) + np.sin(t), [1.9]),
    "held samples": (lambda t: SAMPLES[int(5 * t)], KNOTS),
    "interpolated": (lambda t: np.interp(t, KNOTS, SAMPLES), KNOTS),
    "brief pulse": (lambda t: 9.0 * (2.1 < t < 2.101), [2.1, 2.101]),
    "pulse on a curve": (lambda t: np.sin(t) + (2.1 < t < 2.115), [2.1, 2.115]),
}


@pytest.mark.parametrize("name", "AKQ")
@pytest.mark.parametrize(("shape", "breaks"), ROUGH.values(), ids=ROUGH)
def test_jumps_and_kinks_need_no_hint(name, shape, breaks):
    fixed = {"A": A0, "K": B0 @ B0.T, "Q": np.eye(2)}

    def varying(t):
        return A0 + shape(t) * A1 if name == "A" else shape(t) * fixed[name]

    def slope(t, x, start, end):
        A, K, Q = (fixed | {name: varying(np.clip(t, start, end))}).values()
        X = x.reshape(2, 2)
        return (A.T @ X + X @ A - X @ K @ X + Q).ravel()

    x = np.zeros(4)
    for a, b in pairwise(np.union1d([0, 3], breaks)):
        options = {"args": (a + 1e-12, b - 1e-12), "rtol": 1e-12, "atol": 1e-18}
        x = solve_ivp(slope, (a, b), x, "DOP853", **options).y[:, -1]
    X = solve(Problem(**fixed | {name: varying}), 3, 3).X[-1]
    assert error(X.ravel(), x) < 1e-8


def test_units_of_the_states_do_not_matter():
    units, t = np.array([1e-6, 1e5]), np.linspace(0, 4, 9)
    weights = np.outer(units, units)

    def A(t):
        return A0 + np.sin(t) * A1

    plain = solve(Problem.from_lqr(A, B0, 1, 1), t_eval=t).X
    odd = Problem.from_lqr(
        lambda t: A(t) * units / units[:, None], B0[:, 0] / units, units**2, 1
    )
    assert error(solve(odd, t_eval=t).X / weights, plain) < 1e-9


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_rtol_bounds_the_error(rtol):
    # X = 2 + sin 5t solves this one.
    problem = Problem(
        -2, 1, lambda t: 5 * np.cos(5 * t) + (4 + np.sin(5 * t)) ** 2 - 4, 2
    )
    solution = solve(problem, 6, 0.05, rtol=rtol)
    assert solution.method == "gauss"
    assert error(solution.X.ravel(), 2 + np.sin(5 * solution.t)) < rtol


def test_a_singular_X_stays_positive_between_the_steps():
    spin = Problem(lambda t: [[0, 3 * t], [-3 * t, 0]], 1, 0, [1, 0])
    solution = solve(spin, 3, 0.01, rtol=1e-4)
    assert solution.eigenvalues.min() > -1e-13
    assert error(solution.eigenvalues[:, 1], 1 / (1 + solution.t)) < 1e-4


def test_an_ill_conditioned_problem_warns_with_a_fair_estimate():
    A, B = np.diag([-1, -1 - 1e-10]), np.ones(2)
    with pytest.warns(AccuracyWarning) as caught:
        X = solve(Problem.from_lqr(lambda t: A, B, 1, 1, D=1e22), t_eval=[1]).X[0]
    actual = error(X, reference.flow(Problem.from_lqr(A, B, 1, 1, D=1e22), 1))
    assert actual < 30 * float(str(caught[0].message).split("about ")[1][:5])


@pytest.mark.parametrize(
    ("method", "order"), [("homographic", 1), ("cayley", 2), ("euler", 1), ("rk2", 2)]
)
def test_the_fixed_step_schemes_keep_their_order(method, order):
    problem = Problem.from_lqr(lambda t: A0 + t * A1, B0, lambda t: 1 + t, 1, D=1)
    exact = solve(problem, 1, 1).X[-1]
    coarse, fine = (
        error(solve(problem, 1, dt, method=method).X[-1], exact) for dt in (0.01, 0.005)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_the_papers_scheme_takes_the_middle_of_each_step():
    options = {"method": "homographic", "mu": 0.5}
    varying = solve(Problem(lambda t: t * A0, 1, lambda t: t, 1), 1, 1, **options)
    frozen = reference.homographic(Problem(A0 / 2, 1, 0.5, 1), 1, 0.5, 1)
    assert error(varying.X, frozen) < 1e-14


def test_what_needs_constant_coefficients_names_the_alternative():
    problem = Problem(np.sin, 1, 1)
    for refused in (steady_state, lambda p: solve(p, 1, 1, method="exact")):
        with pytest.raises(ValueError, match="constant coefficients.*'gauss'"):
            refused(problem)


def test_the_functions_are_called_within_the_horizon_and_gain_solves_nothing():
    calls = []
    regulator = lqr(lambda t: calls.append(t) or np.sin(t), 1, 1, 1, horizon=5)
    assert 0 <= min(calls) < max(calls) <= 5
    calls.clear()
    assert regulator.gain(1.234).shape == (1, 1)
    assert not calls


def test_a_function_may_reuse_its_array():
    shared = np.zeros((1, 1))

    def Q(t):
        shared[0, 0] = t
        return shared

    assert solve(Problem(0, 0, Q), 2, 2).X[-1].item() == pytest.approx(2, rel=1e-12)


def test_a_varying_problem_shows_its_coefficients_and_can_be_stored():
    problem = Problem.from_lqr(1, np.cos, 2, 4)
    for same in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert (same.A.item(), same.K(np.pi).item(), same.Q.item()) == (1, 0.25, 2)
        assert "K = a function of t" in repr(same)
        assert (solve(same, 1, 1).X == solve(problem, 1, 1).X).all()


@pytest.mark.parametrize(
    ("name", "bad", "message"),
    [
        ("A", np.eye(3), "A must be 2x2"),
        ("A", 1.0, "A must be 2x2"),
        ("A", A0 * np.nan, "A must be finite"),
        ("A", None, "A must hold real numbers"),
        ("B", np.eye(2), "B must keep its shape"),
        ("B", B0 * 1j, "B has complex"),
        ("Q", np.array([[1, 2], [2, 1.0]]), "Q must be positive semidefinite"),
        ("Q", np.array([[1, 1], [0, 1.0]]), "Q must be symmetric"),
        ("Q", -1.0, "Q must be positive semidefinite"),
        ("R", 0.0, "R must be positive definite"),
        ("R", np.zeros((1, 1)), "R must be positive definite"),
        ("N", 9 * B0, "N makes the cost indefinite"),
    ],
)
def test_a_bad_value_is_named_with_its_clock_time(name, bad, message):
    good = {"A": A0, "B": B0, "Q": np.eye(2), "R": 1, "N": 0 * B0}
    given = good | {name: lambda t: bad if 1 < t < 2 else good[name]}
    with pytest.raises((ValueError, TypeError), match=rf"at t = 1\.\d+, {message}"):
        lqr(**given, horizon=10)


def test_a_functions_own_error_gains_its_name_and_time():
    with pytest.raises(IndexError, match=r"function Q, at t = 1\.\d+"):
        solve(Problem(0, 1, lambda t: [1][int(t)]), 2, 1)


@pytest.mark.parametrize(
    ("A", "K", "Q", "message"),
    [
        # No float has the square 2, so no sample can divide by zero.
        (
            0,
            0,
            lambda t: 1 / abs(t * t - 2),
            r"t = 1\.414213\d*: Q is unbounded",
        ),
        (np.tan, 1, 1, r"t = 1\.570796\d*: A is unbounded"),
        (lambda t: 500 + t, 0, 1, r"t = 0\.7[01]\d*: X overflows"),
        (lambda t: [[0, 1e7], [-1e7, t]], 0, [1, 0], r"oscillates 3e\+06 times"),
    ],
)
def test_a_run_that_cannot_succeed_says_where(A, K, Q, message):
    with pytest.raises(RiccatiError, match=message):
        solve(Problem(A, K, Q), 2, 1)


def test_a_varying_K_has_no_rank_that_only_rounding_gave_it():
    A, b = np.diag([-1, -2]), np.array([1, 0.1])
    X = solve(Problem(A, lambda t: 1e12 * np.outer(b, b), 1, 1e8), 1, 1).X[-1]
    wanted = solve(Problem.from_lqr(A, b, 1, 1e-12, D=1e8), 1, 1).X[-1]
    assert error(X, wanted) < 1e-8


@pytest.mark.parametrize(
    ("A", "c"), [([[1, 2], [-4, 2]], [1, 1]), ([[1, 1], [-4, 3]], [3, 2])]
)
def test_an_unstable_mode_does_not_feed_on_a_negative_eigenvalue(A, c):
    given = [0, 2], 0, 1
    X = solve(Problem.from_lqr(lambda t: A, *given, D=np.outer(c, c)), 5, 5).X[-1]
    wanted = reference.flow(Problem.from_lqr(A, *given, D=np.outer(c, c)), 5)
    assert error(X, wanted) < 1e-8
