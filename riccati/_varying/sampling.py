"""Replace a function by piecewise polynomials, by Chebfun's recursive splitting.

An interval is sampled at more and more Chebyshev points until its series has died away,
and is split if it does not [Pachón et al. 2010]. We add probes between the points, for
pulses, and we accept noise and record its size.
"""

from bisect import bisect_right
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riccati._errors import warn
from riccati._numerics.linalg import EPS, MAX_BYTES, Array
from riccati._varying.breaks import find_break, noise_level
from riccati._varying.clock import Clock
from riccati._varying.interpolation import Interpolants
from riccati._varying.piecewise import Piecewise

FEW_PROBES, MANY_PROBES = 205, 3050  # for pulses of 1/200 and of 1/3000 of the span
_POINTS = 5, 9, 17, 33, 65
_SUSPECT = 17  # a function that has switched before is searched after so many points
_RESOLVED = 1e-13  # a tail this small leaves an error near rounding
_ROUNDING = 64 * EPS  # of a second difference, against the values
_TERMS_ADD_UP = 30  # the most that the error at one time can be, against the tail
_ROUGH = 4  # times the tail: about the mean error of a series that has not died away
_BATCH = 2**18  # numbers sampled at once, which bounds the memory
_SHORTEST = 4000  # times the clock's resolution: 65 points in it are still distinct
_ALL_KNOTS, _GROUPS = 512, 8  # more knots than this are tried in so many groups first
_OFF_CENTRE = 0.382  # where to probe between two knots: a ramp may cross zero halfway
_FAINT = 1e-5  # jumps this small, if they are everywhere, are the rounding of float32
_WIDE, _NARROW = 1e-3, 1e-8  # spacings that show such steps, and only true noise
_UNBOUNDED, _PEAK = 1e4, 1e3  # a pole: so many times the usual size, so few insets wide
_SLOW_SPLITS, _MAX_SPLITS = 2000, 20_000  # a few seconds, and about a minute


class Function(NamedTuple):
    """A coefficient as the user gave it. All its times are clock times."""

    name: str
    shape: tuple[int, ...]
    sample: Callable[[Array], Array]  # a checked stack of values
    entry: Callable[[float, int], float]  # one flat entry, with less checking
    knots: Array  # where it may jump or kink


class Fit(NamedTuple):
    polynomials: Piecewise
    doubts: dict[int, Array]  # by piece: each entry's error, if it is above rounding
    noisy: bool  # whether a smaller tolerance could not remove them


def fitted(
    functions: list[Function],
    clock: Clock,
    breaks: Array,
    tolerance: float,
    probes: int,
) -> dict[str, Fit]:
    fits, edges = {}, np.array([0, clock.span])
    for function in functions:
        # Coefficients often come from one table: try the others' breaks first.
        declared = clock.elapsed(np.append(breaks, function.knots))
        knots = np.union1d(edges, declared)
        knots = knots[np.diff(knots, prepend=-np.inf) > clock.inset]
        sampler = Sampler(function, clock, knots, tolerance, probes)
        fits[function.name] = fit = sampler.fit()
        edges = np.union1d(edges, fit.polynomials.edges)
        if sampler._switches:
            probes = MANY_PROBES
    return fits


