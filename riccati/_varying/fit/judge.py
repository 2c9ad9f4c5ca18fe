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
from riccati._varying.fit.noise import throughout
from riccati._varying.fit.survey import FAINT, FEW_PROBES, MANY_PROBES, Survey

_OFF_CENTRE = 0.382  # where to probe between two knots: a ramp may cross zero halfway
# Of an entry's size. Any lower, and cancellation would be noise, which gets no retry.
_HARMLESS = 1e-9
_POLE = 1e4  # a peak so many times the usual size, and so few insets wide, is one


class Keep(NamedTuple):
    series: Array
    error: Array | None = None  # of each entry, if any is above rounding
    noisy: bool = False  # whether only noise explains that
    neglected: bool = False  # whether something was lost for being as good as zero


def judged(survey: Survey, interval: Interpolants) -> tuple[Keep | Split | None, Array]:
    """Return the verdict, or None if more points are needed, and the noise found.

    The noise is (entries,).
    """
    is_last, is_brief = interval.points == POINTS[-1], survey.is_brief(interval)
    noise = noise_floor = survey.assumed_noise(interval)
    while True:  # again each time that noise turns out to be the cause
        allowed = survey.allowed(interval, noise_floor, rough=is_last)
        if (interval.tail <= allowed).all():
            errors, misfit = _probed(survey, interval, noise_floor)
            if misfit is None:
                return _kept(survey, interval.pick(np.newaxis), errors[None])[0], noise
        elif survey.looks_for_causes(interval):
            misfit = _worst_sample(interval, allowed)
        else:
            return None, noise
        cause = cause_of(misfit, survey, interval, noise)
        if isinstance(cause, Split):
            return cause, noise
        if cause is None:
            return None if misfit.time is None else Split([misfit.time]), noise
        if not (is_last or is_brief):  # too few points to tell where the noise ends
            return None, noise
        noise = noise_floor = cause
        if not is_brief:
            # Only the first fit lets a burst of noise excuse the whole interval.
            spreads = survey.neglects(noise) | survey.blurs(noise)
            noise_floor = np.where(spreads, noise, throughout(interval, noise))


def _worst_sample(interval: Interpolants, allowed: Array) -> Misfit:
    """Find where the samples stray most from the first half of the series."""
    entry = int((interval.tail / allowed).argmax())
    errors = interval.departure(
        interval.times, interval.values, interval.points // 2 + 1
    )[:, entry]
    k = int(np.abs(errors).argmax())
    low, high = (
        interval.times[max(k - 1, 0)],
        interval.times[min(k + 1, interval.points - 1)],
    )
    inner = interval.ends + interval.length / 8 * np.array([1, -1])
    time = np.clip(interval.times[k], *inner) if interval.points == POINTS[-1] else None
    return Misfit(entry, interval.tail[entry], low, high, time)


