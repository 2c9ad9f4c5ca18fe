"""Turn what callers pass into clean numbers and arrays, or say why not."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riccati import _series, _systems
from riccati._containers import is_single, native, require_plain
from riccati._numerics.linalg import (
    EPS,
    RANK_ROUNDING,
    TINY,
    Array,
    clipped,
    is_positive,
    symmetric,
)

Given = ArrayLike | Callable[[float], ArrayLike]

_FINEST = 1e-13  # of rtol: a few hundred roundings
_SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)  # of data made in float32
_DOUBLE_ROUNDING = 1000 * EPS  # of data that went through a few products
OUTSIDE = (
    "Indefinite weights, as in H-infinity control and games, are outside this "
    "package: use scipy.linalg.solve_continuous_are or scipy.integrate.solve_ivp"
)


def number(name: str, value: Any, sign: str = "positive") -> float:
    """Return a finite float that is "positive", "non-negative" or just "real"."""
    value = native(name, value)
    if isinstance(value, bool) or not _is_real(value):
        raise TypeError(f"{name} must be a real number, not {value!a}")
    result = float(value)
    allowed = {"positive": result > 0, "non-negative": result >= 0, "real": True}[sign]
    if not (allowed and math.isfinite(result)):
        raise ValueError(f"{name} must be finite and {sign}, not {result:g}")
    return result


def count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    value = native(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!a}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def array(name: str, value: Any) -> Array:
    """Return a fresh, dense array of finite doubles."""
    if _systems.is_system(value):
        _systems.require_linear(value)
        raise TypeError(
            f"{name} must be a matrix, and not a system: write lqr(system, Q, R), or "
            "Problem.from_lqr(system.A, system.B, Q, R)"
        )
    if callable(value):
        raise TypeError(f"{name} must hold numbers, and cannot be a function")
    require_plain(name, value)
    try:
        given = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ValueError(f"{name} has no shape: its rows differ in length") from None
    if given.dtype.kind == "c":
        if given.imag.any():
            raise ValueError(f"{name} has complex entries; it must be real")
        given = given.real
    if given.dtype.kind not in "biuf":
        for entry in given.flat:
            _require_real(name, entry)
    result = np.array(given, dtype=float, order="C")
    if not result.size:
        raise ValueError(f"{name} is empty: its shape is {result.shape}")
    if name == "D" and np.isposinf(result).any():
        raise ValueError(
            "D must be finite. To impose the end state, use a large D, such as 1e12"
        )
    if not np.isfinite(result).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(result)))[0].tolist()
        raise ValueError(f"{name} must be finite, but has NaN or inf at {where}")
    return result


def _require_real(name: str, entry: Any) -> None:
    require_plain(name, entry)
    if symbols := sorted(map(str, getattr(entry, "free_symbols", ()))):
        raise TypeError(
            f"{name} must hold numbers, but has the symbol {symbols[0]!a}. Give it a "
            "value with subs, or make a coefficient a function of time with "
            "sympy.lambdify(t, matrix)"
        )
    if not _is_real(entry):
        shown = entry.item() if isinstance(entry, np.generic) else entry
        raise TypeError(f"{name} must hold real numbers, not {shown!a}")


def _is_real(value: Any) -> bool:
    """SymPy's Float and its constants are not registered as real numbers."""
    is_constant = getattr(value, "is_number", False) and value.is_real
    return bool(isinstance(value, numbers.Real) or is_constant)


def times(name: str, value: Any, first: float, last: float = math.inf) -> Array:
    """Return times from the first to the last, forgiving rounding at both ends."""
    t = array(name, value)
    reach = last if last < math.inf else max(t.max(), first + 1)
    slack = rounding(value) * max(abs(first), abs(reach))
    outside = t[(t < first - slack) | (t > last + slack)]
    if outside.size:
        end = f"the horizon, {last:.15g}" if last < math.inf else "infinity"
        raise ValueError(
            f"{name} must lie between {first:.15g} and {end}, not at {outside[0]}"
        )
    return np.minimum(np.maximum(t, first), last)


def breaks(value: Any) -> Array:
    """Return flat times, of which there may be none."""
    if isinstance(value, set | frozenset):
        value = list(value)
    if value is None or not np.size(native("breaks", value)):
        return np.zeros(0)
    return array("breaks", value).ravel()


