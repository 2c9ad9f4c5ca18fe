"""What one of SciPy's interpolators tells of its samples, without importing them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riccati._errors import warn
from riccati._input import checks, systems
from riccati._numerics.linalg import Array

_SCIPY = "scipy.interpolate"
_ONE_SPACING = 1 + 1e-6  # np.arange(0, T, h) ends a spacing short of T, up to rounding
_FARTHEST = 1 / 9  # of the span, as with ten samples: a smoothing spline has few knots
# One formula through all the samples, and the attribute that holds their times.
_GLOBAL = {
    "BarycentricInterpolator": "xi",
    "KroghInterpolator": "xi",
    "Rbf": "xi",
    "AAA": "_points",
    "FloaterHormannInterpolator": "_support_points",
}


class Interpolator(NamedTuple):
    samples: Array  # their times, ascending, or the knots if it keeps no others
    knots: Array  # where it may jump or kink
    curved: bool  # so that it can overshoot its samples
    extrapolates: bool  # in silence, and not by the user's choice
    periodic: bool = False
    axis: int | None = None  # of the times, if it takes many in one call

    def knots_within(self, first: float, last: float) -> Array:
        if not self.periodic:
            return self.knots
        start, period = self.knots[0], self.knots[-1] - self.knots[0]
        turns = np.arange((first - start) // period, (last - start) // period + 1)
        return (period * turns[:, None] + self.knots[:-1]).ravel()

    def covers(self, first: float, last: float) -> bool:
        """Tell whether these times are within one spacing of the samples."""
        if not self.extrapolates:
            return True
        # The not-a-knot rule makes the outer intervals of a spline longer.
        (low, high), outer = self.samples[[0, -1]], 1 + self.curved
        gaps = _ONE_SPACING * np.diff(self.samples).clip(max=_FARTHEST * (high - low))
        return low - gaps[:outer].min() <= first and last <= high + gaps[-outer:].min()


def interpolator(f: Any) -> Interpolator | None:
    """Describe f, if it is of a class of scipy.interpolate or of a subclass."""
    found = _described(f)
    if found is None or len(found.samples) < 2:
        return None
    # A call of the user's own may take one time only, and may clamp it.
    return found._replace(extrapolates=False, axis=None) if _has_own_call(f) else found


def of_time(f: Callable) -> Callable:
    """Return f, or an adapter if it takes points of a grid and not times."""
    classes = {} if _has_own_call(f) else systems.classes(f, _SCIPY)
    if "RBFInterpolator" in classes:
        raise TypeError(
            "an RBFInterpolator takes a stack of points, and not a time: "
            "write lambda t: interpolator([[t]])[0]"
        )
    return partial(_on_grid, f) if "RegularGridInterpolator" in classes else f


def has_single_samples(f: Any, found: Interpolator | None) -> bool:
    """Tell whether an interpolator's samples fit float32. Most keep only doubles."""
    if not found:
        return False
    classes = systems.classes(f, _SCIPY)
    with np.errstate(all="ignore"):
        if "interp1d" in classes:
            values = f.y
        elif "RegularGridInterpolator" in classes:
            values = f.values
        else:  # by SciPy's call, and not by one that overrides it
            values = next(iter(classes.values())).__call__(f, found.samples[[0, -1]])
        values = np.real(values)
        gap = np.abs(values - values.astype(np.float32)).max()
    return bool(gap <= checks.rounding() * np.abs(values).max())


def warn_of_extrapolation(given: dict[str, Any], span: tuple, remedy: str) -> None:
    """`remedy` is a format for the first and the last time of the samples."""
    for name, value in given.items():
        if (found := interpolator(value)) and not found.covers(*span):
            low, high, first, last = (
                f"{t:.12g}" for t in (*found.samples[[0, -1]], *span)
            )
            warn(
                f"{name} has samples from t = {low} to {high}, but is used from "
                f"{first} to {last}, so it is extrapolated. Write "
                f"{remedy.format(low, high)}, or give it samples of the whole span",
                RuntimeWarning,
            )


def _has_own_call(f: Any) -> bool:
    return not systems.is_from(_SCIPY, type(f).__call__)


def _on_grid(f: Any, t: Any) -> Array:
    if len(f.grid) > 1:
        raise TypeError(
            f"this interpolator has {len(f.grid)} variables, and not the time alone: "
            "write lambda t: interpolator([t, ...])[0]"
        )
    values = f(np.reshape(t, (-1, 1)))
    return values if np.ndim(t) else values[0]


def _described(f: Any) -> Interpolator | None:
    """Go by its classes, since a subclass may have any attributes.

    Those with an underscore are SciPy's private ones, and may be gone some day.
    """
    classes = systems.classes(f, _SCIPY).keys()
    if "UnivariateSpline" in classes:
        knots, samples = _times(f.get_knots()), getattr(f, "_data", [None])[0]
        samples = knots if samples is None else _times(samples)
        curved = len(f.get_coeffs()) > len(f.get_knots())
        return Interpolator(samples, knots, curved, f.ext == 0, axis=0)
    if "interp1d" in classes:
        kind, spline = getattr(f, "_kind", "spline"), getattr(f, "_spline", None)
        return _table(f.x, kind, f.axis, spline)
    if "RegularGridInterpolator" in classes and len(f.grid) == 1:
        curved = f.method not in ("linear", "slinear", "nearest")
        return _table(f.grid[0], f.method, 0)._replace(curved=curved)
    if classes & {"BSpline", "PPoly", "BPoly"}:
        degree = f.k if "BSpline" in classes else len(f.c) - 1
        knots = _times(f.t[degree : len(f.t) - degree] if "BSpline" in classes else f.x)
        periodic = f.extrapolate == "periodic"
        extrapolates = bool(f.extrapolate) and not periodic
        return Interpolator(knots, knots, degree > 1, extrapolates, periodic, f.axis)
    for name in classes & _GLOBAL.keys():
        samples = _times(getattr(f, _GLOBAL[name], []))
        return Interpolator(samples, samples, True, True)
    return None


def _table(x: Any, kind: str, axis: int, spline: Any = None) -> Interpolator:
    """Describe one that leaves its samples only if the user chose so."""
    knots = samples = _times(x)
    middles = (samples[1:] + samples[:-1]) / 2
    if spline:
        knots = _times(spline.t)
    elif kind.startswith("nearest"):
        knots = middles
    elif kind == "spline":  # of a degree that is not known
        knots = np.union1d(samples, middles)
    return Interpolator(samples, knots, bool(spline and spline.k > 1), False, axis=axis)


def _times(values: Any) -> Array:
    return np.unique(np.real(values).astype(float))
