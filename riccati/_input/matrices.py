"""The shapes of A, B and N, and the symmetry and the sign of the weights."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from riccati._input import series, systems
from riccati._input.checks import DOUBLE_ROUNDING, SINGLE_ROUNDING, array, rounding
from riccati._input.containers import is_single
from riccati._input.lifts import lift, may_be_rounding
from riccati._numerics.linalg import EPS, TINY, Array, norm, symmetric
from riccati._numerics.positivity import (
    RANK_ROUNDING,
    is_positive,
    is_positive_in_any_units,
    mended,
)

OUTSIDE = (
    "Indefinite weights, as in H-infinity control and games, are outside this "
    "package: use scipy.linalg.solve_continuous_are or scipy.integrate.solve_ivp"
)
CANCELLED = 200 * EPS  # of its terms: what is left of a zero in a difference, or in K
_MOST_CANCELLED = 1e-10  # a larger rest may be meant, however ill conditioned R is


def snapshot(given: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Copy the matrices, so that they can be used again.

    Also name each Series that waits for a function to give the sizes.
    """
    copies, sizes, numbered = dict(given), [0, 0], []
    for name, value in given.items():
        if value is None or (name != "D" and systems.is_function(value)):
            continue
        if name != "D" and series.is_numbered(name, value):
            if sizes[0] and (sizes[1] or name in "BKQ"):
                series.require_vector(name, len(value), *sizes)
            else:
                numbered.append(name)
        M = array(name, value)
        if name != "D" and M.ndim == 3:
            raise ValueError(
                f"{name} must be a matrix or a function, but is a stack of shape "
                f"{M.shape}. For samples at the times t, write "
                f"{name} = scipy.interpolate.make_interp_spline(t, {name}, k=1)"
            )
        if name == "A":
            sizes[0] = len(np.atleast_1d(M))
        elif name == "B" and sizes[0]:
            sizes[1] = M.size // sizes[0]
        copies[name] = _marked_single(M) if is_single(value) else M
    return copies, numbered


def _marked_single(M: Array) -> Any:
    """Make float32 those entries that it holds exactly, since that type is forgiven."""
    with np.errstate(over="ignore"):
        copy: Array = np.asarray(M).astype(np.float32)
    if np.array_equal(copy, M):
        return copy
    return list(map(_marked_single, M)) if M.ndim else M


def coefficient(
    name: str, value: Any, n: int, m: int, advice: str = OUTSIDE, varies: bool = False
) -> Array:
    """Return one of A, B, K, Q, R and N. A size that is not known yet is zero.

    `advice` is for a weight that is indefinite. `varies` is as for `_in_cone`.
    """
    if name == "f":  # A and B side by side, which have been checked
        return value
    if name == "A":
        return square(name, value, n)
    if name == "R":
        return control_weight(value, m, advice)
    if name == "N":
        return cross_term(value, n, m)
    if name != "B":
        return semidefinite(name, value, n, advice, varies)
    B = None if m and _is_empty(value) else columns(name, value, n)
    if B is None or (m and B.shape[1] != m):
        raise ValueError(
            f"B must keep its shape, {(n, m)}, but has {np.shape(value)}. While a "
            "control or a sensor is off, keep its column, and fill it with zeros"
        )
    return B


def _is_empty(value: Any) -> bool:
    return 0 in getattr(value, "shape", ()) or (isinstance(value, list) and not value)


def terminal(D: Any, n: int) -> Array:
    return np.zeros((n, n)) if D is None else semidefinite("D", D, n)


def square(name: str, value: Any, n: int | None = None) -> Array:
    """Return a square matrix, of order n if that is given. A scalar is 1×1."""
    given = array(name, value)
    M = np.atleast_2d(given)
    if M.shape != (n or len(M),) * 2:
        wanted = f"{n}x{n}" if n else "a square matrix"
        raise ValueError(f"{name} must be {wanted}, but has shape {given.shape}")
    return M


def columns(name: str, value: Any, n: int) -> Array:
    """Return a matrix of n rows. A flat vector is one column, or one row if n = 1."""
    given = array(name, value)
    M = given.reshape(n, -1) if given.ndim < 2 and n in (1, given.size) else given
    if M.ndim != 2 or len(M) != n:
        raise ValueError(f"{name} must have {n} rows like A, but has shape {M.shape}")
    return M


def cross_term(value: Any, n: int, m: int) -> Array:
    """Return N, which has the shape of B. None and a plain 0 mean no cross term."""
    if value is None or ((given := array("N", value)).ndim == 0 and not given):
        return np.zeros((n, m))
    N = columns("N", given, n)
    if N.shape != (n, m):
        raise ValueError(f"N must have the shape of B, {(n, m)}, not {N.shape}")
    return N


