"""Look at an interval, and say what to do with it. Nothing here changes any state."""

from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, Array
from riccati._varying.fit.causes import STRAY, Misfit, Split, cause_of
from riccati._varying.fit.interpolation import (
    BATCH,
    POINTS,
    RESOLVED,
    ROUNDING,
    Interpolants,
)
from riccati._varying.fit.noise import FAINT, throughout
from riccati._varying.fit.survey import Survey

_OFF_CENTRE = 0.382  # where to probe between two knots: a ramp may cross zero halfway
_POLE = 1e4  # a peak so many times the usual size, and so few insets wide, is one


class Keep(NamedTuple):
    series: Array
    doubt: Array | None = None  # each entry's error, if any is above rounding
    noisy: bool = False  # whether only noise excuses that
    forgiven: bool = False  # whether something was lost for being as good as zero


def judged(survey: Survey, one: Interpolants) -> tuple[Keep | Split | None, Array]:
    """Return the verdict, or None if more points are needed, and the noise found."""
    is_last, is_brief = one.points == POINTS[-1], survey.is_brief(one)
    noise = excused = survey.granted_noise(one)
    while True:  # again each time that noise turns out to be the cause
        allowed = survey.allowed(one, excused, rough=is_last)
        if (one.tail <= allowed).all():
            doubts, misfit = _probed(survey, one, excused)
            if misfit is None:
                return _kept(survey, one.pick(np.newaxis), doubts[None])[0], noise
        elif survey.looks_for_causes(one):
            misfit = _worst_sample(one, allowed)
        else:
            return None, noise
        cause = cause_of(misfit, survey, one, noise)
        if isinstance(cause, Split):
            return cause, noise
        if cause is None:
            return None if misfit.time is None else Split([misfit.time]), noise
        if not (is_last or is_brief):  # too few points to tell where the noise ends
            return None, noise
        noise = cause
        excused = np.where(
            is_brief | survey.forgives(noise), noise, throughout(one, noise)
        )


def _worst_sample(one: Interpolants, allowed: Array) -> Misfit:
    """Find where the samples stray most from the first half of the series."""
    entry = int((one.tail / allowed).argmax())
    errors = one.departure(one.times, one.values, one.points // 2 + 1)[:, entry]
    k = int(np.abs(errors).argmax())
    low, high = one.times[max(k - 1, 0)], one.times[min(k + 1, one.points - 1)]
    inner = one.ends + one.length / 8 * np.array([1, -1])
    time = np.clip(one.times[k], *inner) if one.points == POINTS[-1] else None
    return Misfit(entry, one.tail[entry], low, high, time)


def _probed(
    survey: Survey, one: Interpolants, noise: Array
) -> tuple[Array, Misfit | None]:
    """Try the series between its points. Return each entry's error, and any misfit."""
    doubts, times = one.tail, _probe_times(survey, one)
    batch = max(1, BATCH // doubts.size)
    for start in range(0, times.size, batch):
        part, errors, excess = _tried(survey, one, times[start : start + batch], noise)
        doubts = np.maximum(doubts, errors.max(axis=0))
        if excess.max() > 1:
            k, entry = divmod(int(excess.argmax()), doubts.size)
            earlier = np.append(one.times, part)
            low = earlier[earlier < part[k]].max(initial=one.ends[0])
            # Split on the probe itself, so that both halves see what it saw.
            return doubts, Misfit(entry, errors[k, entry], low, part[k], part[k])
    return doubts, None


def _tried(
    survey: Survey, fits: Interpolants, times: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """Return the times as sampled, the errors there, and those over what is allowed."""
    times, values = survey.sample(times)
    errors = np.abs(fits.departure(times, values, fits.points)) / STRAY
    return times, errors, errors / survey.allowed(fits, noise, rough=True)[..., None, :]


def _probe_times(survey: Survey, one: Interpolants) -> Array:
    """Return times that leave no wide gap, and one between each two knots."""
    times = _filling_gaps(survey, one)
    inner = survey.inner_knots(one)
    if not inner.size:
        return times
    knots = np.concatenate([one.ends[:1], inner, one.ends[1:]])
    return np.append(times, knots[:-1] + _OFF_CENTRE * np.diff(knots))


def _filling_gaps(survey: Survey, fits: Interpolants) -> Array:
    """Return as many times in each interval as the neediest of them asks for."""
    gaps = np.diff(fits.times)
    needed = np.atleast_2d(gaps / survey.probe_gap(fits)[..., None])
    marks = np.append(0, np.ceil(needed.max(axis=0)).cumsum())
    between = np.delete(np.arange(marks[-1]), marks[:-1].astype(int))
    k, shares = np.divmod(np.interp(between, marks, np.arange(fits.points)), 1)
    return fits.times[..., k.astype(int)] + shares * gaps[..., k.astype(int)]


def sifted(survey: Survey, fits: Interpolants) -> tuple[dict[int, Keep], Array]:
    """Keep the plain rows of a table all at once. Say which intervals are to be judged.

    The rest need more points.
    """
    noise = survey.granted_noise(fits)
    resolved = np.all(fits.tail <= survey.allowed(fits, noise, rough=False), axis=1)
    first, last = survey.knots_within(fits)
    is_row = fits.length * POINTS[-1] <= survey.clock.span  # so that its probes are few
    plain, doubts = resolved & is_row & (first >= last), fits.tail.copy()
    probed = plain & (np.diff(fits.times).max(axis=1) > survey.probe_gap(fits))
    if probed.any():
        rows = fits.pick(probed)
        _, errors, excess = _tried(
            survey, rows, _filling_gaps(survey, rows), noise[probed]
        )
        doubts[probed] = np.maximum(rows.tail, errors.max(axis=1))
        plain[probed] = excess.max(axis=(1, 2)) <= 1
    keeps = _kept(survey, fits.pick(plain), doubts[plain])
    doubtful = np.flatnonzero(~plain & (resolved | survey.looks_for_causes(fits)))
    return dict(zip(np.flatnonzero(plain).tolist(), keeps, strict=True)), doubtful


def _kept(survey: Survey, fits: Interpolants, doubts: Array) -> list[Keep]:
    """Return the series, without what has faded and what is only rounding or noise."""
    faded = survey.has_faded(fits)
    series, unresolved = fits.series * ~faded[:, None], doubts > RESOLVED * fits.size
    floor = np.where(unresolved, fits.tail, EPS * fits.size)
    needed = (np.abs(series) > floor[:, None]).any(axis=2)
    terms = (needed * np.arange(fits.points)).max(axis=1) + 1
    # An entry may be the mere rounding of the others, but not if it is large elsewhere.
    largest = fits.largest.max(axis=1, keepdims=True)
    real = (doubts > ROUNDING * largest) | (fits.size < FAINT * survey.peaks)
    doubts = np.where(
        faded, np.maximum(doubts, fits.largest), doubts * (unresolved & real)
    )
    noisy = doubts > survey.allowed(fits, 0 * doubts, rough=True)
    forgiven = survey.forgives(doubts) & (faded | noisy)
    flags = np.any([doubts, noisy, forgiven], axis=2).T.tolist()
    return [
        Keep(series[k, : terms[k]].copy(), doubts[k] if doubtful else None, *others)
        for k, (doubtful, *others) in enumerate(flags)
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
            raise clock.stuck(ends[0], f"{survey.function.name} is unbounded there")
    if ends[1] - ends[0] <= 2 * clock.inset:
        return Keep(values[:1])
    return Keep(Interpolants.of(survey.sample, clock, ends[None], 3).series[0])