def snapshot(given: dict[str, Any]) -> dict[str, Any]:
    """Copy the matrices, so that they can be used again.

    The key "series" is added for Series that wait for a function to give the sizes.
    """
    copies, sizes = dict(given), [0, 0]
    for name, value in given.items():
        if value is None or (name != "D" and _systems.is_function(value)):
            continue
        if name != "D" and _series.is_numbered(name, value):
            if sizes[0] and (sizes[1] or name in "BKQ"):
                _series.require_vector(name, len(value), *sizes)
            else:
                copies.setdefault("series", []).append(name)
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
    return copies


def _marked_single(M: Array) -> Any:
    """Make float32 those entries that it holds exactly, since that type is forgiven."""
    with np.errstate(over="ignore"):
        copy: Array = np.asarray(M).astype(np.float32)
    if np.array_equal(copy, M):
        return copy
    return list(map(_marked_single, M)) if M.ndim else M


def coefficient(name: str, value: Any, n: int, m: int, advice: str = OUTSIDE) -> Array:
    """Return one of A, B, K, Q, R and N. A size that is not known yet is zero.

    `advice` is for a weight that is indefinite.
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
        return semidefinite(name, value, n, advice)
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


def tolerance(rtol: Any) -> float:
    """Return a relative tolerance that doubles can meet."""
    result = number("rtol", rtol)
    if not _FINEST <= result < 1:
        raise ValueError(f"rtol must be at least 1e-13 and below 1, not {result:g}")
    return result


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


def rounding(*values: Any) -> float:
    """Return the relative error that data of these types may owe to rounding."""
    return _SINGLE_ROUNDING if is_single(values) else _DOUBLE_ROUNDING


def forgiving_single(M: Array) -> Array:
    """Mend a weight that may be made of float32 numbers, if it is only as bad as they.

    That is judged on a unit diagonal: diag(1e7, −1) is made of such numbers too.
    """
    if np.ndim(M) != 2 or len(M) != M.shape[1] or not np.isfinite(M).all():
        return M
    size = np.sqrt(np.abs(M.diagonal()))
    units, slack = np.outer(size, size) + TINY, len(M) * _SINGLE_ROUNDING
    with np.errstate(all="ignore"):
        unit = M / units
        near = np.abs(unit - unit.T).max() <= slack and is_positive(unit, slack)
    return units * in_cone(symmetric(unit), np.inf, "") if near else M


def semidefinite(name: str, value: Any, n: int, advice: str = OUTSIDE) -> Array:
    """Return a symmetric positive semidefinite matrix, forgiving rounding."""
    M = _weight(name, value, n, "A")
    complaint = f"{name} must be positive semidefinite, but is indefinite or negative"
    return in_cone(M, rounding(value) * np.linalg.norm(M, 2), complaint, advice)


def in_cone(M: Array, slack: float, complaint: str, advice: str = OUTSIDE) -> Array:
    """Remove negative eigenvalues down to -slack, and refuse any below that."""
    # What doubles cannot help is left alone, so the user's own problem is solved.
    if M.diagonal().min() >= 0 and is_positive(M, len(M) * RANK_ROUNDING):
        return M
    least = np.linalg.eigvalsh(M)[0]
    if least < -slack:
        raise ValueError(f"{complaint}: it has the eigenvalue {least:.6g}. {advice}")
    return clipped(M)


def reduced_weight(Q: Array, slack: float) -> Array:
    """Return Q − NR⁻¹Nᵀ, as given, if it is positive but for `slack`."""
    complaint = "N makes the cost indefinite, as Q - N inv(R) N' is not positive"
    return in_cone(array("N", Q), slack, complaint)


def control_weight(value: Any, m: int, advice: str = OUTSIDE) -> Array:
    """Return R, symmetric and positive definite."""
    R = _weight("R", value, m, "the columns of B")
    size = np.sqrt(np.abs(R.diagonal()))
    if (
        not size.all()
        or np.linalg.eigvalsh(R / size / size[:, None])[0] <= m * RANK_ROUNDING
    ):
        least = np.linalg.eigvalsh(R)[0]
        advice = f". {advice}" if least < 0 else ""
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
