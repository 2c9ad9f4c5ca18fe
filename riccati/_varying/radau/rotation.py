"""States in which the large directions of X have entries of their own.

Where X is huge in some direction that mixes the states, rounding would lose the rest of
it. So X is kept as a factor whose columns fall in size, and each step works in states
where X is graded.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from riccati._numerics.linalg import Array
from riccati._numerics.positivity import cholesky_factor


class Frame(NamedTuple):
    """The user's states are `basis` times these: a scaling, after a rotation."""

    basis: Array
    inverse: Array

    @classmethod
    def scaled(cls, size: Array) -> "Frame":
        return cls(np.diag(size**-0.5), np.diag(size**0.5))

    @classmethod
    def graded(cls, factor: Array, size: Array) -> "tuple[Frame, Array]":
        """Return the states and X in them, by a pivoted QR factorization."""
        root = size[:, None] ** 0.5
        factor = factor / root
        order = np.argsort(-(factor**2).sum(axis=1))
        U, R, _ = qr(factor[order], pivoting=True, check_finite=False)
        U = U[np.argsort(order)]
        return cls(U / root, (U * root).T), R @ R.T

    def of(self, M: Array) -> Array:
        """Take a matrix such as X or Q into these states."""
        return self.basis.T @ M @ self.basis

    def back(self, M: Array) -> Array:
        return self.inverse.T @ M @ self.inverse

    def factor(self, X: Array, held: Array | None = None) -> Array:
        """Factor X in the user's states, by falling columns.

        Where X lacks rank, the last columns of `held` stand for those that it has lost.
        """
        factor = cholesky_factor(X)
        held = np.zeros_like(X) if held is None else held
        factor = np.c_[factor, held[:, factor.shape[1] :]]
        R, order = qr(factor.T, mode="r", pivoting=True, check_finite=False)
        return self.inverse[order].T @ R[: len(X)].T
