"""Counterexamples to section 3, with the scheme in rational arithmetic."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riccati import Problem, Solution
from riccati.paper import measure

Rational = NDArray[Any]


class Example(NamedTuple):
    problem: Problem
    mu: float
    dt: float

    @property
    def s(self) -> float:
        """μ + 1/Δt, the one number through which they act."""
        return self.mu + 1 / self.dt

    def run(self, steps: int) -> Solution:
        """Return the iterates in floating point, without the warning."""
        options = {"method": "homographic", "mu": self.mu}
        return measure.attempt(self.problem, steps * self.dt, self.dt, **options)

    def iterates(self, steps: int) -> list[Rational]:
        """Return X₀ … X_steps of (3.6)–(3.8) without rounding, for order 2."""
        p, mu, dt = self.problem, Fraction(self.mu), Fraction(self.dt)
        A, K, Q, X, one = map(np.vectorize(Fraction), (p.A, p.K, p.Q, p.D, np.eye(2)))
        path = [X]
        for _ in range(steps):
            S = (1 + mu * dt) / 2 * one + dt * (K @ X / 2 - A)
            Y, trace, det = (1 + mu * dt) * X + dt * Q, S.trace(), determinant(S)
            adjugate = trace * one - S
            X = (det * Y + adjugate.T @ Y @ adjugate) / (2 * trace * det)
            path.append(X)
        return path


def determinant(X: Rational) -> Fraction:
    """A symmetric 2×2 matrix is indefinite exactly when this is negative."""
    return X[0, 0] * X[1, 1] - X[0, 1] * X[1, 0]


NOT_POSITIVE = Example(
    Problem([[0, -1], [0, -2]], np.diag([10, 1000]), [[100, 14], [14, 2]]), mu=1, dt=1
)
NOT_MONOTONE = Example(
    Problem([[0, 1], [0, 0]], np.diag([1, 4]), [[4, -3], [-3, 4]]), mu=2, dt=0.5
)
NOT_STABLE = Example(
    Problem([[0, -3], [3, 0]], np.diag([2, 50]), [[94, 72], [72, 58]]), mu=1, dt=1
)
NOT_CONVERGENT = Example(
    Problem(
        np.kron(np.diag([10, 9]), [[0, 1], [-1, 0]]),
        1,
        [10**4, 1, 1, 1],
        D=np.outer([10, 0, 10, 0], [10, 0, 10, 0]),
    ),
    mu=0.001,
    dt=1000,
)
