"""Measure the noise of a function in one interval [Moré and Wild 2011].

A search that ends on a jump raises the question. High differences of close samples on
both sides of it then tell whether such jumps are everywhere.
"""

import math

import numpy as np

from riccati._numerics.linalg import EPS, Array
from riccati._varying.fit.breaks import Break
from riccati._varying.fit.interpolation import Interpolants, by_quarters
from riccati._varying.fit.survey import Survey

FAINT = 1e-5  # jumps this small, if they are everywhere, are steps of rounding
_WIDE = 1e-3  # of the interval: a spacing that shows such steps
_NARROW = 1e-7  # of the span: a spacing at which no table is rough
_ORDER = 6  # of the differences
# Where they start, in spacings from the jump. A second jump spoils one, and an even
# table misses most.
_WINDOWS = np.array([-44, -23, 3, 19, 37])


def jitter(survey: Survey, interval: Interpolants, found: Break) -> Array:
    """Return the standard deviation of what is rough on every scale, in each entry."""
    spacing = min(_NARROW * survey.clock.span, _WIDE * interval.length)
    return _deviation(survey, interval, found.time, spacing)


def staircase(
    survey: Survey, interval: Interpolants, entry: int, found: Break
) -> Array:
    """Return that of steps as faint as this one. What reads as more is curvature."""
    cap = found.jump * interval.largest / interval.largest[entry]
    return np.minimum(
        _deviation(survey, interval, found.time, _WIDE * interval.length), cap
    )


def is_rounding(interval: Interpolants, entry: int, jump: float) -> bool:
    """Tell whether an entry moves only by whole multiples of a faint jump."""
    units = (interval.values[:, entry] - interval.values[0, entry]) / jump
    whole = np.allclose(units, units.round(), rtol=0, atol=1e-3)
    return bool(whole and jump <= FAINT * interval.largest.max())


def throughout(interval: Interpolants, noise: Array) -> Array:
    """Return as much of the noise as each entry has all over the interval."""
    rest = interval.departure(interval.times, interval.values, interval.points // 2)
    # Noise may go with the entry's size, but not over decades.
    shares = interval.largest / (
        by_quarters(np.abs(interval.values)) + EPS * interval.size
    )
    quietest = (by_quarters(_differences(rest)) * shares).min(axis=0)
    return np.where(interval.is_even, np.minimum(noise, quietest), 0)


def _deviation(
    survey: Survey, interval: Interpolants, time: float, spacing: float
) -> Array:
    # Whole ticks of the clock, or their rounding would be measured.
    tick = 2.0 ** np.ceil(np.log2(survey.clock.resolution))
    steps = _WINDOWS[:, None] + np.arange(_ORDER + 1)
    offsets = tick * np.ceil(spacing / tick) * steps
    middle = np.clip(
        time, interval.times[0] - offsets.min(), interval.times[-1] - offsets.max()
    )
    values = survey.sample(middle + offsets)[1]
    return np.sort(_differences(values)[:, 0], axis=0)[-2]


def _differences(values: Array) -> Array:
    """They are scaled to have the standard deviation of the noise."""
    gain = math.sqrt(math.comb(2 * _ORDER, _ORDER))
    return np.abs(np.diff(values, _ORDER, axis=-2)) / gain
