"""Sections 1 and 3. docs/claims.md links each verdict to its test."""

import mpmath as mp
import numpy as np
import pytest
import reference
from reference import error, gram, least
from scipy.linalg import solve_continuous_lyapunov

from riccati import Problem, solve, steady_state
from riccati.paper.counterexamples import NOT_MONOTONE, NOT_POSITIVE, determinant
from riccati.paper.diagrams import regimes
from riccati.paper.measure import attempt, is_monotone, is_positive


def definite_problems(count):
    rng = np.random.default_rng(4)
    for n in rng.integers(2, 5, count):
        K, Q = (gram(rng, n) + np.eye(n) / 16 for _ in range(2))
        yield Problem(rng.normal(size=(n, n)), K, Q)


def thresholds(p, X):
    """Return what μ must exceed for (3.1), and μ + 1/Δt for (3.47)."""
    return -least(-p.A - p.A.T), -least(-p.K @ X - X @ p.K) / 2


def test_proposition_1():
    for p in definite_problems(30):
        path, limit = solve(p, 100, 0.5), steady_state(p)
        assert path.eigenvalues[1:].min() > 0
        assert error(path.X[-1], limit) < 1e-9
    semidefinite = Problem(A=1, K=1, Q=0)
    assert not solve(semidefinite, 100, 1).X.any()
    assert steady_state(semidefinite).item() == pytest.approx(2)


@pytest.mark.parametrize("method", ["euler", "rk2"])
def test_explicit_schemes_leave_the_cone(method):
    cart = Problem.from_lqr(
        [[0, 1], [0, 0]], [0, 1], np.diag([10, 0]), 1, D=np.eye(2) / 100
    )
    assert least(attempt(cart, 2, 0.25, method=method).X) < -0.01


def test_proposition_3():
    converse = []
    for F, G, H in np.random.default_rng(5).normal(size=(300, 3, 3, 3)):
        S, P = F @ F.T + G - G.T, H @ H.T
        assert (
            np.linalg.matrix_rank(np.kron(S.T, np.eye(3)) + np.kron(np.eye(3), S.T))
            == 9
        )
        assert least(solve_continuous_lyapunov(S.T, P)) > 0
        converse.append(least(S.T @ P + P @ S) >= 0)
    assert not all(converse)


def test_proposition_4():
    p, mu, dt = NOT_POSITIVE
    assert min(least(p.K), least(p.Q)) > 0
    assert mu > -least(-p.A - p.A.T)
    path = NOT_POSITIVE.iterates(5)
    assert all(determinant(X) > 0 and X[0, 0] > 0 for X in path[1:5])
    assert determinant(path[5]) < 0
    assert error(np.array(path, float), reference.homographic(p, dt, mu, 5)) < 1e-15
    product = p.K.astype(int) @ path[4]
    assert determinant(product + product.T) < 0  # (3.39)


def test_positivity_holds_while_S_is_stable():
    p, mu, _ = NOT_POSITIVE
    outcomes = set()
    for dt in np.geomspace(0.01, 100, 40):
        X = attempt(p, 10 * dt, dt, method="homographic", mu=mu).X
        S = (1 + mu * dt) / 2 * np.eye(2) + dt * (p.K @ X / 2 - p.A)
        for j in range(10):
            stable, positive = (
                np.linalg.eigvals(S[j]).real.min() > 0,
                least(X[j + 1]) > 0,
            )
            outcomes.add((stable, positive))
            if not positive:
                break
    assert {(True, True), (False, False)} <= outcomes
    assert (True, False) not in outcomes


def test_proposition_5():
    p, mu, dt = NOT_MONOTONE
    limit = reference.limit(p.A, np.diag([1, 2]), p.Q, np.eye(2))
    assert min(least(p.K), least(p.Q)) > 0
    assert np.greater([mu, mu + 1 / dt], thresholds(p, limit)).all()
    X = reference.homographic(p, dt, mu, 5)
    assert min(least(X[2]), least(limit - X[2])) > 1e-3
    assert least(limit - X[3]) == pytest.approx(-1.82e-4, rel=1e-2)
    *_, fourth, fifth = NOT_MONOTONE.iterates(5)
    assert determinant(fifth - fourth) < 0


def test_mu_only_slows_the_clock():
    for p in definite_problems(5):
        h = 0.5 / (1 + 20 * 0.5)
        slowed = solve(p, 3 * h, h, method="homographic", mu=0).X
        assert error(slowed, reference.homographic(p, 0.5, 20, 3)) < 1e-13
        assert error(slowed, solve(p, 1.5, 0.5, method="homographic", mu=20).X) < 1e-13


def test_the_limit_gain_is_stabilizing():
    for p in definite_problems(30):
        assert np.linalg.eigvals(p.A - p.K @ solve(p, 100, 100).X[-1]).real.max() < 0


def test_neither_S_nor_its_limit_need_be_definite():
    p, mu, dt = NOT_POSITIVE
    X = reference.homographic(p, dt, mu, 1)[1]
    S = (1 + mu * dt) / 2 * np.eye(2) + dt * (p.K @ X / 2 - p.A)
    assert least(S + S.T) == pytest.approx(-2840, abs=0.5)
    product = p.K @ reference.limit(p.A, np.sqrt(p.K), p.Q, np.eye(2))
    assert least(124 * np.eye(2) - (product + product.T) / 2) > 0  # (3.47)
    half = product / 2 - p.A
    assert np.linalg.eigvalsh(half + half.T) == pytest.approx([-63.8, 127.1], abs=0.05)


def test_the_maps_agree_with_single_runs_and_depend_on_their_length():
    p, h = NOT_POSITIVE.problem, np.geomspace(2e-3, 2, 25)
    expected = []
    for dt in h:
        path = attempt(p, max(np.ceil(5 / dt), 30) * dt, dt, method="homographic", mu=0)
        expected.append(1 - is_monotone(path) if is_positive(path) else 2)
    assert regimes(p, h, 30, 5).tolist() == expected
    assert set(expected) == {0, 1, 2}
    assert regimes(p, h, 30, 0).tolist() != expected


@pytest.mark.parametrize(("s", "last_rise"), [(14, 43), (20, 187)])
def test_a_run_that_looks_monotone_falls_in_high_precision(s, last_rise):
    p = NOT_MONOTONE.problem
    assert regimes(p, np.array([1 / s]), 30, 5) == 0
    with mp.workdps(200):
        (A, K, Q, X), rises = reference.precise(p.A, p.K, p.Q, p.D), []
        for _ in range(last_rise + 1):
            S, before = (s * mp.eye(2) + K * X) / 2 - A, X
            X = reference.sylvester(S.T, S, s * X + Q)
            rises.append(mp.det(X - before) > 0)
    assert rises == [True] * last_rise + [False]
