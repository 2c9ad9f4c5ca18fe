"""The equation with piecewise polynomials in place of the user's functions."""

from collections.abc import Mapping
from copy import copy
from typing import Protocol

import numpy as np

from riccati._numerics.linalg import EPS, Array, symmetric
from riccati._varying.clock import Clock
from riccati._varying.piecewise import Piecewise
from riccati._varying.sampling import Fit

_REROUNDING = 3 * EPS  # a change of the data that rounding alone could have made


class Reduction(Protocol):
    """`values` has, by name, a value or a stack of them for each function."""

    n: int

    def factored(
        self, values: Mapping[str, Array], times: Array, doubt: float
    ) -> tuple[Array, Array, Array]:
        """Return A, F and Q, where K = FFᵀ. `doubt` is the values' relative error."""


class Model:
    """Every function is smooth between two neighbouring `edges`."""

    def __init__(
        self, reduction: Reduction, clock: Clock, fits: dict[str, Fit]
    ) -> None:
        self._reduction, self.clock, self.fits = reduction, clock, fits
        self.polynomials = {name: fit.polynomials for name, fit in fits.items()}
        edges = (p.edges for p in self.polynomials.values())
        self.edges = sorted({0.0, clock.span}.union(*edges))
        self.doubtful = [name for name, fit in fits.items() if fit.doubts]
        self.noisy = [name for name in self.doubtful if fits[name].noisy]
        self._doubt = max(map(_relative_doubt, fits.values()), default=0.0)
        self._factors: list[Array] = []

    def over(self, start: float, offsets: Array) -> tuple[Array, Array, Array]:
        """Return A, F and Q at start + offsets: a stack for each that varies."""
        bases: dict = {}  # functions often have the same pieces, and can share these
        values = {k: p.over(start, offsets, bases) for k, p in self.polynomials.items()}
        times = self.clock.at(start + offsets)
        A, F, Q = self._reduction.factored(values, times, self._doubt)
        if self._factors:
            of_A, of_F, of_Q = self._factors
            return A * of_A, F * of_F[:, :1], Q * symmetric(of_Q)
        return A, F, Q

    def terms_within(self, start: float, h: float) -> float:
        """Return the most terms of a series that fall to a step, by its length."""
        most = 0.0
        for p in self.polynomials.values():
            k = p.piece_at(start)
            most = max(most, len(p.series[k]) * h / (p.edges[k + 1] - p.edges[k]))
        return most

    def perturbed(self) -> "Model":
        """Return a model as good as this one: rounded anew, and with other noise."""
        other, random, n = copy(self), np.random.default_rng(0), self._reduction.n
        other._factors = list(random.normal(1, _REROUNDING, (3, n, n)))
        other.polynomials = {}
        for name, (polynomials, doubts, _) in self.fits.items():
            series, shape = list(polynomials.series), polynomials.shape
            for k, doubt in doubts.items():
                draw = random.normal(size=(len(series[k]), *shape))
                if name in ("K", "Q", "R"):
                    draw = symmetric(draw)
                series[k] = series[k] + doubt * draw.reshape(len(draw), -1)
            other.polynomials[name] = Piecewise(polynomials.edges, series, shape)
        return other


def rerounded(D: Array) -> Array:
    return D * symmetric(np.random.default_rng(1).normal(1, _REROUNDING, D.shape))


def _relative_doubt(fit: Fit) -> float:
    series = fit.polynomials.series
    shares = (
        d.max() / (d.max() + np.abs(series[k]).max()) for k, d in fit.doubts.items()
    )
    return max(shares, default=0.0)
