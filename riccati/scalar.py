"""The scalar equation dx/dt = 2ax − kx² + q, x(0) = d, of section 2.

It needs k > 0, q ≥ 0 and d ≥ 0. Arguments may be arrays, and broadcast together.
"""

from __future__ import annotations  # or help() spells out each union

import numpy as np
from numpy.typing import ArrayLike

from riccati._errors import RiccatiError
from riccati._input import checks
from riccati._numerics.linalg import MAX_BYTES, Array

__all__ = ["exact", "homographic", "limit"]


def limit(k: ArrayLike, a: ArrayLike, q: ArrayLike) -> Array:
    """Return x* = (a + √(a² + kq)) / k, the larger equilibrium (2.12)."""
    k, a, q = _checked(k=k, a=a, q=q)
    with np.errstate(all="ignore"):
        total = np.abs(a) + _half_rate(k, a, q)  # never a difference, which cancels
        return _finite(np.where(a >= 0, total / k, q / total))


def exact(
    k: ArrayLike, a: ArrayLike, q: ArrayLike, d: ArrayLike, t: ArrayLike
) -> Array:
    """Return x(t): the closed form (2.31), rearranged so that nothing cancels."""
    k, a, q, d, t = _checked(k=k, a=a, q=q, d=d, t=t)
    with np.errstate(all="ignore"):
        r = _half_rate(k, a, q)
        decay = np.exp(-2 * r * t)
        span = np.where(r > 0, -np.expm1(-2 * r * t) / (2 * r), t)
        gap = np.where(r > 0, k * q / (r + np.abs(a)), 0)  # r − |a|
        above = (decay + (gap + 2 * np.maximum(a, 0)) * span) * d + q * span
        below = k * span * d + decay + (gap + 2 * np.maximum(-a, 0)) * span
        return _finite(np.where(above > 0, above / below, above))


def homographic(
    k: ArrayLike, a: ArrayLike, q: ArrayLike, d: ArrayLike, dt: ArrayLike, steps: int
) -> Array:
    """Return x₀ … x_steps of the scheme (2.7), along a new first axis."""
    k, a, q, d, dt = _checked(k=k, a=a, q=q, d=d, dt=dt)
    steps = checks.count("steps", steps, least=0)
    if (steps + 1) * d.nbytes > MAX_BYTES:
        raise ValueError(f"{steps} steps exceed the {MAX_BYTES // 2**30} GiB limit")
    x = np.empty((steps + 1, *d.shape))
    x[0] = d
    with np.errstate(all="ignore"):
        alpha, delta = 1 + 2 * np.maximum(a, 0) * dt, 1 + 2 * np.maximum(-a, 0) * dt
        for j in range(steps):
            x[j + 1] = (alpha * x[j] + q * dt) / (k * dt * x[j] + delta)
    return _finite(x)


def _half_rate(k: Array, a: Array, q: Array) -> Array:
    """Return √(a² + kq), which is 1/(2τ) by (2.24)."""
    return np.hypot(a, np.sqrt(k) * np.sqrt(q))


def _finite(x: Array) -> Array:
    if not np.isfinite(x).all():
        raise RiccatiError("the result overflows double precision; change the units")
    return x[()]


def _checked(**given: ArrayLike) -> list[Array]:
    arrays = {name: checks.array(name, value) for name, value in given.items()}
    for name, values in arrays.items():
        if name != "a":
            sign = "positive" if name in ("k", "dt") else "non-negative"
            checks.number(name, values.min(), sign)
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in arrays.items())
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None
