"""The equation with piecewise polynomials in place of the user's functions."""

import math
from bisect import bisect_right
from copy import copy
from functools import partial

import numpy as np

from riccati._errors import RiccatiError
from riccati._numerics.linalg import EPS, Array, symmetric
from riccati._varying.clock import Clock
from riccati._varying.piecewise import Fit, Piecewise
from riccati._varying.radau.step_control import ringing
from riccati._varying.reduction import Reduction

_REROUNDING = 3 * EPS  # a change of the data that rounding alone could have made
_SUMMING = 2 * EPS  # of the terms of a series: the rounding of its sum
_MANY_TURNS = 1e4  # at a few steps each, enough to be the cause of a refusal


class Model:
    """Every function is smooth between two neighbouring `edges`."""

    def __init__(
        self, reduction: Reduction, clock: Clock, fits: dict[str, Fit]
    ) -> None:
        self.reduction, self.clock, self.fits = reduction, clock, fits
        self.polynomials = {name: fit.polynomials for name, fit in fits.items()}
        edges = (p.edges for p in self.polynomials.values())
        self.edges = sorted({0.0, clock.span}.union(*edges))
        self.inexact = [name for name, fit in fits.items() if fit.errors]
        self.noisy = [name for name in self.inexact if fits[name].noisy]
        self._factors: list[Array] = []

    @property
    def is_perturbed(self) -> bool:
        return bool(self._factors)

    def places(self, times: Array) -> tuple[Array, Array]:
        """Return the piece of each elapsed time, and the time on that piece's clock.

        A time that cannot be told from a switch counts as that of the switch, where X
        has not yet felt it.
        """
        origins = np.array(self.edges[:-1])
        pieces = origins[1:].searchsorted(times, "right")
        since = times - origins[pieces]
        return pieces, since * ((pieces == 0) | (since > self.clock.margin))

    def place(self, time: float) -> tuple[int, float]:
        """Do the same for one time, quickly."""
        piece = bisect_right(self.edges, time, 1, len(self.edges) - 1) - 1
        since = time - self.edges[piece]
        return piece, since if not piece or since > self.clock.margin else 0.0

    def over(self, start: float, offsets: Array) -> tuple[Array, Array, Array]:
        """Return A, F and Q at start + offsets: a stack for each that varies."""
        bases: dict = {}  # functions often have the same pieces, and can share these
        values = {k: p.over(start, offsets, bases) for k, p in self.polynomials.items()}
        times = self.clock.at(start + offsets)
        A, F, Q = self.reduction.factored(values, times, partial(self._error, start))
        if self._factors:
            of_A, of_F, of_Q = self._factors
            return A * of_A, F * of_F[:, :1], Q * symmetric(of_Q)
        return A, F, Q

    def rounding_of(self, name: str, start: float) -> Array:
        """Return what rounding leaves in a function, however small its values."""
        p = self.polynomials[name]
        return _SUMMING * np.abs(p.series[p.piece_at(start)]).sum(axis=0).reshape(
            p.shape
        )

    def _error(self, start: float, name: str) -> float:
        p = self.polynomials[name]
        k = p.piece_at(start)
        if p.edges[k + 1] - p.edges[k] < self.clock.sliver:
            return math.inf
        error = self.fits[name].errors.get(k, 0)
        return float(np.max(error) + self.rounding_of(name, start).max())

    def too_many_steps(self, t: float, X: Array) -> RiccatiError:
        """Say where an integration gave up, and why if the closed loop shows it."""
        A, F, _ = self.over(t, np.zeros(1))
        frequencies, lives = ringing(A - F @ (F.swapaxes(-1, -2) @ X))
        turns = (frequencies * np.minimum(lives, self.clock.span)).max() / math.tau
        seen = f", as the closed loop oscillates {turns:.0e} times in the horizon"
        return self.clock.stuck(
            t,
            f"it would take too many steps{seen if turns > _MANY_TURNS else ''}. "
            "Raise rtol, or shorten the horizon",
        )

    def terms_within(self, start: float, h: float) -> float:
        """Return the most terms of a series that fall to a step, by its length."""
        most = 0.0
        for p in self.polynomials.values():
            k = p.piece_at(start)
            most = max(most, len(p.series[k]) * h / (p.edges[k + 1] - p.edges[k]))
        return most

    def perturbed(self, seed: int) -> "Model":
        """Return a model as good as this one: rounded anew, and with other noise."""
        other, random, n = copy(self), np.random.default_rng(seed), self.reduction.n
        other._factors = list(random.normal(1, _REROUNDING, (3, n, n)))
        other.polynomials = {}
        for name, fit in self.fits.items():
            shape, edges = fit.polynomials.shape, fit.polynomials.edges
            series = [each.copy() for each in fit.polynomials.series]
            is_weight = name in ("K", "Q", "R")
            # On a weight's diagonal a change is upwards, or clipping could undo it.
            up = is_weight * np.eye(*shape).ravel()
            for k, error in fit.errors.items():
                draw = random.normal(size=(len(series[k]), *shape))
                draw = (symmetric(draw) if is_weight else draw).reshape(len(draw), -1)
                lifted = up * ~series[k].any(axis=0)  # what faded, and was dropped
                series[k] += error * draw * (1 - lifted)
                series[k][0] += error * lifted
            if name == "Q":
                for each, start in zip(series, edges, strict=False):
                    each[0] += up * self.rounding_of(name, start).ravel()
            other.polynomials[name] = Piecewise(edges, series, shape)
        return other


def rerounded(D: Array, seed: int) -> Array:
    return D * symmetric(np.random.default_rng(seed).normal(1, _REROUNDING, D.shape))