def forgiving_single(M: Array) -> Array:
    """Mend a weight that may be made of float32 numbers, if it is only as bad as they.

    That is judged on a unit diagonal: diag(1e7, −1) is made of such numbers too.
    """
    if np.ndim(M) != 2 or len(M) != M.shape[1] or not np.isfinite(M).all():
        return M
    size = np.sqrt(np.abs(M.diagonal()))
    units, slack = np.outer(size, size) + TINY, len(M) * SINGLE_ROUNDING
    with np.errstate(all="ignore"):
        unit = M / units
        near = np.abs(unit - unit.T).max() <= slack and is_positive(unit, slack)
    return units * mended(symmetric(unit), slack) if near else M


def semidefinite(
    name: str, value: Any, n: int, advice: str = OUTSIDE, varies: bool = False
) -> Array:
    """Return a symmetric positive semidefinite matrix, forgiving rounding."""
    M = _weight(name, value, n, "A")
    complaint = f"{name} must be positive semidefinite, but is indefinite or negative"
    slack = rounding(value) * np.linalg.norm(M, 2)

    def remedy() -> str:
        return lift(name, M, M, varies, array(name, value).ndim == 2)

    return _in_cone(M, M, slack, varies, (complaint, advice, remedy))


def cancelled(whole: Array, left: Array, R: Array, right: Array) -> Array:
    """Return what rounding can leave of a zero in whole − leftᵀ R right.

    With R⁻¹Bᵀ or R⁻¹Nᵀ on each side, that is A − BR⁻¹Nᵀ or Q − NR⁻¹Nᵀ. Any may be a
    stack.
    """
    terms = np.abs(left).swapaxes(-1, -2) @ np.abs(R) @ np.abs(right)
    size = np.abs(whole)
    return np.minimum(CANCELLED * size + RANK_ROUNDING * terms, _MOST_CANCELLED * size)


def reduced_weight(rest: Array, Q: Array, slack: float, varies: bool = False) -> Array:
    """Return the `rest` Q − NR⁻¹Nᵀ, if it has no eigenvalue below −slack.

    `varies` says whether Q is a function.
    """
    complaint = "N makes the cost indefinite, as Q - N inv(R) N' is not positive"
    remedy = partial(lift, "Q", rest, Q, varies, is_full=False)
    return _in_cone(array("N", rest), Q, slack, False, (complaint, OUTSIDE, remedy))


def _in_cone(
    M: Array,
    whole: Array,
    slack: float,
    varies: bool,
    words: tuple[str, str, Callable[[], str]],
) -> Array:
    """Mend negative eigenvalues down to −slack. M is the weight `whole`, or its rest.

    A weight that `varies` keeps the rounding of doubles, which the steps mend in X.
    Mended at each time, it would be rough.
    """
    # What doubles cannot help is left alone, so the user's own problem is solved.
    if is_positive_in_any_units(M):
        return M
    least, size = np.linalg.eigvalsh(M)[0], norm(whole)
    if least < -slack:
        complaint, advice, for_rounding = words
        if advice == OUTSIDE and may_be_rounding(least, whole, size):
            advice = for_rounding()
        raise ValueError(f"{complaint}: it has the eigenvalue {least:.6g}. {advice}")
    if varies and least >= -DOUBLE_ROUNDING * size:
        return M
    return _nearby_positive(M, min(slack / (size + TINY), SINGLE_ROUNDING))


def _nearby_positive(M: Array, share: float) -> Array:
    """Return the nearest positive matrix, unless that takes a small entry's digits."""
    root = np.sqrt(np.maximum(M.diagonal(), 0))
    units = np.outer(root, root)
    nearest = mended(M, np.inf, np.full(len(M), np.abs(M).max())) * (units > 0)
    return nearest if (np.abs(nearest - M) <= share * units).all() else mended(M, share)


def control_weight(value: Any, m: int, advice: str = OUTSIDE) -> Array:
    """Return R, symmetric and positive definite."""
    R = _weight("R", value, m, "the columns of B")
    size = np.sqrt(np.abs(R.diagonal()))
    if (
        not size.all()
        or np.linalg.eigvalsh(R / size / size[:, None])[0] <= m * RANK_ROUNDING
    ):
        least, largest = np.linalg.eigvalsh(R)[0], float(np.linalg.norm(R, 2))
        rounded = advice == OUTSIDE and may_be_rounding(least, R, largest)
        advice = "" if rounded or least >= 0 else f". {advice}"
        raise ValueError(
            "R must be positive definite, but is singular or indefinite: "
            f"its least eigenvalue is {least:.6g}{advice}"
        )
    return R


def _weight(name: str, value: Any, n: int, like: str) -> Array:
    """Return a symmetric matrix. A scalar or a flat vector is its diagonal."""
    M = array(name, value)
    if M.shape in ((), (n,)):
        return M * np.eye(n)
    if M.shape != (n, n):
        raise ValueError(
            f"{name} must be {n}x{n} to match {like}, or its diagonal, or a scalar, "
            f"but has shape {M.shape}"
        )
    gap = np.abs(M - M.T)
    if gap.max() > rounding(value) * np.abs(M).max():
        i, j = divmod(int(gap.argmax()), len(M))
        raise ValueError(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {M[i, j]} "
            f"and {name}[{j}, {i}] = {M[j, i]}"
        )
    return symmetric(M)
