"""Coordinates and units in which rounding does little harm.

When one control drives several states, K is singular only up to rounding, which acts
as a faint extra control. Cheap control or a huge X makes that count. In staircase form
the zeros of K are exact, and what is huge or tiny has entries of its own.
"""

from typing import NamedTuple

import numpy as np

from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array, norm, symmetric
from riccati._numerics.positivity import cholesky_factor
from riccati._numerics.staircase import staircase_form

# Against the time scale of A. A control waits for its own state only if it is this much
# weaker than what another does through A: until then it drives several.
_BRIEF = 1e-6
# Any factors near one will do, if they are not powers of two and no two are the same.
_ODD_TIME_UNIT, _ODD_SPREAD = np.pi / 3, 7


class Frame(NamedTuple):
    """A problem in the states z = inverse @ (y / units), and its own unit of time."""

    equation: Equation
    D: Array
    damping: Array | None  # taken from A, to stabilize the modes on which X vanishes
    time_unit: float = 1.0  # the user's time that passes in one of ours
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
        assert self.equation.F is not None
        return (self.equation.F.T / np.sqrt(self.time_unit)) @ X

    def gains_out(self, gains: Array) -> Array:
        gains = gains if self.inverse is None else gains @ self.inverse
        return gains / self.equation.units

    def rerounded(self) -> "Frame":
        """Return the same problem in odd units, so that everything rounds anew."""
        A, K, Q, low, units, F = self.equation
        s, unit = 1 + np.sin(np.arange(1, len(A) + 1)) / _ODD_SPREAD, _ODD_TIME_UNIT
        similar, weights = unit * s / s[:, None], np.outer(s, s)
        A, K, Q = A * similar, K / weights * unit, Q * weights * unit
        F = None if F is None else F / s[:, None] * np.sqrt(unit)
        return Frame(
            Equation(A, K, Q, 0 * low, units * s, F),
            self.D * weights,
            None if self.damping is None else self.damping * similar,
            self.time_unit * unit,
        )

    def staircase(self, t_end: float) -> "Frame":
        """Order the states as the controls reach them, with exact zeros below."""
        A, K, Q, low, units, F = self.equation
        F = cholesky_factor(K) if F is None else F
        F, A, basis, inverse = staircase_form(F, A, _BRIEF / max(norm(A), 1 / t_end))
        Q = symmetric(basis.T @ Q @ basis)
        balanced = Equation(A, F @ F.T, Q, 0 * low, np.ones(len(A)), F).balanced()
        basis, inverse = basis * balanced.units, inverse / balanced.units[:, None]
        rows = cholesky_factor(self.D).T @ basis
        return Frame(
            balanced._replace(units=units),
            rows.T @ rows,
            None if self.damping is None else inverse @ self.damping @ basis,
            self.time_unit,
            basis,
            inverse,
            rows,
        )
