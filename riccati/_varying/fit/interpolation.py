"""Chebyshev interpolation on many intervals at once, with the size of what it omits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array
from riccati._varying.clock import Clock
from riccati._varying.piecewise import chebyshev_basis

# Takes elapsed times. Returns those that the clock could show, and the flat values.
Sample = Callable[[Array], tuple[Array, Array]]

POINTS = 5, 9, 17, 33, 65
RESOLVED = 1e-13  # a tail this small leaves an error near rounding
ROUNDING = 64 * EPS  # of a second difference, against the values
BATCH = 2**18  # numbers sampled at once, which bounds the memory
_RANGE = 30  # an entry that shrinks more than this is judged where it is small


class Interpolants(NamedTuple):
    """Each field has a row for each interval. Index it for one of them."""

    ends: Array
    times: Array
    values: Array
    series: Array
    tail: Array  # of the series, for each entry: about the error in each term
    size: Array  # of each entry, to measure that against
    largest: Array  # value of each entry

    @classmethod
    def of(
        cls,
        sample: Sample,
        clock: Clock,
        ends: Array,
        points: int,
        coarse: "Interpolants | None" = None,
    ) -> "Interpolants":
        """Interpolate at so many Chebyshev points. `coarse` has every other one."""
        start, length = ends[:, :1], ends[:, 1:] - ends[:, :1]
        inset = np.minimum(clock.inset, length / 4)
        shares = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
        wanted = start + inset + (length - 2 * inset) * shares
        if coarse is None:
            times, values = sample(wanted)
        else:
            times, values = wanted, np.empty((*wanted.shape, coarse.values.shape[2]))
            times[:, ::2], values[:, ::2] = coarse.times, coarse.values
            times[:, 1::2], values[:, 1::2] = sample(wanted[:, 1::2])
        # At the times as they were rounded, or a late clock would pass for noise.
        basis = chebyshev_basis((times - start) / length, points)
        series = np.linalg.solve(basis, values - values[:, :1])
        series[:, 0] += values[:, 0]  # so that a constant is exact
        tail = np.abs(series[:, -max(2, points // 8) :]).max(axis=1)
        quarters = by_quarters(np.abs(values))
        largest = quarters.max(axis=0)
        size = np.minimum(largest, _RANGE * quarters.min(axis=0)) + TINY / EPS
        return cls(ends, times, values, series, tail, size, largest)

    @property
    def points(self) -> int:
        return self.times.shape[-1]

    @property
    def length(self) -> Any:
        return self.ends[..., 1] - self.ends[..., 0]

    @property
    def is_even(self) -> Array:
        """Tell which entries do not span decades. The others need shorter intervals."""
        return self.size >= self.largest

    def pick(self, which: Array | np.integer | None) -> "Interpolants":
        return Interpolants(*(field[which] for field in self))

    def departure(self, times: Array, values: Array, terms: int) -> Array:
        """Return these values less the first terms of the series."""
        shares = (times - self.ends[..., :1]) / self.length[..., None]
        return values - chebyshev_basis(shares, terms) @ self.series[..., :terms, :]

    def is_straight(self, level: bool) -> Array:
        """Tell for each interval if three samples in a row are on a (level) line."""
        t, v = (
            np.moveaxis(self.times, -1, 0)[..., None],
            np.moveaxis(self.values, -2, 0),
        )
        share, rise = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2]), v[2:] - v[:-2]
        off = np.abs(rise if level else v[:-2] + share * rise - v[1:-1])
        return (off <= ROUNDING * np.abs(v[1:-1])).all(axis=-1).any(axis=0)


def by_quarters(values: Array) -> Array:
    """Return the largest of each entry in four stretches, along a new first axis."""
    last = values.shape[-2] - 1
    quarters = [(0, last // 3), (last // 3, last // 2)]
    quarters += [(last - b, last - a) for a, b in quarters]
    return np.array([values[..., a : b + 1, :].max(axis=-2) for a, b in quarters])