def _probed(
    survey: Survey, interval: Interpolants, noise: Array
) -> tuple[Array, Misfit | None]:
    """Try the series between its points. Return each entry's error, and any misfit.

    The noise and the errors are (entries,).
    """
    errors, times = interval.tail, _probe_times(survey, interval)
    count = max(1, BATCH // errors.size)
    if survey.probes > MANY_PROBES:  # or each pulse would cost all the probes after it
        count = min(count, FEW_PROBES)
    for start in range(0, times.size, count):
        part, strays, excess = _tried(
            survey, interval, times[start : start + count], noise
        )
        errors = np.maximum(errors, strays.max(axis=0))
        if excess.max() > 1:
            k, entry = divmod(int(excess.argmax()), errors.size)
            earlier = np.append(interval.times, part)
            low = earlier[earlier < part[k]].max(initial=interval.ends[0])
            # Split on the probe itself, so that both halves see what it saw.
            return errors, Misfit(entry, strays[k, entry], low, part[k], part[k])
    return errors, None


def _tried(
    survey: Survey, batch: Interpolants, times: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """Return the times as sampled, the errors there, and those over what is allowed."""
    times, values = survey.sample(times)
    errors = np.abs(batch.departure(times, values, batch.points)) / STRAY
    return (
        times,
        errors,
        errors / survey.allowed(batch, noise, rough=True)[..., None, :],
    )


def _probe_times(survey: Survey, interval: Interpolants) -> Array:
    """Return times that leave no wide gap, and one between each two knots."""
    times = _filling_gaps(survey, interval)
    inner = survey.inner_knots(interval)
    if not inner.size:
        return times
    knots = np.concatenate([interval.ends[:1], inner, interval.ends[1:]])
    return np.append(times, knots[:-1] + _OFF_CENTRE * np.diff(knots))


def _filling_gaps(survey: Survey, batch: Interpolants) -> Array:
    """Return as many times in each interval as the neediest of them asks for."""
    gaps = np.diff(batch.times)
    needed = np.atleast_2d(gaps / survey.probe_gap(batch)[..., None])
    marks = np.append(0, np.ceil(needed.max(axis=0)).cumsum())
    between = np.delete(np.arange(marks[-1]), marks[:-1].astype(int))
    k, shares = np.divmod(np.interp(between, marks, np.arange(batch.points)), 1)
    return batch.times[..., k.astype(int)] + shares * gaps[..., k.astype(int)]


def sifted(survey: Survey, batch: Interpolants) -> tuple[dict[int, Keep], Array]:
    """Keep the plain rows of a table all at once. Say which intervals are to be judged.

    The rest need more points.
    """
    noise = survey.assumed_noise(batch)
    resolved = np.all(batch.tail <= survey.allowed(batch, noise, rough=False), axis=1)
    first, last = survey.knots_within(batch)
    is_row = (
        batch.length * POINTS[-1] <= survey.clock.span
    )  # so that its probes are few
    plain, errors = resolved & is_row & (first >= last), batch.tail.copy()
    probed = plain & (np.diff(batch.times).max(axis=1) > survey.probe_gap(batch))
    if probed.any():
        rows = batch.pick(probed)
        _, strays, excess = _tried(
            survey, rows, _filling_gaps(survey, rows), noise[probed]
        )
        errors[probed] = np.maximum(rows.tail, strays.max(axis=1))
        plain[probed] = excess.max(axis=(1, 2)) <= 1
    keeps = _kept(survey, batch.pick(plain), errors[plain])
    to_judge = np.flatnonzero(~plain & (resolved | survey.looks_for_causes(batch)))
    return dict(zip(np.flatnonzero(plain).tolist(), keeps, strict=True)), to_judge


def _kept(survey: Survey, batch: Interpolants, errors: Array) -> list[Keep]:
    """Return the series, without what has faded and what is only rounding or noise."""
    faded = survey.has_faded(batch)
    series, unresolved = batch.series * ~faded[:, None], errors > RESOLVED * batch.size
    floor = np.where(unresolved, batch.tail, EPS * batch.size)
    needed = (np.abs(series) > floor[:, None]).any(axis=2)
    terms = (needed * np.arange(batch.points)).max(axis=1) + 1
    # An entry may be the mere rounding of the others, but not if it is large elsewhere.
    # That depends on the units, so it excuses only what the entry's own size does too.
    largest = batch.largest.max(axis=1, keepdims=True)
    real = (errors > ROUNDING * largest) | (batch.size < FAINT * survey.peaks)
    real |= errors > _HARMLESS * batch.size
    errors = np.where(
        faded, np.maximum(errors, batch.largest), errors * (unresolved & real)
    )
    noisy = errors > survey.allowed(batch, 0 * errors, rough=True)
    neglected = survey.neglects(errors) & (faded | noisy)
    flags = np.any([errors, noisy, neglected], axis=2).T.tolist()
    return [
        Keep(series[k, : terms[k]].copy(), errors[k] if inexact else None, *others)
        for k, (inexact, *others) in enumerate(flags)
    ]


def kept_sliver(survey: Survey, ends: Array) -> Keep:
    """Take a parabola or a constant, where the clock can resolve no more."""
    clock = survey.clock
    around = ends.mean() + _POLE * clock.inset * np.array([0, -1, 1])
    values = survey.sample(around[(around > 0) & (around < clock.span)])[1]
    if _has_pole(survey, values):
        raise clock.stuck(ends[0], f"{survey.function.name} is unbounded there")
    if ends[1] - ends[0] <= 2 * clock.inset:
        return Keep(values[:1])
    return Keep(Interpolants.of(survey.sample, clock, ends[None], 3).series[0])


def _has_pole(survey: Survey, around: Array) -> bool:
    """Tell whether the size of the matrix has a narrow peak, far above its median.

    `around` is (times, entries). Its first row is at the peak, and the others are
    beside it. No entry is judged alone, since a zero that flickers has a median of 0.
    """
    middle, *sides = np.abs(around).max(axis=1)
    if middle <= 2 * max(sides, default=np.inf):
        return False
    whole = np.array([[0, survey.clock.span]])
    usual = Interpolants.of(survey.sample, survey.clock, whole, POINTS[-1]).values
    return bool(middle > _POLE * np.median(np.abs(usual).max(axis=2)))
