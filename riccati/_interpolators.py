"""What one of SciPy's interpolators tells of its samples, without importing them."""

from typing import Any, NamedTuple

import numpy as np

from riccati._errors import warn
from riccati._numerics.linalg import Array

_ONE_SPACING = 1 + 1e-6  # np.arange(0, T, h) ends a spacing short of T, up to rounding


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
        gaps, outer = _ONE_SPACING * np.diff(self.samples), 1 + self.curved
        low, high = self.samples[[0, -1]]
        return low - gaps[:outer].min() <= first and last <= high + gaps[-outer:].min()


def interpolator(f: Any) -> Interpolator | None:
    """Describe f, if it is of a class of scipy.interpolate or of a subclass."""
    if not any(map(_is_scipys, type(f).__mro__)):
        return None
    found = _described(f)
    if found is None or len(found.samples) < 2:
        return None
    return found if _is_scipys(type(f).__call__) else found._replace(axis=None)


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


def _is_scipys(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("scipy.interpolate")


def _described(f: Any) -> Interpolator | None:
    if hasattr(f, "get_knots") and hasattr(f, "ext"):  # UnivariateSpline and its kin
        knots, data = _times(f.get_knots()), vars(f)["_data"]
        samples, degree = data[0], data[5]
        samples = knots if samples is None else _times(samples)
        return Interpolator(samples, knots, degree > 1, f.ext == 0, axis=0)
    if hasattr(f, "fill_value") and hasattr(f, "x"):  # interp1d
        knots = samples = _times(f.x)
        if spline := getattr(f, "_spline", None):
            knots = _times(spline.t)
        elif str(getattr(f, "_kind", "")).startswith("nearest"):
            knots = (samples[1:] + samples[:-1]) / 2
        curved = bool(spline and spline.k > 1)
        return Interpolator(samples, knots, curved, False, axis=f.axis)
    if hasattr(f, "extrapolate") and hasattr(f, "axis"):  # BSpline, PPoly and their kin
        degree = f.k if hasattr(f, "t") else len(f.c) - 1
        knots = _times(f.t[degree : len(f.t) - degree] if hasattr(f, "t") else f.x)
        periodic = f.extrapolate == "periodic"
        extrapolates = bool(f.extrapolate) and not periodic
        return Interpolator(knots, knots, degree > 1, extrapolates, periodic, f.axis)
    for name in ("xi", "_points", "_support_points"):  # one formula through them all
        if hasattr(f, name):
            samples = _times(getattr(f, name))
            return Interpolator(samples, samples, True, True)
    return None


def _times(values: Any) -> Array:
    return np.unique(np.real(values).astype(float))
