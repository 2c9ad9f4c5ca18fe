"""Dense linear algebra that the schemes share."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
NEGLIGIBLE = (
    1e-13  # a negative eigenvalue this small, against the largest, is left alone
)


@lru_cache(8)
def identity(n: int) -> Array:
    """Return a shared I: on small problems, making it anew is a tenth of the work."""
    one = np.eye(n)
    one.flags.writeable = False
    return one


def symmetric(X: Array) -> Array:
    """Return the symmetric part of a matrix, or of each matrix in a stack."""
    half = 0.5 * X
    return half + half.swapaxes(-1, -2)


def diagonal(X: Array) -> Array:
    """Return the diagonal of a matrix, or of each matrix in a stack."""
    return X.diagonal(0, -2, -1)


def norm(X: Array) -> float:
    """Return the 1-norm, which squares nothing and so does not overflow early."""
    return float(np.abs(X).sum(axis=0).max())


def is_positive(X: Array, slack: float) -> bool:
    """Tell whether no eigenvalue is below -slack times the largest diagonal entry."""
    shift = slack * max(X.diagonal().tolist()) + TINY
    factor, failed = lapack.dpotrf(X + shift * identity(len(X)))
    return not failed and not math.isnan(factor[-1, -1])


def all_definite(X: Array) -> bool:
    """Tell whether every matrix of a finite stack has a Cholesky factor."""
    try:
        np.linalg.cholesky(X)
    except np.linalg.LinAlgError:
        return False
    return True


def clipped(X: Array) -> Array:
    """Return the nearest positive semidefinite matrix, for a matrix or a stack."""
    values, vectors = np.linalg.eigh(X)
    negative = vectors * np.minimum(values, 0)[..., None, :]
    return symmetric(X - negative @ vectors.swapaxes(-1, -2))


def root(X: Array) -> Array:
    """Return L of full column rank with LLᵀ = X, for a positive semidefinite X.

    The rank is judged on a unit diagonal, so it does not depend on the units.
    """
    size = np.sqrt(np.maximum(diagonal(X), 0))
    divisor = np.where(size > 0, size, 1)
    unit = X / divisor / divisor[:, None]
    factor, order, rank, _ = lapack.dpstrf(unit, tol=4 * len(X) * EPS, lower=1)
    L = size[:, None] * np.tril(factor)[np.argsort(order), :rank]
    if norm(L @ L.T - X) <= 100 * len(X) * EPS * norm(X):
        return L
    # Some diagonal entry is mere rounding, and the scaling has magnified it.
    values, vectors = np.linalg.eigh(X)
    kept = values > EPS * abs(values[-1])
    return vectors[:, kept] * np.sqrt(values[kept])


class Lyapunov:
    """The equation SᵀX + XS = Y of (3.6), solved on the real Schur form of S."""

    def __init__(self, S: Array) -> None:
        self.T, _, self.real, self.imag, self.U, _, info = lapack.dgees(
            _unsorted, S, lwork=64 * len(S)
        )
        if info:
            raise np.linalg.LinAlgError("the Schur form did not converge")

    def solve(self, Y: Array) -> Array:
        """Return X. Unlike SciPy, raise LinAlgError if the equation is singular."""
        U = self.U
        return symmetric(U.dot(_sylvester(self.T, self.T, U.T.dot(Y).dot(U))).dot(U.T))


def _unsorted(real: float, imag: float) -> None:
    """Stand in for the ordering rule that dgees demands even when it does not sort."""


def _sylvester(S: Array, T: Array, Y: Array) -> Array:
    """Solve SᵀX + XT = Y for Schur forms, by halves: dtrsyl is slow on large ones."""
    if len(T) > max(len(S), 48):
        return _sylvester(T, S, Y.T).T
    if len(S) > 48:
        k = len(S) // 2
        k += S[k, k - 1] != 0  # keep a 2×2 block whole
        top = _sylvester(S[:k, :k], T, Y[:k])
        return np.vstack([top, _sylvester(S[k:, k:], T, Y[k:] - S[:k, k:].T @ top)])
    X, scale, info = lapack.dtrsyl(S, T, Y, "T")
    if info:
        raise np.linalg.LinAlgError("the Lyapunov equation is singular")
    return X if scale == 1 else X / scale
