"""The homography on square roots: X = UᵀU is kept as its rows U.

A huge X and an ordinary one can share the rows of U without harm, where their sum
would round the smaller away. And the result is positive whatever the rounding.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from riccati._exact.homography import Homography
from riccati._linalg import TINY, Array, norm, root

# Sorts a state that no control reaches after the others, and is far from underflow.
_UNREACHED = 2.0**-200
_AGREES = 1e-11  # two forms of a transition this close differ only by rounding


class RootMap(NamedTuple):
    plain: Homography
    G_rows: Array
    H_rows: Array

    @classmethod
    def of(cls, step: Homography) -> "RootMap":
        return cls(step, root(step.G).T, root(step.H).T)

    def __call__(self, U: Array) -> Array:
        """Return the rows of the image of UᵀU."""
        Y = _shrunk(self.ordered(U), self.G_rows)[0] @ self.plain.Phi
        return np.vstack([Y, self.H_rows])

    def ordered(self, U: Array) -> Array:
        """Return at most n rows for UᵀU, led by those that the control shrinks most."""
        reach = np.sqrt(np.abs(self.plain.G.diagonal()))
        return _compressed(U, reach / (reach.max() + TINY) + _UNREACHED)

    def transitions(self, U: Array) -> tuple[Array, Array]:
        """Return T = (I + GX)⁻¹Φ, and XT: the state and costate after the step."""
        U, Phi = self.ordered(U), self.plain.Phi
        W, R, order = _shrunk(U, self.G_rows)
        pulled = blas.dtrsm(1.0, R, W @ Phi) if len(U) else U
        costate = U[order].T @ pulled
        state = Phi - self.G_rows.T @ (self.G_rows @ U[order].T @ pulled)
        if len(U) == len(Phi):
            # That difference is mere rounding where a huge X brings the state to rest.
            *_, direct, singular = lapack.dgesv(U[order], pulled)
            if not singular and norm(direct - state) <= _AGREES * norm(Phi):
                state = direct
        return state, costate

    def doubled(self, plain: Homography) -> "RootMap":
        """Return the map applied twice, whose Φ is that of `plain`."""
        Phi, equal = self.plain.Phi, np.ones(len(plain.Phi))
        spread = _shrunk(self.G_rows, self.H_rows)[0] @ Phi.T
        G_rows = _compressed(np.vstack([spread, self.G_rows]), equal)
        H_rows = self.ordered(self(self.H_rows))
        plain = plain._replace(G=G_rows.T @ G_rows, H=H_rows.T @ H_rows)
        return RootMap(plain, G_rows, H_rows)


def _shrunk(U: Array, G_rows: Array) -> tuple[Array, Array, Array]:
    """Return the rows of X(I + GX)⁻¹, which are R⁻ᵀU[order], with R and the order."""
    if not len(U):
        return U, U, np.zeros(0, dtype=int)
    R, order = _triangle(np.vstack([G_rows @ U.T, np.eye(len(U))]))
    return blas.dtrsm(1.0, R, U[order], trans_a=1), R, order


def _compressed(U: Array, weights: Array) -> Array:
    if not len(U):
        return U
    R, order = _triangle(U * weights)
    return R[R.any(axis=1)][:, np.argsort(order)] / weights


def _triangle(rows: Array) -> tuple[Array, Array]:
    """Return R of a QR factorization, and its order of the columns.

    With the rows sorted and the columns pivoted, a small row keeps its own digits.
    """
    factored, order, *_ = lapack.dgeqp3(rows[np.argsort(-np.abs(rows).max(axis=1))])
    return np.triu(factored[: rows.shape[1]]), order - 1
