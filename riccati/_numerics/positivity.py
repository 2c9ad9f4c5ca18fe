"""Positive semidefinite matrices: tell one, mend its rounding, and factor it."""

import math

import numpy as np
from scipy.linalg import lapack

from riccati._numerics.linalg import EPS, TINY, Array, diagonal, identity, symmetric

NEGLIGIBLE = 1e-13  # a negative eigenvalue this small, against the largest, may stay
RANK_ROUNDING = 4 * EPS  # for each state: what is left of a zero, on a unit diagonal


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


def indefinite(X: Array) -> Array:
    """Tell which of a stack have a negative eigenvalue that is not negligible."""
    slack = NEGLIGIBLE * diagonal(X).max(axis=1) + TINY
    if all_definite(X + slack[:, None, None] * identity(X.shape[1])):
        return np.zeros(len(X), dtype=bool)
    return np.linalg.eigvalsh(X)[:, 0] < -slack


def is_positive_in_any_units(X: Array) -> bool:
    """Tell whether a matrix, or all of a stack, is positive on a unit diagonal."""
    one = identity(X.shape[-1])
    raised = X + one * (len(one) * RANK_ROUNDING * X + TINY)
    return all_definite(raised) if X.ndim > 2 else is_positive(raised, 0)


def mended(X: Array, slack: float = NEGLIGIBLE, size: Array | None = None) -> Array:
    """Make a matrix, or each of a stack, symmetric and positive semidefinite.

    Scaled to `size`, or else to a unit diagonal, its negative eigenvalues are clipped
    if none is below −slack. That moves Xᵢⱼ by slack·√(sizeᵢ·sizeⱼ) at most. If one is,
    some state holds the rounding of larger ones, and a clip would pass that to them.
    """
    if is_positive_in_any_units(X := symmetric(X)):
        return X
    root = np.sqrt(np.maximum(diagonal(X), 0) if size is None else size)[..., None]
    divisor = np.maximum(root, TINY**0.5)
    with np.errstate(over="ignore"):
        unit = X / divisor / divisor.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh(unit.clip(-1 / EPS, 1 / EPS))
    factor = root * vectors * np.maximum(values, 0)[..., None, :] ** 0.5
    result = symmetric(factor @ factor.swapaxes(-1, -2))
    if (far := values[..., 0] < -slack).any():
        result[far] = _mended_by_cholesky(X[far])
    return result


def _mended_by_cholesky(X: Array) -> Array:
    """Mend each of a stack during a Cholesky factorization with complete pivoting.

    The method is ours. It resembles the modified Cholesky factorization of
    [Gill et al. 1981], which raises pivots. We keep a pivot, and cut an entry of its
    column down to what the smaller state's diagonal allows. If that cut is more than
    rounding, and raising the diagonal takes less, it is raised instead.
    """
    each, n = np.arange(len(X)), X.shape[-1]
    rounding = n * RANK_ROUNDING * diagonal(X).max(axis=1, keepdims=True)
    # With this margin, the method's own rounding calls for no cut.
    left = np.maximum(diagonal(X), 0) * (1 + n * RANK_ROUNDING / 2)
    L, waiting = np.zeros_like(X), np.ones(left.shape, dtype=bool)
    changed = (diagonal(X) < 0)[..., None] & (identity(n) > 0)
    for k in range(n):
        j = np.where(waiting, left, -1).argmax(axis=1)
        if not (pivot := left[each, j, None] ** 0.5).any():  # the rank is used up
            changed |= waiting[:, None] & waiting[..., None]
            break
        waiting[each, j] = False
        column = (X[each, j] - (L[..., :k] @ L[each, j, :k, None])[..., 0]) * waiting
        with np.errstate(all="ignore"):
            asked, cut = np.abs(column) / pivot, np.abs(column) - pivot * left**0.5
            raised = (cut > rounding) & (cut > asked**2 - left)
        taken = np.where(raised, asked, np.fmin(asked, left**0.5) * waiting)
        L[..., k], L[each, j, k] = np.copysign(taken, column), pivot[:, 0]
        changed[each, j] |= (cut > 0) & ~raised
        changed[:, range(n), range(n)] |= raised
        left = np.maximum(left - taken**2, 0)
    return np.where(changed | changed.swapaxes(1, 2), L @ L.swapaxes(1, 2), X)


def cholesky_factor(X: Array) -> Array:
    """Return L of full column rank with LLᵀ = X ≥ 0, by pivoted Cholesky.

    The rank is judged on a unit diagonal, so it does not depend on the units.
    """
    X = mended(X)
    size = np.sqrt(np.maximum(diagonal(X), 0))
    divisor = np.where(size > 0, size, 1)
    unit = X / divisor / divisor[:, None]
    factor, order, rank, _ = lapack.dpstrf(unit, tol=len(X) * RANK_ROUNDING, lower=1)
    return size[:, None] * np.tril(factor)[np.argsort(order), :rank]
