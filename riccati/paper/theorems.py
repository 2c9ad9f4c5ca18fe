"""The quantities in the theorems of chapters 3 and 5."""

import numpy as np
import scipy.linalg
from scipy.integrate import solve_ivp

from riccati import Problem
from riccati._homographic import convergence_threshold, positivity_threshold
from riccati._numerics.linalg import Array

__all__ = [
    "contraction",
    "convergence_threshold",
    "gaps",
    "leading_error",
    "multipliers",
    "positivity_threshold",
]


def gaps(X: Array, limit: Array) -> Array:
    """Return the eigenvalues of E = I − X∞^(−1/2) X X∞^(−1/2), for a stack."""
    W = np.linalg.inv(np.linalg.cholesky(limit))
    return np.linalg.eigvalsh(W @ (limit - X) @ W.T)


def contraction(problem: Problem, limit: Array, s: float) -> float:
    """Return s/(s + q₀), by which a step shrinks ‖E‖ under Theorem B."""
    return s / (s + scipy.linalg.eigh(problem.Q, limit, eigvals_only=True)[0])


def multipliers(problem: Problem, limit: Array, s: float) -> Array:
    """Return the eigenvalues of the step, linearized at X∞, on symmetric matrices."""
    n, KX = len(limit), problem.K @ limit
    first, second = (s * np.eye(n) + KX) / 2 - problem.A, (s * np.eye(n) - KX) / 2
    upper, columns = np.triu_indices(n), []
    for i, j in zip(*upper, strict=True):
        Z = np.zeros((n, n))
        Z[i, j] = Z[j, i] = 1
        right = second.T @ Z + Z @ second
        columns.append(scipy.linalg.solve_continuous_lyapunov(first.T, right)[upper])
    return np.linalg.eigvals(np.array(columns))


def leading_error(problem: Problem, t: Array, mu: float) -> Array:
    """Return Z_lead(t) − μtẊ(t): the scheme's error is Δt times this, plus O(Δt²)."""
    A, K, Q = problem.A, problem.K, problem.Q

    def slopes(_: float, state: Array) -> Array:
        X, Z = state.reshape(2, *A.shape)
        F = A.T @ X + X @ A - X @ K @ X + Q
        half = Z @ (A - K @ X) + F @ A / 2
        return np.ravel([F, half + half.T])

    start = np.ravel([problem.D, 0 * problem.D])
    states = solve_ivp(
        slopes, (0, t[-1]), start, "DOP853", t, rtol=1e-10, atol=1e-13
    ).y.T
    F = np.array([slopes(0, state) for state in states])[:, : A.size]
    return (states[:, A.size :] - mu * t[:, None] * F).reshape(-1, *A.shape)
