"""Dense linear algebra that the methods share."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from riccati._errors import RiccatiError

Array = np.ndarray
EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
MAX_BYTES = 2 * 2**30  # of one result: beyond that, an error is kinder than swapping
_SMALL_ORDER = 32  # up to here, NumPy's overhead in a solve exceeds the work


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


def abscissa(A: Array) -> float:
    """Return the largest real part of an eigenvalue."""
    return float(lapack.dgeev(A, compute_vl=0, compute_vr=0)[0].max())


def solve_or_nan(W: Array, right: Array) -> Array:
    """Solve for a matrix or a stack W, giving NaN if it is singular."""
    if W.size == len(right) ** 2 <= _SMALL_ORDER**2:
        *_, X, info = lapack.dgesv(W.reshape(len(right), -1), right)
        return (X * np.nan if info else X).reshape(*W.shape[:-1], -1)
    try:
        return np.linalg.solve(W, right if W.ndim == 2 else right[None])
    except np.linalg.LinAlgError:
        return np.full(W.shape[:-1] + right.shape[-1:], np.nan)


def propagated(y: Array, transitions: Array) -> Array:
    """Return y, and y after each transition in turn."""
    states = [y]
    for transition in transitions:
        y = transition.dot(y)
        states.append(y)
    if not np.isfinite(y).all():
        raise RiccatiError("the state overflows: an unstable mode is left to grow")
    return np.array(states)
