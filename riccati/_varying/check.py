"""What a second solve, of slightly other data, shows of the errors of the first.

An error is relative, but not to what is as good as zero: see The floors, in
docs/algorithms.md.
"""

from functools import cached_property

import numpy as np

from riccati._numerics.error_estimate import (
    IDLE,
    REFUSE_ABOVE,
    relative_gap,
    relative_gaps,
)
from riccati._numerics.linalg import EPS, TINY, Array, diagonal, identity
from riccati._varying.radau.integration import Solve
from riccati._varying.reduction import IN_THE_GAIN

_SHARES = np.array([0.4, 0.99])  # of each step: where the two solves are compared
_SUSPECT = 1e-4  # noise has a mean, so an Xᵢᵢ that it builds can seem right to 1e-3
_IN_A_DRIVE = 10  # times the error allowed in X, as a state averages what drives it
_VANISHED = 1e-5  # of the peak of X: eight digits of this are about the rounding of Q


class Check:
    """Its errors are one for each step of the first solve."""

    def __init__(self, first: Solve, second: Solve) -> None:
        self._first, self.second = first, second
        model, path = first.model, first.path
        # Off the edges, where a coefficient has two values.
        self._times = np.ravel(
            [
                model.edges[piece] + (start + length * _SHARES)
                for (piece, start), length in zip(
                    path.starts, path.lengths, strict=True
                )
            ]
        )
        X, other = first.X(self._times), second.X(self._times)
        self._least_X = self._least_size(diagonal(X))
        errors = self._errors(X, other, self._least_X.max(axis=1), 0)
        # Solves that have parted may meet again, on a solution that rounding led to.
        self._parted = np.maximum.accumulate(errors * (errors >= REFUSE_ABOVE))
        # Where X dips within a step, it has fewer digits, but passes on no more error.
        sizes = first.sizes.repeat(len(_SHARES), axis=0) + self._least_X
        largest = sizes.max(axis=1)
        self.drift = float(self._errors(X, other, largest, self._parted).max())
        # Noise is also judged in the units in which each Xᵢᵢ is 1, if it is no zero.
        own = np.where(diagonal(X) > self._least_X, sizes, np.inf)
        has_digits = self._has_digits(diagonal(X - other), sizes)
        self._in_states = float((np.abs(diagonal(X - other)) / sizes).max())
        self._units = has_digits * sizes.max(axis=0) ** 0.5
        roots = np.where(has_digits, own**0.5, np.inf)
        self._noise = self._in_each(X, other, roots[..., None] * roots[:, None])
        self.X_errors = np.maximum.reduce([errors, self._parted, self._noise])

    def agrees_in_each_state(self, allowed: float) -> bool:
        """Tell whether X passes, even in a state that has small units."""
        X, other = (diagonal(s.X(self._times)) for s in (self._first, self.second))
        close = np.abs(X - other) <= allowed * (np.abs(X) + self._least_X)
        return bool(close.all() and self.X_errors.max() <= allowed)

    def agrees_in_each_step(self, allowed: float) -> bool:
        """Do the same in the sizes of the steps: noise swamps an Xᵢᵢ as it leaves 0."""
        return bool(self._in_states <= allowed and self.X_errors.max() <= allowed)

    def agrees_in_each_row(self, allowed: float) -> bool:
        """Tell whether what drives each state passes too.

        X need not feel a faint entry of A or B, though it alone moves some state. An
        entry is judged against the largest in its row of [A F], which is (n, n + m),
        with each state at a cost of 1. A state with no cost has no such unit, so in its
        row each entry is judged alone.
        """
        (A, F), (other_A, other_F) = map(self._plant, (self._first, self.second))
        plant, gaps = (
            np.abs(np.concatenate(both, axis=-1)).max(axis=0)
            for both in ((A, F), (A - other_A, F - other_F))
        )
        span, own = self._first.model.clock.span, np.eye(*plant.shape) > 0
        costs = diagonal(self._first.X(self._times)).max(axis=0).clip(0)
        roots = np.append(costs, np.full(F.shape[-1], span)) ** 0.5
        drives = (plant * ~own / np.where(roots > 0, roots, np.inf)).max(axis=1)
        in_row = np.where(own, np.inf, np.outer(drives, roots))  # Xᵢᵢ feels Aᵢᵢ
        sizes = np.where(costs[:, None] > 0, in_row, plant + own / span)
        return bool((gaps <= _IN_A_DRIVE * allowed * sizes).all())

    @cached_property
    def gain_errors(self) -> Array:
        with np.errstate(all="ignore"):
            gain, other = (
                s.model.reduction.gain(self._values(s), s.X(self._times))
                for s in (self._first, self.second)
            )
            errors = self._errors(gain, other, self._least_gain, self._parted)
            # An entry near zero is no measure, and the gain may not read all of X.
            noise = np.minimum(self._noise, self._in_each(gain, other, np.abs(gain)))
        return np.maximum(errors, noise)

    def trajectory_error(self, first: tuple, second: tuple, elapsed: Array) -> float:
        """Compare the states and the controls that each solve gives at these times."""
        (y, u), (other_y, other_u) = first, second
        held = np.maximum.accumulate(abs(y).max(axis=1))
        least = np.interp(elapsed, self._times, self._least_gain) * held
        scaled = relative_gap(self._units * y[None], self._units * other_y[None])
        return max(
            relative_gap(y[None], other_y[None]),
            scaled if self._first.model.noisy and scaled < REFUSE_ABOVE else 0,
            relative_gap(u, other_u, abs(u).max() + least + TINY),
        )

    def _has_digits(self, gaps: Array, sizes: Array) -> Array:
        """Tell for each Xᵢᵢ whether it is more than a zero with noise."""
        model = self._first.model
        fed = model.noisy and any(f.has_entry_of_noise() for f in model.fits.values())
        return (np.abs(gaps) < (_SUSPECT if fed else REFUSE_ABOVE) * sizes).all(axis=0)

    def _in_each(self, first: Array, second: Array, sizes: Array) -> Array:
        """Return what noise does to any entry in its own size, whatever its units."""
        if not self._first.model.noisy:
            return np.zeros(len(self._first.sizes))
        gaps = np.abs(first - second) / (sizes + TINY / EPS)
        return self._by_step(gaps.max(axis=(1, 2)), 0)

    def _errors(
        self, first: Array, second: Array, least: Array, parted: Array | float
    ) -> Array:
        return self._by_step(relative_gaps(first, second, least + TINY / EPS), parted)

    def _by_step(self, gaps: Array, parted: Array | float) -> Array:
        errors = np.nan_to_num(gaps, nan=1).reshape(-1, len(_SHARES)).max(axis=1)
        errors = np.maximum(errors, parted)
        # One draw of the noise can cancel at one time, by luck.
        noisy = self._first.model.noisy
        return np.maximum(errors, np.median(errors)) if noisy else errors

    def _least_size(self, X: Array) -> Array:
        """Return the size under which each Xᵢᵢ need keep no more digits.

        It is zero unless some entry of Q vanishes. It is small against the peak of Xᵢᵢ,
        and against what that entry could build, since D or growth may have raised the
        peak. And its feedback is slower than the horizon, which rules out a discount on
        both weights. X, K and Q are diagonals here, with a row for each time.
        """
        model, span = self.second.model, self.second.model.clock.span
        if "Q" not in model.fits:
            return 0 * X
        Q = diagonal(model.polynomials["Q"](np.r_[0, self._times, span]))
        K = (self._plant(self.second)[1] ** 2).sum(axis=-1)
        peaks = Q.max(axis=0)
        built = span * peaks[Q.min(axis=0) < _VANISHED * peaks].max(initial=0)
        small = _VANISHED * np.minimum(X.max(axis=0), built)
        return np.minimum(small, 1 / (span * K + TINY))

    @cached_property
    def _least_gain(self) -> Array:
        """What is as good as zero: an idle gain, and that of an X that has vanished."""
        model, values = self.second.model, self._values(self.second)
        X = self._least_X[:, None] * identity(model.reduction.n)
        reach = np.abs(model.reduction.coefficients(values)["B"]).max(axis=(-1, -2))
        idle = IDLE / (reach * model.clock.span + TINY / EPS)
        return idle + np.abs(model.reduction.gain(values, X)).max(axis=(1, 2))

    def _plant(self, solve: Solve) -> tuple[Array, Array]:
        """Return a stack of A and one of F, with a matrix for each time."""
        steps = self._times.reshape(-1, len(_SHARES))
        found = [solve.model.over(times[0], times - times[0])[:2] for times in steps]
        A, F = (
            np.concatenate(
                [np.broadcast_to(M, (len(_SHARES), *M.shape[-2:])) for M in Ms]
            )
            for Ms in zip(*found, strict=True)
        )
        return A, F

    def _values(self, solve: Solve) -> dict[str, Array]:
        polynomials = solve.model.polynomials.items()
        return {name: p(self._times) for name, p in polynomials if name in IN_THE_GAIN}
