"""The coefficients of (1.22) as the solvers hold them: checked, and in good units."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riccati._exact import accurate
from riccati._linalg import Array, symmetric


class Equation(NamedTuple):
    """dX/dt = AᵀX + XA − XKX + Q, where X is the user's X times `weights`."""

    A: Array
    K: Array
    Q: Array
    low: Array  # what rounding dropped from A, K and Q, when they came from B, R and N
    units: Array

    @property
    def weights(self) -> Array:
        return self.units[:, None] * self.units

    def hamiltonian(self) -> Array:
        return hamiltonian(self.A, self.K, self.Q)

    def balanced(self) -> "Equation":
        """Change the units of the states so that the Hamiltonian has a small norm."""
        n = len(self.A)
        powers = np.log2(lapack.dgebal(self.hamiltonian(), scale=1)[3])
        return self.rescaled((powers[:n] - powers[n:]) / 2)

    def rescaled(self, powers: Array) -> "Equation":
        """Change the units by the nearest powers of two, which rounds nothing."""
        s = np.exp2(np.rint(powers))
        factors = np.array([s / s[:, None], 1 / s / s[:, None], s * s[:, None]])
        A, K, Q = factors * self[:3]
        return Equation(A, K, Q, factors * self.low, s * self.units)

    def slope(self, X: Array) -> Array:
        """Return dX/dt."""
        return symmetric(X @ (2 * self.A - self.K @ X)) + self.Q

    def centred(self, X: Array) -> "Equation":
        """Return the equation for the departure from X, free of cancellation.

        Its A is the closed loop A − KX, and its Q is the slope, or residual, at X.
        """
        A_low, K_low, Q_low = self.low
        KX, KX_low = accurate.multiply(self.K, X)
        KX_low += K_low @ X
        mean, mean_low = accurate.add(self.A, -KX / 2, A_low - KX_low / 2)
        half, half_low = accurate.multiply(X, mean)
        half_low += X @ mean_low
        slope, _ = accurate.add(half, half.T, self.Q, half_low + half_low.T + Q_low)
        closed_loop = (self.A - KX) + (A_low - KX_low)
        return self._replace(A=closed_loop, Q=slope, low=np.zeros_like(self.low))


def hamiltonian(A: Array, K: Array, Q: Array, *stack: int) -> Array:
    """Return M = [[−A, K], [Q, Aᵀ]]: if d(U, V)/dt = M(U, V) then X = VU⁻¹."""
    n = A.shape[-1]
    M = np.empty((*stack, 2 * n, 2 * n))
    M[..., :n, :n], M[..., :n, n:] = -A, K
    M[..., n:, :n], M[..., n:, n:] = Q, A.swapaxes(-1, -2)
    return M
