"""Replace functions by piecewise polynomials, by Chebfun's recursive splitting.

An interval is sampled at more and more Chebyshev points until its series has died away,
and is split if it does not [Pachón et al. 2010]. `judge` decides, and this file keeps
the books.
"""

import math
from bisect import bisect_right
from collections import deque
from itertools import pairwise

import numpy as np

from riccati._errors import warn
from riccati._numerics.linalg import EPS, MAX_BYTES, TINY, Array
from riccati._varying.clock import Clock
from riccati._varying.fit.causes import Split
from riccati._varying.fit.interpolation import BATCH, POINTS, Interpolants
from riccati._varying.fit.judge import Keep, judged, kept_sliver, sifted
from riccati._varying.fit.noise import rounded_zeros, shareable
from riccati._varying.fit.pulses import brief_pulses, probes_for, report_too_brief
from riccati._varying.fit.survey import FAINT, Function, Survey
from riccati._varying.piecewise import Fit, Piecewise

_SLOW = 250  # breaks found one by one, or ten times as many other splits: some seconds
# The finest fit has at least so many. A series is only known to the rounding of its
# largest value, and an unstable mode may feed on its smallest.
_SHORT_PIECES = 32

Interval = tuple[float, float]


def fitted(
    functions: list[Function],
    clock: Clock,
    breaks: Array,
    tolerance: float,
    probes: int,
    neglecting: bool,
    switching: bool = False,
) -> dict[str, Fit]:
    """Return the fit of each function, by its name. `breaks` are clock times."""
    fits, edges = {}, np.array([0, clock.span])
    given = np.concatenate([breaks, *(function.knots for function in functions)])
    declared = np.union1d(edges, clock.elapsed(given))
    for function in functions:
        # Coefficients often come from one table: try the others' breaks first.
        knots = _merged(edges, clock.elapsed(np.append(breaks, function.knots)), clock)
        options = tolerance, probes, switching, neglecting
        fit = _with_all_pulses(Survey(function, clock, knots, *options), declared)
        if fit is None:  # what switches may do so briefly: probe all of it closely
            return fitted(functions, clock, breaks, tolerance, probes, neglecting, True)
        fits[function.name] = fit
        edges = np.union1d(edges, fit.polynomials.edges)
    return fits


def _merged(some: Array, others: Array, clock: Clock) -> Array:
    """Return both sets of times in order, with one of any two that are too close."""
    knots = np.union1d(some, others)
    return knots[np.diff(knots, prepend=-np.inf) > clock.inset]


def _with_all_pulses(survey: Survey, declared: Array) -> Fit | None:
    """Fit again, with closer probes, for as long as briefer pulses turn up."""
    first_knots = None  # later ones hold the edges of the pulses themselves
    while found := _fit(survey):
        fit, knots = found
        first_knots = knots if first_knots is None else first_knots
        pulses = brief_pulses(survey, fit, declared)
        if (probes := probes_for(survey, pulses)) == survey.probes:
            report_too_brief(survey, pulses, np.union1d(first_knots, declared))
            return fit._replace(pulses=pulses.ravel())
        knots = _merged(survey.knots, np.array(fit.polynomials.edges), survey.clock)
        survey = survey._replace(knots=knots, probes=probes)
    return None


