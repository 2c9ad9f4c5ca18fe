"""Look at one interval, and say what to do with it. Nothing here changes any state."""

from functools import partial
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, Array
from riccati._varying import noise as noises
from riccati._varying.interpolation import (
    BATCH,
    POINTS,
    RESOLVED,
    ROUNDING,
    Interpolants,
)
from riccati._varying.survey import Survey
from riccati._varying.tables import even_rows

_STRAY = 30  # the most that the error at one time can be, against the tail or the noise
_ALL_KNOTS = 512  # an interval with more is halved first: a fine spline may then fit
_OFF_CENTRE = 0.382  # where to probe between two knots: a ramp may cross zero halfway
_POLE = 1e4  # a peak so many times the usual size, and so few insets wide, is one


class Keep(NamedTuple):
    series: Array
    doubt: Array | None = None  # each entry's error, if any is above rounding
    noisy: bool = False  # whether only noise excuses that
    noise: Array | None = None  # as measured here


class Split(NamedTuple):
    times: Array | list[float]
    at_break: bool = False  # which a search has found
    rows: Array = np.zeros(0)  # of a table that the break seems to be part of


class _Misfit(NamedTuple):
    """Where one entry strays too far from its series."""

    entry: int
    size: float
    low: float
    high: float
    time: float  # where to split, if there is no break between those two


def judged(survey: Survey, one: Interpolants) -> Keep | Split | None:
    """Return None if the interval needs more points."""
    noise, is_last = survey.granted_noise(one), one.points == POINTS[-1]
    measured = None
    while True:  # again each time that noise turns out to be the cause
        excuse = 2 * noise
        if measured is not None and is_last and not survey.is_brief(one):
            excuse = 2 * np.minimum(noise, noises.quietest(one))
        allowed = survey.allowed(one, rough=is_last) + excuse
        if (one.tail <= allowed).all():
            doubts, misfit = _probed(survey, one, survey.allowed(one, True) + excuse)
            if misfit is None:
                (keep,) = kept(survey, one.pick(np.newaxis), doubts[None])
                return keep._replace(noise=measured)
        elif is_last:
            misfit = _worst_sample(one, allowed)
        else:
            return None
        cause = _cause(survey, one, misfit, noise)
        if isinstance(cause, Split):
            return cause
        noise = measured = cause


