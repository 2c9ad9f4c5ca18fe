"""Coordinates in which rounding does little harm.

When one control drives several states, K is singular only up to rounding, which acts
as a faint extra control. Cheap control or a huge X makes that count. In staircase form
the zeros of K are exact, and what is huge or tiny has entries of its own.
"""

from typing import NamedTuple

import numpy as np

from riccati._equation import Equation
from riccati._linalg import TINY, Array, norm, root, symmetric

# Against the time scale of A. A control waits for its own state only if it is this much
# weaker than what another does through A: until then it drives several.
_BRIEF = 1e-6


class Frame(NamedTuple):
    """A problem in the states z = inverse @ (y / units), and its own unit of time."""

    equation: Equation
    D: Array
    damping: Array | None  # see `unseen_damping`
    factor: Array | None  # F with K = FFᵀ, where it is known better than K is
    clock: float = 1.0  # the user's time that passes in one of ours
    basis: Array | None = None  # None if the states are only scaled
    inverse: Array | None = None
    D_rows: Array | None = None  # U with D = UᵀU; a change of basis would blur D itself

    def states_in(self, y: Array) -> Array:
        z = y / self.equation.units
        return z if self.inverse is None else self.inverse @ z

    def states_out(self, z: Array) -> Array:
        """Return the user's states, for each row of z."""
        return (z if self.basis is None else z @ self.basis.T) * self.equation.units

    def restore(self, X: Array) -> None:
        """Turn a stack of matrices into the user's, in place."""
        if self.inverse is not None:
            X[:] = symmetric(self.inverse.T @ X @ self.inverse)
        X /= self.equation.weights

    def feedback(self, X: Array) -> Array:
        """Return FᵀX in the user's unit of time. Formed here, it does not cancel."""
        assert self.factor is not None
        return (self.factor.T / np.sqrt(self.clock)) @ X

    def gains_out(self, gains: Array) -> Array:
        gains = gains if self.inverse is None else gains @ self.inverse
        return gains / self.equation.units

    def rerounded(self) -> "Frame":
        """Return the same problem in odd units, so that everything rounds anew."""
        A, K, Q, low, units = self.equation
        s, clock = 1 + np.sin(np.arange(1, len(A) + 1)) / 7, np.pi / 3
        similar, weights = clock * s / s[:, None], np.outer(s, s)
        A, K, Q = A * similar, K / weights * clock, Q * weights * clock
        return Frame(
            Equation(A, K, Q, 0 * low, units * s),
            self.D * weights,
            None if self.damping is None else self.damping * similar,
            None if self.factor is None else self.factor / s[:, None] * np.sqrt(clock),
            self.clock * clock,
        )

    def staircase(self, t_end: float) -> "Frame":
        """Order the states as the controls reach them, with exact zeros below."""
        A, K, Q, low, units = self.equation
        F = root(K) if self.factor is None else self.factor
        F, A, basis, inverse = _eliminate(F, A, _BRIEF / max(norm(A), 1 / t_end))
        Q = symmetric(basis.T @ Q @ basis)
        _, K, Q, _, s = Equation(A, F @ F.T, Q, low, np.ones(len(A))).balanced()
        basis, inverse = basis * s, inverse / s[:, None]
        rows = root(self.D).T @ basis
        return Frame(
            Equation(A * s / s[:, None], K, Q, 0 * low, units),
            rows.T @ rows,
            None if self.damping is None else inverse @ self.damping @ basis,
            F / s[:, None],
            self.clock,
            basis,
            inverse,
            rows,
        )


def _eliminate(F: Array, A: Array, pace: float) -> tuple[Array, Array, Array, Array]:
    """Return V⁻¹F, V⁻¹AV, V and V⁻¹, with the first two in staircase form.

    Each new state is the one driven hardest within the time `pace`, by a control or
    through an earlier state, so no rank has to be judged. Gaussian elimination keeps
    the zeros and the disparate sizes in the data, which a rotation would mix.
    """
    n, m = F.shape
    M, basis = np.hstack([F, A, np.eye(n)]), np.eye(n)
    strength = np.zeros(m + n)  # as logarithms, of the controls and then of the states
    for k in range(n - 1):
        driven = np.abs(M[k:, : m + k])
        if not driven.any():
            break
        push = np.where(driven > 0, np.log(driven + TINY) + strength[: m + k], -np.inf)
        row, column = np.unravel_index(push.argmax(), push.shape)
        strength[m + k] = push[row, column] + np.log(pace)
        pair, swapped = np.array([k, k + row]), np.array([k + row, k])
        M[pair] = M[swapped]
        M[:, m + pair], basis[:, pair] = M[:, m + swapped], basis[:, swapped]
        shares = M[k + 1 :, column] / M[k, column]
        M[k + 1 :] -= np.outer(shares, M[k])
        M[k + 1 :, column] = 0
        M[:, m + k] += M[:, m + k + 1 : m + n] @ shares
        basis[:, k] += basis[:, k + 1 :] @ shares
    return M[:, :m], M[:, m : m + n], basis, M[:, m + n :]
