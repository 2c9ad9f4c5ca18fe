"""Measure the noise of a function [Moré and Wild 2011], and find what is only noise.

A search that ends on a jump raises the question. High differences of close samples on
both sides of it then tell whether such jumps are everywhere in that interval.
"""

import math

import numpy as np

from riccati._numerics.linalg import EPS, Array
from riccati._varying.fit.breaks import Break
from riccati._varying.fit.interpolation import Interpolants, by_quarters
from riccati._varying.fit.survey import CANCELLATION, FAINT, Survey

_FINE = 1 / 2000  # of an entry's size: a held table of two or three digits is coarser
_ALL_WHOLE = 1e14  # jumps: a higher entry has too few digits left to show a fraction
_WIDE = 1e-3  # of the interval: a spacing that shows such steps
_NARROW = 1e-7  # of the span: a spacing at which no table is rough
_ORDER = 6  # of the differences
# Where they start, in spacings from the jump. A second jump spoils one, and an even
# table misses most.
_WINDOWS = np.array([-44, -23, 3, 19, 37])
_SLIGHT = 1e-11  # of the largest entry: the most rounding that is looked for in a zero
_NO_DIGIT = 0.1  # of its size: an entry that jitters by more has no digit
_OUTLIER = 30  # times the most that was seen of such an entry: it is still rounding


def rounded_zeros(survey: Survey, batch: Interpolants) -> Array | None:
    """Return the size up to which each entry is a zero with rounding, if any is.

    Being small and rough does not tell such a zero from an entry in small units. But it
    has no digit that lasts for an instant. Or it is in a weight, whose diagonal allows
    it either nothing, or so much more that it cannot matter.
    """
    peaks, rough = survey.peaks, (batch.tail > FAINT * batch.largest).any(axis=0)
    if not (suspects := rough & (peaks <= _SLIGHT * peaks.max())).any():
        return None
    instant = max(_NARROW * survey.clock.span, survey.clock.inset)
    # Not at the ends or the middle of an interval, where a timetable is apt to switch.
    inner = np.arange(batch.points) % (batch.points // 2) > 0
    times, values = (
        batch.times[:, inner].ravel(),
        np.concatenate(batch.values[:, inner]),
    )
    beside = times + np.where(2 * times < survey.clock.span, instant, -instant)
    changes = np.sort(np.abs(survey.sample(beside)[1] - values), axis=0)
    # The two largest may be the ends of a pulse.
    noisy = changes[:-2].sum(axis=0) > _NO_DIGIT * np.abs(values).sum(axis=0)
    if survey.function.name in "KQR":
        n = survey.function.shape[0]
        clean = (batch.values * ~(suspects & noisy)).reshape(-1, n * n)
        root = np.abs(clean[:, :: n + 1]) ** 0.5
        most, least = (np.outer(r, r).ravel() for r in (root.max(0), root.min(0)))
        noisy |= (most == 0) | (peaks <= _SLIGHT * least)
    return _OUTLIER * peaks * zeros if (zeros := suspects & noisy).any() else None


def shareable(survey: Survey, interval: Interpolants, noise: Array) -> Array:
    """Return that part of an interval's noise which may explain steps in others.

    It could hide a jump there, so it must be fine in its own entry, or leave that no
    digit. The largest entry only narrows this down, and the rest is measured anew.
    """
    harmless = (noise <= _FINE * survey.peaks) | (noise > _NO_DIGIT * interval.largest)
    harmless &= noise <= FAINT * interval.largest.max()
    return noise * (harmless | (noise <= CANCELLATION * survey.peaks))


def jitter(survey: Survey, interval: Interpolants, found: Break) -> Array:
    """Return the standard deviation of what is rough on every scale, in each entry."""
    spacing = min(_NARROW * survey.clock.span, _WIDE * interval.length)
    return _deviation(survey, interval, found.time, spacing)


def loudest(survey: Survey, noise: Array) -> float:
    """Return the most noise of any entry, in `noise` (entries,) or found earlier.

    The mere rounding of an entry does not count, as every smooth function has that.
    """
    measured = np.maximum(noise, survey.faint_noise[0])
    return float(measured[measured > CANCELLATION * survey.peaks].max(initial=0))


def staircase(
    survey: Survey, interval: Interpolants, entry: int, found: Break, rounded: Array
) -> Array:
    """Return that of steps as high as this one, in its entry and in those `rounded`.

    Other entries may have faint ones. What reads as more is curvature, or a timetable.
    """
    cap = min(found.jump / interval.largest[entry], FAINT) * interval.largest
    cap = np.maximum(cap, found.jump * rounded)
    cap[entry] = found.jump
    return np.minimum(
        _deviation(survey, interval, found.time, _WIDE * interval.length), cap
    )


def rounded_to(
    interval: Interpolants, entry: int, jump: float, heights: Array
) -> Array:
    """Tell which entries seem to be rounded to whole multiples of this entry's jump.

    The jump is the greatest common divisor of their moves. That holds of a held table
    too, so one of them must bear witness: the jump is fine for its height, and it is
    either this entry, or smooth but for one jump.
    """
    # The units can tip this test, but only towards following each jump.
    if not 0 < jump <= FAINT * interval.largest.max():
        return np.zeros_like(interval.largest, dtype=bool)
    moves = (interval.values - interval.values[0]) / jump
    whole = np.isclose(moves, moves.round(), rtol=0, atol=1e-3).all(axis=0)
    whole &= interval.largest < _ALL_WHOLE * jump
    divisors = np.gcd.reduce(np.where(whole, moves.round(), 0).astype(np.int64))
    own = np.arange(len(whole)) == entry
    rounded = whole & (own | (divisors == 1))
    witness = rounded & (jump <= _FINE * heights) & (own | (interval.tail <= jump))
    return rounded & witness.any()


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