def _cause(
    survey: Survey, one: Interpolants, misfit: _Misfit, noise: Array
) -> Split | Array:
    """Blame knots, curvature, a break or a table. Or return more noise than this."""
    knots = survey.knots[slice(*survey.knots_within(one))]
    if knots.size:
        return Split(knots if knots.size <= _ALL_KNOTS else [knots[knots.size // 2]])
    entry = misfit.entry

    def floor() -> float:
        return float(ROUNDING * one.largest[entry] + _STRAY * noise[entry])

    found = survey.search(entry, floor(), misfit.low, misfit.high, misfit.size)
    if found is None:
        return Split([misfit.time])
    known, jump = noise[entry], found.jump

    def is_noise() -> bool:
        return bool(known < noise[entry] and jump <= floor())

    revealed = survey, one, entry, found
    if jump:
        noise = np.maximum(noise, noises.jitter(*revealed))
        if is_noise():
            return noise
    rounding = jump and noises.is_rounding(one, entry, jump)
    faint = rounding or 0 < jump <= noises.FAINT * one.largest[entry]
    # Uneven rows would pay for the attempt each time, so the attempts thin out.
    if not rounding and (faint or survey.breaks.bit_count() <= 1):
        search = partial(survey.search, entry, floor())
        if (
            survey.switching
            and (rows := even_rows(search, found, survey.clock.span)).size
        ):
            return Split([found.time], True, rows)
    if faint:
        noise = np.maximum(noise, noises.staircase(*revealed))
        if is_noise():
            return noise
    return Split([found.time], True)


def _worst_sample(one: Interpolants, allowed: Array) -> _Misfit:
    """Find where the samples stray most from the first half of the series."""
    entry = int((one.tail / allowed).argmax())
    errors = one.departure(one.times, one.values, one.points // 2 + 1)[:, entry]
    k = int(np.abs(errors).argmax())
    low, high = one.times[max(k - 1, 0)], one.times[min(k + 1, one.points - 1)]
    inner = one.ends + one.length / 8 * np.array([1, -1])
    return _Misfit(entry, one.tail[entry], low, high, np.clip(one.times[k], *inner))


def _probed(
    survey: Survey, one: Interpolants, allowed: Array
) -> tuple[Array, _Misfit | None]:
    """Try the series between its points. Return each entry's error, and any misfit."""
    doubts, times = one.tail, _probe_times(survey, one)
    batch = max(1, BATCH // doubts.size)
    for start in range(0, times.size, batch):
        part, values = survey.sample(times[start : start + batch])
        errors = np.abs(one.departure(part, values, one.points)) / _STRAY
        doubts = np.maximum(doubts, errors.max(axis=0))
        if (errors > allowed).any():
            k, entry = divmod(int((errors / allowed).argmax()), doubts.size)
            earlier = np.append(one.times, part)
            low = earlier[earlier < part[k]].max(initial=one.ends[0])
            # Split on the probe itself, so that both halves see what it saw.
            return doubts, _Misfit(entry, errors[k, entry], low, part[k], part[k])
    return doubts, None


def _probe_times(survey: Survey, one: Interpolants) -> Array:
    """Return times that leave no wide gap, and one between each two knots."""
    parts = np.ceil(np.diff(one.times) / survey.probe_gap(one))
    marks = np.append(0, parts.cumsum())
    between = np.delete(np.arange(marks[-1]), marks[:-1].astype(int))
    times = np.interp(between, marks, one.times)
    inner = survey.knots[slice(*survey.knots_within(one))]
    if not inner.size:
        return times
    knots = np.concatenate([one.ends[:1], inner, one.ends[1:]])
    return np.append(times, knots[:-1] + _OFF_CENTRE * np.diff(knots))


def kept(survey: Survey, fits: Interpolants, doubts: Array) -> list[Keep]:
    """Return the series, without the last terms that are only rounding or noise."""
    unresolved = doubts > RESOLVED * fits.size
    floor = np.where(unresolved, fits.tail, EPS * fits.size)
    needed = (np.abs(fits.series) > floor[:, None]).any(axis=2)
    terms = (needed * np.arange(fits.points)).max(axis=1) + 1
    largest = fits.largest.max(axis=1, keepdims=True)
    doubts = doubts * (unresolved & (doubts > ROUNDING * largest))
    noisy = (doubts > survey.allowed(fits, rough=True)).any(axis=1).tolist()
    return [
        Keep(
            fits.series[k, : terms[k]].copy(), doubts[k] if doubtful else None, noisy[k]
        )
        for k, doubtful in enumerate(doubts.any(axis=1))
    ]


def kept_sliver(survey: Survey, ends: Array) -> Keep:
    """Take a parabola or a constant, where the clock can resolve no more."""
    clock = survey.clock
    around = ends.mean() + _POLE * clock.inset * np.array([0, -1, 1])
    values = survey.sample(around[(around > 0) & (around < clock.span)])[1]
    middle, *sides = np.abs(values).max(axis=1)
    if middle > 2 * max(sides, default=np.inf):
        whole = np.array([[0, clock.span]])
        usual = Interpolants.of(survey.sample, clock, whole, POINTS[-1]).values
        if middle > _POLE * np.median(np.abs(usual).max(axis=2)):
            raise clock.stuck(ends[0], "a coefficient is unbounded there")
    if ends[1] - ends[0] <= 2 * clock.inset:
        return Keep(values[:1])
    return Keep(Interpolants.of(survey.sample, clock, ends[None], 3).series[0])