def _fit(survey: Survey) -> tuple[Fit, Array] | None:
    """Cover the span, and return the knots too, with the rows that were guessed.

    Return None at the first break, unless breaks were expected.
    """
    clock, name = survey.clock, survey.function.name
    count = min(BATCH // (POINTS[-1] * math.prod(survey.function.shape)) + 1, 256)
    edges = np.linspace(0, clock.span, 2 if survey.tolerance else _SHORT_PIECES + 1)
    pending, pieces, stored = deque(pairwise(edges.tolist())), {}, 0
    while pending:
        ends = np.array([pending.popleft() for _ in range(min(count, len(pending)))])
        verdicts, survey = _verdicts(survey, ends)
        for (start, end), verdict in verdicts.items():
            if isinstance(verdict, Split):
                pending += pairwise([start, *map(float, verdict.times), end])
            else:
                pieces[start, end], stored = verdict, stored + verdict.series.nbytes
        if survey.breaks and not survey.switching:
            return None
        if stored > MAX_BYTES:
            raise clock.stuck(0, f"{name} has too many pieces to store")
    return _joined(pieces, survey), survey.knots


def _verdicts(
    survey: Survey, ends: Array
) -> tuple[dict[Interval, Keep | Split], Survey]:
    """Double the points until each interval is decided. Return what was learnt too."""
    clock, lengths = survey.clock, np.diff(ends)[:, 0]
    slivers = lengths < clock.sliver
    verdicts: dict[Interval, Keep | Split] = {
        tuple(each.tolist()): kept_sliver(survey, each) for each in ends[slivers]
    }
    ends, batch = ends[~slivers], None
    # A long interval needs so many samples as probes in any case.
    wanted = survey.probes * lengths.min() / clock.span / 2
    for points in POINTS[min(bisect_right(POINTS, wanted, 1), 4) - 1 :]:
        if not ends.size:
            break
        batch = Interpolants.of(survey.sample, clock, ends, points, batch)
        survey = survey._replace(
            peaks=np.maximum(survey.peaks, batch.largest.max(axis=0))
        )
        is_first = points == POINTS[-1] and not survey.splits and survey.zeros is None
        if is_first and (zeros := rounded_zeros(survey, batch)) is not None:
            survey = survey._replace(zeros=zeros, peaks=survey.peaks * (zeros == 0))
            batch = Interpolants.of(survey.sample, clock, ends, points)
        keys: list[Interval] = list(map(tuple, ends.tolist()))
        keeps, to_judge = sifted(survey, batch)
        verdicts.update((keys[k], keep) for k, keep in keeps.items())
        for k in to_judge:
            verdict, noise = judged(survey, interval := batch.pick(k))
            if verdict:
                verdicts[keys[k]] = verdict
                survey = _after(survey, interval, verdict, noise)
        batch = batch.pick(np.array([each not in verdicts for each in keys]))
        ends = batch.ends
    return verdicts, survey


def _after(
    survey: Survey, interval: Interpolants, verdict: Keep | Split, noise: Array
) -> Survey:
    """Add what one interval has shown. Its `noise` is (entries,)."""
    if noise.any():
        blurred = survey.blurred or survey.blurs(noise).any()
        noise = shareable(survey, interval, noise)
        # An entry whose samples are all zero may have noise, which must not overflow.
        relative = noise / (interval.largest + EPS * noise + TINY)
        seen = np.maximum(survey.faint_noise, [noise, relative])
        survey = survey._replace(faint_noise=seen, blurred=bool(blurred))
    if isinstance(verdict, Keep):
        return survey
    knots, rows = survey.knots, verdict.rows
    if rows.size:  # but not beside a knot, which is the same row, known better
        near = FAINT * (rows[1] - rows[0])
        new = knots.searchsorted(rows - near) == knots.searchsorted(rows + near)
        knots = np.union1d(knots, rows[new])
    splits, breaks = survey.splits + 1, survey.breaks + verdict.at_break
    after = survey._replace(knots=knots, splits=splits, breaks=breaks)
    if _is_slow(after) and not _is_slow(survey):
        warn(
            f"{survey.function.name} has hundreds of jumps, kinks or sharp turns, and "
            "finding them is slow. If you know their times, pass them as breaks=. If "
            "it is a Jacobian along a table, take it at the table's own times, and "
            "pass a spline of scipy.interpolate through those matrices",
            RuntimeWarning,
        )
    return after


def _is_slow(survey: Survey) -> bool:
    return survey.breaks >= _SLOW or survey.splits >= 10 * _SLOW


def _joined(pieces: dict[Interval, Keep], survey: Survey) -> Fit:
    intervals = sorted(pieces)
    keeps = [pieces[interval] for interval in intervals]
    edges = [0.0, *(end for _, end in intervals)]
    noisy = any(keep.noisy for keep in keeps)
    return Fit(
        Piecewise(edges, [keep.series for keep in keeps], survey.function.shape),
        {k: keep.error for k, keep in enumerate(keeps) if keep.error is not None},
        noisy,
        any(keep.neglected for keep in keeps),
        noisy and survey.blurred,
    )
