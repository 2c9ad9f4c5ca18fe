"""Square-root (array) filtering: the homography on factors [Morf and Kailath 1975].

X = UᵀU is kept as its rows U. Then X(I + GX)⁻¹ is a filter's measurement update, and
H + Φᵀ·Φ its time update. A huge X and an ordinary one can share the rows of U without
harm, where their sum would round the smaller away. And the result is positive whatever
the rounding. The ordering of the rows by the control's reach is our own.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from riccati._numerics.doubling import Homography
from riccati._numerics.linalg import TINY, Array, norm
from riccati._numerics.positivity import cholesky_factor

# Sorts a state that no control reaches after the others, and is far from underflow.
_UNREACHED = 2.0**-200
_AGREES = 1e-11  # two forms of a transition this close differ only by rounding


class SquareRootMap(NamedTuple):
    plain: Homography
    G_rows: Array
    H_rows: Array

    @classmethod
    def of(cls, step: Homography) -> "SquareRootMap":
        return cls(step, cholesky_factor(step.G).T, cholesky_factor(step.H).T)

    def __call__(self, U: Array) -> Array:
        """Return the rows of the image of UᵀU."""
        updated = _measurement_update(self.ordered(U), self.G_rows)[0]
        return np.vstack([updated @ self.plain.Phi, self.H_rows])

    def ordered(self, U: Array) -> Array:
        """Return at most n rows for UᵀU, led by those that the control shrinks most."""
        reach = np.sqrt(np.abs(self.plain.G.diagonal()))
        return _compressed(U, reach / (reach.max() + TINY) + _UNREACHED)

    def transitions(self, U: Array) -> tuple[Array, Array]:
        """Return T = (I + GX)⁻¹Φ, and XT: the state and costate after the step."""
        U, Phi = self.ordered(U), self.plain.Phi
        updated, R, order = _measurement_update(U, self.G_rows)
        UT = blas.dtrsm(1.0, R, updated @ Phi) if len(U) else U
        costate = U[order].T @ UT
        state = Phi - self.G_rows.T @ (self.G_rows @ U[order].T @ UT)
        if len(U) == len(Phi):
            # That difference is mere rounding where a huge X brings the state to rest.
            *_, direct, singular = lapack.dgesv(U[order], UT)
            if not singular and norm(direct - state) <= _AGREES * norm(Phi):
                state = direct
        return state, costate

    def doubled(self, plain: Homography) -> "SquareRootMap":
        """Return the map applied twice, whose Φ is that of `plain`."""
        Phi, equal = self.plain.Phi, np.ones(len(plain.Phi))
        spread = _measurement_update(self.G_rows, self.H_rows)[0] @ Phi.T
        G_rows = _compressed(np.vstack([spread, self.G_rows]), equal)
        H_rows = self.ordered(self(self.H_rows))
        plain = plain._replace(G=G_rows.T @ G_rows, H=H_rows.T @ H_rows)
        return SquareRootMap(plain, G_rows, H_rows)


def _measurement_update(U: Array, G_rows: Array) -> tuple[Array, Array, Array]:
    """Return the rows of X(I + GX)⁻¹, which are R⁻ᵀU[order], with R and the order."""
    if not len(U):
        return U, U, np.zeros(0, dtype=int)
    R, order = _pivoted_qr(np.vstack([G_rows @ U.T, np.eye(len(U))]))
    return blas.dtrsm(1.0, R, U[order], trans_a=1), R, order


def _compressed(U: Array, weights: Array) -> Array:
    if not len(U):
        return U
    R, order = _pivoted_qr(U * weights)
    return R[R.any(axis=1)][:, np.argsort(order)] / weights


def _pivoted_qr(rows: Array) -> tuple[Array, Array]:
    """Return R of a QR factorization, and its order of the columns.

    With the rows sorted and the columns pivoted, a small row keeps its own digits.
    """
    factored, order, *_ = lapack.dgeqp3(rows[np.argsort(-np.abs(rows).max(axis=1))])
    return np.triu(factored[: rows.shape[1]]), order - 1
