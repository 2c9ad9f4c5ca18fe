"""Piecewise Chebyshev series."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import Array

_FEW = 500  # cosines, which are the quicker up to about so many
_ONLY_NOISE = 0.01  # of an entry: about the least tail of a series through pure noise
_DEGREES = np.arange(256.0)  # more than any series here has


def chebyshev_basis(share: Array, terms: int) -> Array:
    """Return T₀, T₁, … along a new last axis, at shares of an interval."""
    x = np.minimum(np.maximum(2 * share - 1, -1), 1)
    if x.size * terms < _FEW:
        return np.cos(np.arccos(x)[..., None] * _DEGREES[:terms])
    # The powers of a complex number cost far less than as many cosines.
    powers = np.empty((*x.shape, terms), dtype=complex)
    powers[..., 0], powers[..., 1:] = 1, np.exp(1j * np.arccos(x))[..., None]
    return powers.cumprod(axis=-1).real.copy()


def sum_at(share: float, series: Array) -> Array:
    """Sum a series at one share of its interval, quickly."""
    angle = math.acos(min(max(2 * share - 1, -1), 1))
    return np.cos(angle * _DEGREES[: len(series)]).dot(series)


def runs(pieces: Array) -> Iterator[tuple[int, slice]]:
    """Yield each piece with the stretch of the array that repeats it."""
    changes = np.flatnonzero(np.diff(pieces)) + 1
    for a, b in pairwise([0, *changes.tolist(), len(pieces)]):
        yield pieces[a], slice(a, b)


class Piecewise:
    """An array that is a series between each two edges. A series has flat terms."""

    def __init__(self, edges: list[float], series: list[Array], shape: tuple) -> None:
        self.edges, self.series, self.shape = edges, series, shape

    def piece_at(self, time: float) -> int:
        return bisect_right(self.edges, time, 1, len(self.series)) - 1

    def over(self, start: float, offsets: Array, bases: dict) -> Array:
        """Return the values at start + offsets, from the piece that holds `start`.

        `bases` remembers the Chebyshev polynomials at these times, by piece.
        """
        k = self.piece_at(start)
        (a, b), series = self.edges[k : k + 2], self.series[k]
        offsets = (start - a) + offsets
        basis = bases.get((a, b))
        if basis is None or basis.shape[1] < len(series):
            basis = bases[a, b] = chebyshev_basis(offsets / (b - a), len(series))
        return basis[:, : len(series)].dot(series).reshape(-1, *self.shape)

    def at(self, time: float) -> Array:
        k = self.piece_at(time)
        share = (time - self.edges[k]) / (self.edges[k + 1] - self.edges[k])
        return sum_at(share, self.series[k]).reshape(self.shape)

    def __call__(self, times: Array) -> Array:
        """Return the values at ascending or descending times."""
        values = np.empty((len(times), math.prod(self.shape)))
        for k, run in runs(np.searchsorted(self.edges[1:-1], times, "right")):
            (a, b), series = self.edges[k : k + 2], self.series[k]
            basis = chebyshev_basis((times[run] - a) / (b - a), len(series))
            values[run] = basis.dot(series)
        return values.reshape(-1, *self.shape)


class Fit(NamedTuple):
    """What stands for a user's function."""

    polynomials: Piecewise
    errors: dict[int, Array]  # by piece: each entry's error, if it is above rounding
    noisy: bool  # whether a smaller tolerance could not remove them
    neglected: bool = False  # whether some are from what was as good as zero
    blurred: bool = False  # whether some may be from real steps, beside faint noise
    pulses: Array = np.zeros(0)  # the edges of those that take close probes to find

    def has_entry_of_noise(self) -> bool:
        """Tell whether some entry is nothing but its error, as a computed zero is."""
        terms = np.abs(np.concatenate(self.polynomials.series)).max(axis=0)
        return any(
            (error > _ONLY_NOISE * terms).any() for error in self.errors.values()
        )
