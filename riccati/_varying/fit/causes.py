"""Why a series does not fit: knots, a break, the rows of a table, or noise."""

from functools import partial
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import Array
from riccati._varying.fit import noise as noises
from riccati._varying.fit.interpolation import ROUNDING, Interpolants
from riccati._varying.fit.survey import CANCELLATION, FAINT, Survey
from riccati._varying.fit.tables import even_rows

STRAY = 30  # the most that the error at one time can be, against the tail or the noise
LEVELS = 8  # jumps: an entry that ranges over fewer is switching, however high it is
_ALL_KNOTS = 512  # an interval with more is halved first: a fine spline may then fit


class Misfit(NamedTuple):
    """One entry strays too far from its series, between `low` and `high`."""

    entry: int
    size: float
    low: float
    high: float
    time: float | None  # where to split if no cause is found. None asks for more points


class Split(NamedTuple):
    times: Array | list[float]
    at_break: bool = False  # which a search has found
    rows: Array = np.zeros(0)  # of a table that the break seems to be part of


def cause_of(
    misfit: Misfit, survey: Survey, interval: Interpolants, noise: Array
) -> Split | Array | None:
    """Say why one interval's series does not fit, by trying each cause in turn.

    `noise` is (entries,), and holds the noise that the interval is already allowed.
    `interval.values` is (points, entries). The result is a `Split` at knots or at a
    break, or a larger noise of the same shape if that explains the misfit, or None if
    the function is only curved there.
    """
    knots = survey.inner_knots(interval)
    if knots.size:
        return Split(knots if knots.size <= _ALL_KNOTS else [knots[knots.size // 2]])
    entry = misfit.entry

    def floor(noise: Array) -> float:
        """Return the highest jump that such noise explains."""
        return float(ROUNDING * interval.largest[entry] + STRAY * noise[entry])

    found = survey.search(entry, floor(noise), misfit.low, misfit.high, misfit.size)
    if found is None or 0 < found.jump <= floor(noise):
        return None
    # A jump at the rounding of the entry's peak is put down to that, in every entry.
    cancelled = 0 < found.jump <= CANCELLATION * survey.peaks[entry]
    if cancelled and survey.neglecting:
        return np.maximum(noise, found.jump / survey.peaks[entry] * survey.peaks)
    if jump := found.jump:
        # Where a rounded function is nearly flat, its steps are too few to measure. So
        # the noise of earlier intervals is tried first, and then it is measured here.
        noise = np.maximum(noise, survey.familiar_noise(interval))
        if jump > floor(noise):
            noise = np.maximum(noise, noises.jitter(survey, interval, found))
    flicker = _flicker(survey, interval, noise, entry, jump)
    if 0 < jump <= floor(noise):
        return np.maximum(noise, flicker)
    # The break may be a row of an even table. A rounded ramp is one too, but it is slow
    # to step through, so it is left for the test of rounding below.
    maybe_rounded = noises.rounded_to(interval, entry, jump, survey.peaks)[entry]
    faint = 0 < jump <= FAINT * interval.largest[entry]
    # Uneven rows would pay for each attempt, so try only at the 1st, 2nd, 4th... break.
    is_due = survey.switching and survey.breaks.bit_count() <= 1
    if not (maybe_rounded or cancelled or flicker.any()) and (faint or is_due):
        search = partial(survey.search, entry, floor(noise))
        if (rows := even_rows(search, found, survey.clock.span)).size:
            return Split([found.time], True, rows)
    # Then the jump may be a step of rounding, if it is fine for an entry's height.
    # A peak elsewhere may be an outage in a table, so it counts as the height only in
    # an entry that has shown noise. `heights` and `rounded` are (entries,).
    heights = np.where(survey.faint_noise[0] > 0, survey.peaks, interval.largest)
    rounded = noises.rounded_to(interval, entry, jump, heights)
    rounded &= np.ptp(interval.values, axis=0) >= LEVELS * jump
    if faint or cancelled or rounded[entry]:
        steps = noises.staircase(survey, interval, entry, found, rounded)
        noise = np.maximum(noise, steps)
    # Flicker comes after that, since the steps show the rounding of other entries too.
    noise = np.maximum(noise, flicker)
    return noise if 0 < jump <= floor(noise) else Split([found.time], True)


def _flicker(
    survey: Survey, interval: Interpolants, noise: Array, entry: int, jump: float
) -> Array:
    """Return the noise of each entry if this jump may be flicker, and otherwise zeros.

    A difference leaves flicker in a constant, as high as the noise of other entries. It
    looks like a timetable in small units, so the check must decide. Both `noise`, which
    is what was measured here, and the result are (entries,).
    """
    loudest = noises.loudest(survey, noise)
    if not (survey.blurs(jump)[entry] and jump <= STRAY * loudest):
        return np.zeros_like(noise)
    may_flicker = (interval.largest > 0) & ~survey.function.stepped
    may_flicker[entry] = True  # even if only a probe has seen it leave zero
    return min(loudest, FAINT * survey.peaks.max()) * may_flicker
