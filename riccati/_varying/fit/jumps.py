"""On which side of a jump a clock time is. A series cannot tell, but the function can.

It is asked once, while it is being fitted, so that it is never needed again.
"""

from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import TINY, Array
from riccati._varying.clock import Clock
from riccati._varying.fit.survey import Function
from riccati._varying.piecewise import Piecewise

_SIGN = np.iinfo(np.int64).min


class Jumps(NamedTuple):
    """Both ends of the span, and for each jump the two doubles that it parts."""

    times: Array  # ascending clock times
    values: Array  # the function's own: NaN where it has none that is valid

    @classmethod
    def of(
        cls,
        function: Function,
        fit: Piecewise,
        clock: Clock,
        breaks: Array,
        rtol: float,
    ) -> "Jumps":
        """A jump of less than `rtol` does not count."""
        ends = np.array(
            [[series.sum(axis=0), _at_start(series)] for series in fit.series]
        )
        sides = np.array([ends[:-1, 0], ends[1:, 1]])[:: 1 if clock.forwards else -1]
        heights = np.abs(sides[1] - sides[0]) / (np.abs(sides).max(axis=0) + TINY)
        real = heights.max(axis=1) > rtol
        near = clock.at(np.array(fit.edges[1:-1]))[real]
        declared = np.unique(np.concatenate([breaks, function.knots, [np.inf]]))
        guesses = declared[declared.searchsorted(near - clock.margin)]
        entries = heights[real].argmax(axis=1)
        before, after = sides[:, np.flatnonzero(real), entries]
        known: dict[float, Array] = {}

        def values_at(times: Array) -> Array:
            new = np.array([t for t in times.tolist() if t not in known])
            known.update(zip(new.tolist(), _values_or_nan(function, new), strict=True))
            return np.array([known[t] for t in times.tolist()])

        # Bisect on the doubles themselves, after trying the time that was declared.
        low, high = _ordinals(near - clock.margin), _ordinals(near + clock.margin)
        hints = [_ordinals(guesses) + step for step in (-1, 1, 0)]
        while (low + 1 < high).any():
            trial = hints.pop() if hints else low + (high - low) // 2
            if (k := np.flatnonzero((low < trial) & (trial < high))).size:
                found = values_at(_doubles(trial[k])).reshape(len(k), -1)
                found = found[np.arange(len(k)), entries[k]]
                late = np.abs(found - after[k]) < np.abs(found - before[k])
                high[k[late]], low[k[~late]] = trial[k[late]], trial[k[~late]]
        times = np.unique(np.concatenate([_doubles(low), _doubles(high), clock]))
        return cls(times, values_at(times))

    def evaluate(self, fit: Piecewise, clock: Clock, times: Array) -> Array:
        """Return the function at ascending clock times."""
        nearest = _nearest(self.times, times)
        offsets, elapsed = times - self.times[nearest], clock.elapsed(times)
        if (close := np.abs(offsets) <= 2 * clock.margin).any():
            edges = np.array(fit.edges)
            edge = edges[_nearest(edges, elapsed)]
            beyond = (offsets > 0) == clock.forwards
            low = np.where(close & beyond, edge, -np.inf)
            high = np.where(close & ~beyond, np.nextafter(edge, -np.inf), np.inf)
            elapsed = elapsed.clip(low, high)
        values = fit(elapsed)
        values[offsets == 0] = self.values[nearest[offsets == 0]]
        return values


def _at_start(series: Array) -> Array:
    return series[::2].sum(axis=0) - series[1::2].sum(axis=0)


def _values_or_nan(function: Function, times: Array) -> list[Array]:
    """A function may fail at an end or on a jump. That matters only if it is asked."""
    try:
        with np.errstate(all="ignore"):
            return list(function.sample(times)) if times.size else []
    except Exception:
        if len(times) == 1:
            return [np.full(function.shape, np.nan)]
        halves = np.array_split(times, 2)
        return [value for half in halves for value in _values_or_nan(function, half)]


def _nearest(marks: Array, times: Array) -> Array:
    k = marks.searchsorted(times).clip(1, len(marks) - 1)
    return k - (times - marks[k - 1] < marks[k] - times)


def _ordinals(times: Array) -> Array:
    """Number the doubles in their order, so that neighbours differ by one."""
    bits = times.view(np.int64)
    return np.where(bits < 0, _SIGN - bits, bits)


def _doubles(ordinals: Array) -> Array:
    return np.where(ordinals < 0, _SIGN - ordinals, ordinals).view(float)
