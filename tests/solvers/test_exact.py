import numpy as np
import pytest
from reference import error, flow, gram, least

from riccati import Problem, RiccatiError, cases, solve, steady_state


def hard_problems():
    rng = np.random.default_rng(1)
    A, V = rng.normal(size=(2, 3, 3))
    K, Q, D = gram(rng, 3, 1), gram(rng, 3, 1), gram(rng, 3)
    stiff = V @ np.diag([-1e-2, -1, -300]) @ np.linalg.inv(V)
    s, chain = np.array([1e-6, 1, 1e6]), np.eye(3, k=1)
    w = np.outer(s, s)
    return {
        "singular K, Q and D": Problem(A, K, Q, gram(rng, 3, 1)),
        "stiff": Problem(stiff, K, Q),
        "badly scaled": Problem(A * s / s[:, None], K / w, Q * w, D * w),
        "unstable, hardly seen": Problem(30 * A + 60 * np.eye(3), K, Q * 2.0**-40),
        "unstable, Q = 0": Problem(A + 2 * np.eye(3), K, 0 * Q, D),
        "huge D": Problem(A[:2, :2], gram(rng, 2, 1), Q[:2, :2], 1e13 * D[:2, :2]),
        "huge D, Q = 0": Problem(A, K, 0 * Q, 1e7 * D),
        "no control": Problem(A, 0 * K, Q, D),
        "integrators": Problem(chain, np.diag([0, 0, 1]), np.diag([1e8, 0, 0])),
    }


@pytest.mark.parametrize("name", hard_problems())
@pytest.mark.parametrize(("t_end", "dt"), [(1e-5, 1e-6), (2, 0.05), (2, 2)])
def test_agrees_with_high_precision(name, t_end, dt):
    problem = hard_problems()[name]
    path = solve(problem, t_end, dt)
    assert error(path.X[-1], flow(problem, t_end)) < 1e-10
    assert (path.eigenvalues[:, 0] >= -1e-12 * path.eigenvalues[:, -1]).all()


@pytest.mark.parametrize("name", sorted(set(hard_problems()) - {"no control"}))
def test_a_huge_step_lands_on_the_limit(name):
    problem = hard_problems()[name]
    assert error(solve(problem, 2e6, 1e6).X[-1], steady_state(problem)) < 1e-9


@pytest.mark.parametrize("dt", [1e-6, 1e-2, 1, 1e6])
def test_square_root_is_a_hyperbolic_tangent(dt):
    path = solve(cases.square_root(), 300 * dt, dt)
    expected = [1, 10] * np.tanh(np.outer(path.t, [1, 10]))
    np.testing.assert_allclose(path.eigenvalues, expected, rtol=1e-12)


def test_a_slow_mode_survives_beside_a_fast_one():
    rates = np.array([1e-6, 1e6])
    X = solve(Problem(-np.diag(rates), np.zeros((2, 2)), np.eye(2)), 1e6, 1e5).X[-1]
    expected = -np.expm1(-2e6 * rates) / (2 * rates)
    np.testing.assert_allclose(X.diagonal(), expected, rtol=1e-12)


def test_an_unstable_mode_that_nothing_sees_stays_at_zero():
    T = np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem = Problem(T.T @ np.diag([5, -1]) @ T, np.eye(2), T.T @ np.diag([0, 3]) @ T)
    X = solve(problem, 100, 1).X[-1]
    assert error(X, T.T @ np.diag([0, 1]) @ T) < 1e-12


def test_growth_is_followed_until_it_overflows():
    problem = Problem(np.diag([1, -1]), np.diag([0, 1]), np.eye(2))
    X = solve(problem, 300, 100).X[-1]
    assert X[0, 0] == pytest.approx(np.expm1(600) / 2, rel=1e-10)
    assert least(X) >= 0
    with pytest.raises(RiccatiError, match="overflows"):
        solve(problem, 400, 100)