class Sampler:
    """Fits one function. An interval that is rough below `tolerance` is not split."""

    def __init__(
        self,
        function: Function,
        clock: Clock,
        knots: Array,
        tolerance: float,
        probes: int,
    ) -> None:
        self._function, self._clock, self._knots = function, clock, knots
        self._tolerance, self._probes = tolerance, probes
        self._entries = int(np.prod(function.shape))
        self._noise, self._noise_share = np.zeros((2, self._entries))
        self._switches, self._splits, self._usual, self._bytes = False, 0, 0.0, 0
        self._pending = [(0.0, clock.span)]
        self._kept: dict[tuple[float, float], tuple[Array, Array | None]] = {}

    def fit(self) -> Fit:
        batch = max(1, min(_BATCH // (_POINTS[-1] * self._entries), 256))
        while self._pending:
            ends, self._pending = np.array(self._pending), []
            short = np.diff(ends)[:, 0] < _SHORTEST * self._clock.resolution
            if short.any():
                self._keep_short(ends[short])
            for k in range(0, np.count_nonzero(~short), batch):
                self._refine(ends[~short][k : k + batch])
        intervals = sorted(self._kept)
        series, doubts = zip(*map(self._kept.get, intervals), strict=True)
        edges = [0.0, *(end for _, end in intervals)]
        return Fit(
            Piecewise(edges, list(series), self._function.shape),
            {k: doubt for k, doubt in enumerate(doubts) if doubt is not None},
            bool(self._noise.any()) or self._splits >= _MAX_SPLITS,
        )

    def _refine(self, ends: Array) -> None:
        """Double the points until each interval is kept, or is split."""
        fits = None
        # A long interval needs so many samples as probes in any case.
        wanted = self._probes * np.diff(ends).min() / self._clock.span / 2
        first = min(bisect_right(_POINTS, wanted, 1), 3 if self._switches else 4) - 1
        for points in _POINTS[first:]:
            fits = Interpolants.of(self._sample, self._clock, ends, points, fits)
            self._usual = self._usual or np.median(np.abs(fits.values).max(axis=2))
            is_last = points == _POINTS[-1]
            allowed = self._allowed(fits, rough=is_last)
            done: Array = np.all(fits.tail <= allowed, axis=1)
            if done.any():
                self._probe(fits.pick(done))
            if is_last or (points == _SUSPECT and self._switches):
                for k in np.flatnonzero(~done):
                    done[k] = self._explain_tail(fits.pick(k), allowed[k], is_last)
            if done.all():
                return
            fits = fits.pick(~done)
            ends = fits.ends

    def _allowed(self, fits: Interpolants, rough: bool) -> Array:
        """Return the tail at which each entry of each interval is resolved."""
        if rough and self._splits >= _MAX_SPLITS:
            return np.full_like(fits.size, np.inf)
        share: Array | float = _RESOLVED
        if rough:  # but an entry that spans decades needs shorter intervals
            even = fits.size >= np.abs(fits.values).max(axis=1)
            share = np.maximum(share, even * self._tolerance / _ROUGH)
        return share * fits.size + 2 * self._known_noise(fits.size)

    def _known_noise(self, size: Array) -> Array:
        """Noise that was met where an entry is large says little where it is small."""
        return np.minimum(self._noise, _TERMS_ADD_UP * self._noise_share * size)

    def _probe(self, fits: Interpolants) -> None:
        """Keep the intervals that also fit the function between their points."""
        allowed = self._allowed(fits, rough=True)
        # A flat function, or a line that is no row of a table, is likely to switch.
        dense = fits.is_straight(level=len(self._knots) > 2) | self._switches
        gaps = self._clock.span / np.where(dense, MANY_PROBES, self._probes)
        first, last = self._knots_within(fits.ends.T)
        probed = (np.diff(fits.times).max(axis=1) > gaps) | (first < last)
        doubts, switched = fits.tail.copy(), self._switches
        passed = np.ones(len(doubts), dtype=bool)
        for k in np.flatnonzero(probed):
            one = fits.pick(k)
            times = self._probe_times(one, gaps[k])
            for part in np.array_split(times, 1 + times.size * self._entries // _BATCH):
                part, values = self._sample(part)
                errors = one.departure(part, values, len(one.series)) / _TERMS_ADD_UP
                doubts[k] = np.maximum(doubts[k], errors.max(axis=0))
                if (errors > allowed[k]).any():
                    self._explain_probe(one, part, errors, allowed[k])
                    passed[k] = False
                    break
        self._keep(fits.pick(passed), doubts[passed])
        if self._switches and not switched:
            self._start_again()

    def _probe_times(self, one: Interpolants, gap: float) -> Array:
        """Return times that leave no wider gap, and one between each two knots."""
        parts = np.ceil(np.diff(one.times) / gap)
        marks = np.append(0, parts.cumsum())
        between = np.delete(np.arange(marks[-1]), marks[:-1].astype(int))
        times = np.interp(between, marks, one.times)
        first, last = self._knots_within(one.ends)
        if first == last:
            return times
        knots = np.concatenate([one.ends[:1], self._knots[first:last], one.ends[1:]])
        return np.append(times, knots[:-1] + _OFF_CENTRE * np.diff(knots))

    def _keep(self, fits: Interpolants, doubts: Array) -> None:
        """Store the series, without the last terms that are only rounding or noise."""
        largest = np.abs(fits.values).max(axis=(1, 2), initial=0)[:, None]
        doubtful = doubts > np.maximum(_RESOLVED * fits.size, _ROUNDING * largest)
        floor = np.where(doubts > _RESOLVED * fits.size, fits.tail, EPS * fits.size)
        needed = (np.abs(fits.series) > floor[:, None]).any(axis=2)
        terms = (needed * np.arange(needed.shape[1])).max(axis=1, initial=0) + 1
        for k, ends in enumerate(fits.ends.tolist()):
            doubt = doubts[k] * doubtful[k] if doubtful[k].any() else None
            self._kept[tuple(ends)] = fits.series[k, : terms[k]].copy(), doubt
        self._bytes += 8 * self._entries * terms.sum()
        if self._bytes > MAX_BYTES:
            cause = f"{self._function.name} has too many pieces to store"
            raise self._clock.stuck(0, cause)

    def _keep_short(self, ends: Array) -> None:
        """Take a parabola or a constant, where the clock can resolve no more."""
        clock = self._clock
        for interval in ends:
            around = interval.mean() + _PEAK * clock.inset * np.array([0, -1, 1])
            inside = around[(around > 0) & (around < clock.span)]
            values = self._sample(inside)[1]
            middle, *sides = np.abs(values).max(axis=1)
            if middle > max(2 * max(sides, default=np.inf), _UNBOUNDED * self._usual):
                raise clock.stuck(interval[0], "a coefficient is unbounded there")
            series = values[:1]
            if interval[1] - interval[0] > 2 * clock.inset:
                series = Interpolants.of(self._sample, clock, interval[None], 3).series[
                    0
                ]
            self._kept[tuple(interval)] = series, None

    def _explain_tail(self, one: Interpolants, allowed: Array, is_last: bool) -> bool:
        """Look where the samples stray most from the first half of the series."""
        errors = one.departure(one.times, one.values, len(one.series) // 2 + 1)
        entry = int((one.tail / allowed).argmax())
        k = int(errors[:, entry].argmax())
        low, high = one.times[max(k - 1, 0)], one.times[min(k + 1, len(errors) - 1)]
        switched = self._switches
        explained = self._explain(one, entry, low, high)
        if is_last and not explained:
            start, end = one.ends
            margin = (end - start) / 8
            self._split(one, [min(max(one.times[k], start + margin), end - margin)])
        if self._switches and not switched:
            self._start_again()
        return explained or is_last

    def _explain_probe(
        self, one: Interpolants, times: Array, errors: Array, allowed: Array
    ) -> None:
        """Look between the worst probe and the sample before it."""
        k, entry = np.unravel_index((errors / allowed).argmax(), errors.shape)
        earlier = np.append(one.times, times)
        low = earlier[earlier < times[k]].max(initial=one.ends[0])
        if not self._explain(one, int(entry), low, times[k]):
            self._split(one, [times[k]])  # so that both halves see it

    def _explain(self, one: Interpolants, entry: int, low: float, high: float) -> bool:
        """Blame knots, noise, or a break in (low, high), and queue what follows."""
        first, last = self._knots_within(one.ends)
        if first < last:
            every = 1 if last - first <= _ALL_KNOTS else (last - first) // _GROUPS
            knots = self._knots[first + every - 1 : last : every].tolist()
            self._pending += pairwise([one.ends[0], *knots, one.ends[1]])
            return True
        clock, value = self._clock, self._function.entry
        floor = _ROUNDING * np.abs(one.values[:, entry]).max() + 8 * self._noise[entry]
        low, high = sorted(clock.at(np.array([low, high])).tolist())
        found = find_break(
            lambda t: value(t, entry), low, high, clock.inset, float(floor)
        )
        if found is None:
            return False
        if found.jump and self._finds_more_noise(one, entry, found.jump):
            self._pending.append(tuple(one.ends))
        else:
            self._switches = True
            self._split(one, [clock.elapsed(found.time)])
        return True

    def _finds_more_noise(self, one: Interpolants, entry: int, jump: float) -> bool:
        faint = _FAINT * np.abs(one.values).max()
        noise = self._noise_at(one, _WIDE if jump <= faint else _NARROW)
        if jump <= faint and noise.max() > faint:  # real jumps, close together
            noise = self._noise_at(one, _NARROW)
        known = self._known_noise(one.size)[entry]
        if not noise[entry] > max(
            2 * known, _RESOLVED * one.size[entry] / _TERMS_ADD_UP
        ):
            return False
        self._noise = np.maximum(self._noise, noise)
        self._noise_share = np.maximum(self._noise_share, noise / one.size)
        return True

    def _noise_at(self, one: Interpolants, share: float) -> Array:
        start, end = one.ends
        # Whole ticks of the clock, or their rounding would be measured.
        tick = 2.0 ** np.ceil(np.log2(self._clock.resolution))
        spacing = tick * np.ceil(share * (end - start) / tick)
        return noise_level(lambda s: self._sample(s)[1], start, end, spacing)

    def _split(self, one: Interpolants, times: list[float]) -> None:
        self._pending += pairwise([one.ends[0], *times, one.ends[1]])
        self._splits += 1
        if self._splits == _SLOW_SPLITS:
            warn(
                f"{self._function.name} has thousands of jumps or kinks, and finding "
                "them is slow. If you know their times, pass them as breaks=",
                RuntimeWarning,
            )

    def _start_again(self) -> None:
        """A function that switches may do so briefly: probe all of it closely."""
        self._pending += self._kept
        self._kept = {}

    def _knots_within(self, ends: Array) -> tuple[Array, Array]:
        inset = self._clock.inset
        first = self._knots.searchsorted(ends[0] + inset, "right")
        return first, self._knots.searchsorted(ends[1] - inset, "left")

    def _sample(self, elapsed: Array) -> tuple[Array, Array]:
        times = self._clock.at(elapsed)
        values = self._function.sample(times.ravel())
        return self._clock.elapsed(times), values.reshape(*times.shape, self._entries)
