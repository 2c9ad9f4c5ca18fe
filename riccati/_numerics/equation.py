"""The coefficients of (1.22) as the solvers hold them, and their symplectic balancing.

As SciPy's `solve_continuous_are` does, we balance the Hamiltonian with LAPACK and keep
the part of that scaling which is a change of the states' units [Benner 2001].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riccati._numerics import error_free
from riccati._numerics.linalg import Array, norm, symmetric


class Equation(NamedTuple):
    """dX/dt = AᵀX + XA − XKX + Q, where X is the user's X times `weights`."""

    A: Array
    K: Array
    Q: Array
    low: Array  # what rounding dropped from A, K and Q, when they came from B, R and N
    units: Array
    F: Array | None = None  # with K = FFᵀ, where that is known better than K is

    @property
    def weights(self) -> Array:
        return self.units[:, None] * self.units

    def hamiltonian(self) -> Array:
        """Return M = [[−A, K], [Q, Aᵀ]]: if d(U, V)/dt = M(U, V) then X = VU⁻¹."""
        n = len(self.A)
        M = np.empty((2 * n, 2 * n))
        M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] = -self.A, self.K, self.Q, self.A.T
        return M

    def rate(self) -> float:
        """Bound how fast anything in the equation can move."""
        A, K, Q = self[:3]
        return max(norm(A), norm(A.T)) + math.sqrt(norm(K)) * math.sqrt(norm(Q))

    def balanced(self) -> "Equation":
        """Change the units of the states so that the Hamiltonian has a small norm."""
        n = len(self.A)
        powers = np.log2(lapack.dgebal(self.hamiltonian(), scale=1)[3])
        return self.rescaled(np.exp2(np.rint((powers[:n] - powers[n:]) / 2)))

    def rescaled(self, s: Array) -> "Equation":
        """Multiply the units by s. Powers of two round nothing."""
        factors = np.array([s / s[:, None], 1 / s / s[:, None], s * s[:, None]])
        A, K, Q = factors * self[:3]
        F = None if self.F is None else self.F / s[:, None]
        return Equation(A, K, Q, factors * self.low, s * self.units, F)

    def slope(self, X: Array) -> Array:
        """Return dX/dt."""
        return symmetric(X @ (2 * self.A - self.K @ X)) + self.Q

    def centred(self, X: Array) -> "Equation":
        """Return the equation for the departure from X, free of cancellation.

        Its A is the closed loop A − KX, and its Q is the slope, or residual, at X.
        """
        A_low, K_low, Q_low = self.low
        KX, KX_low = error_free.multiply(self.K, X)
        KX_low += K_low @ X
        mean, mean_low = error_free.add(self.A, -KX / 2, A_low - KX_low / 2)
        half, half_low = error_free.multiply(X, mean)
        half_low += X @ mean_low
        slope, _ = error_free.add(half, half.T, self.Q, half_low + half_low.T + Q_low)
        closed_loop = (self.A - KX) + (A_low - KX_low)
        return self._replace(A=closed_loop, Q=slope, low=np.zeros_like(self.low))
