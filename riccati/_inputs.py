"""Turn what callers pass into clean numbers and arrays, or say why not."""

import math
import numbers
from typing import Any

import numpy as np

from riccati._linalg import EPS, Array, clipped, is_positive, symmetric


def number(name: str, value: Any, sign: str = "positive") -> float:
    """Return a finite float that is "positive", "non-negative" or just "real"."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!a}")
    result = float(value)
    allowed = {"positive": result > 0, "non-negative": result >= 0, "real": True}[sign]
    if not (allowed and math.isfinite(result)):
        raise ValueError(f"{name} must be finite and {sign}, not {result:g}")
    return result


def count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!a}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def array(name: str, value: Any) -> Array:
    """Return a fresh, dense array of finite doubles."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them in first")
    try:
        given = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise ValueError(f"{name} has no shape: its rows differ in length") from None
    if given.dtype.kind == "c":
        if given.imag.any():
            raise ValueError(f"{name} has complex entries; it must be real")
        given = given.real
    if given.dtype.kind not in "biuf":
        for entry in given.ravel().tolist():
            if not isinstance(entry, numbers.Real):
                raise TypeError(f"{name} must hold real numbers, not {entry!a}")
    result = np.array(given, dtype=float, order="C")
    if not result.size:
        raise ValueError(f"{name} is empty: its shape is {result.shape}")
    if not np.isfinite(result).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(result)))[0].tolist()
        raise ValueError(f"{name} must be finite, but has NaN or inf at {where}")
    return result


def square(name: str, value: Any, n: int | None = None, like: str = "A") -> Array:
    """Return a square matrix, of order n if that is given. A scalar is 1×1."""
    given = array(name, value)
    M = np.atleast_2d(given)
    if M.shape != (n or len(M),) * 2:
        wanted = f"{n}x{n} to match {like}" if n else "a square matrix"
        raise ValueError(f"{name} must be {wanted}, but has shape {given.shape}")
    return M


def columns(name: str, value: Any, n: int) -> Array:
    """Return a matrix of n rows. A flat vector is one column, or one row if n = 1."""
    given = array(name, value)
    M = given.reshape(n, -1) if given.ndim < 2 and n in (1, given.size) else given
    if M.ndim != 2 or len(M) != n:
        raise ValueError(f"{name} must have {n} rows like A, but has shape {M.shape}")
    return M


def rounding(*values: Any) -> float:
    """Return the relative error that data of these types may owe to rounding."""
    single = any(getattr(value, "dtype", None) == np.float32 for value in values)
    return 16 * float(np.finfo(np.float32).eps) if single else 1000 * EPS


def semidefinite(name: str, value: Any, n: int) -> Array:
    """Return a symmetric positive semidefinite matrix, forgiving rounding."""
    M = _symmetrized(name, square(name, value, n), rounding(value))
    complaint = f"{name} must be positive semidefinite, but is indefinite or negative"
    return in_cone(M, rounding(value) * np.linalg.norm(M, 2), complaint)


def in_cone(M: Array, slack: float, complaint: str) -> Array:
    """Remove negative eigenvalues down to -slack, and refuse any below that."""
    # What doubles cannot help is left alone, so the user's own problem is solved.
    if M.diagonal().min() >= 0 and is_positive(M, 4 * len(M) * EPS):
        return M
    least = np.linalg.eigvalsh(M)[0]
    if least < -slack:
        raise ValueError(f"{complaint}: it has the eigenvalue {least:.6g}")
    return clipped(M)


def control_weight(value: Any, m: int) -> Array:
    """Return R, symmetric and positive definite. A scalar r stands for r·I."""
    R = array("R", value)
    R = R * np.eye(m) if R.ndim == 0 else square("R", R, m, "the columns of B")
    R = _symmetrized("R", R, rounding(value))
    size = np.sqrt(np.abs(R.diagonal()))
    if not size.all() or np.linalg.eigvalsh(R / size / size[:, None])[0] <= 4 * m * EPS:
        raise ValueError(
            "R must be positive definite, but is singular or indefinite: "
            f"its least eigenvalue is {np.linalg.eigvalsh(R)[0]:.6g}"
        )
    return R


def _symmetrized(name: str, M: Array, tolerance: float) -> Array:
    gap = np.abs(M - M.T)
    if gap.max() > tolerance * np.abs(M).max():
        i, j = divmod(int(gap.argmax()), len(M))
        raise ValueError(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {M[i, j]} "
            f"and {name}[{j}, {i}] = {M[j, i]}"
        )
    return symmetric(M)
