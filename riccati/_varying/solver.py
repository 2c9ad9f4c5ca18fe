"""Solve once, and a second time to check where errors may have grown."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from riccati._errors import AccuracyWarning, RiccatiError, warn
from riccati._numerics.error_estimate import (
    REFUSE_ABOVE,
    WARN_ABOVE,
    relative_gaps,
    warn_or_refuse,
)
from riccati._numerics.linalg import (
    EPS,
    MAX_BYTES,
    NEGLIGIBLE,
    TINY,
    Array,
    all_definite,
    diagonal,
    identity,
)
from riccati._varying.clock import Clock
from riccati._varying.dense_output import DenseOutput
from riccati._varying.model import Model, Reduction, rerounded
from riccati._varying.radau import Radau
from riccati._varying.sampling import fitted
from riccati._varying.scales import clipped
from riccati._varying.step_control import steps
from riccati._varying.survey import FEW_PROBES, MANY_PROBES, Function
from riccati._varying.vanishing import least_size

RTOL = 1e-9
_LOOSEST = 1e-4  # above this, the tail of a polynomial says little of its error
_FINER = 100  # a checking solve has so much smaller a tolerance, and so has a retry
_WELL_SHORT = 10  # times rtol: an error that is worth a warning
_OVERFLOWS = 1e290
_SHARES = np.array([0.4, 0.99])  # of each step: where the two solves are compared


class Solve(NamedTuple):
    model: Model
    path: DenseOutput
    sizes: Array  # that the errors of each step were measured against
    rtol: float
    at_risk: bool

    def X(self, times: Array) -> Array:
        return self.path(*self.model.places(times))

    def steps_at(self, times: Array) -> Array:
        return self.path.steps_at(*self.model.places(times))[0]


def solved(
    reduction: Reduction,
    functions: list[Function],
    D: Array,
    clock: Clock,
    breaks: Array,
    rtol: float,
    outputs: int = 0,
) -> "CheckedSolve":
    """Fit and integrate, and do so again, forgiving less, if the check calls for it."""
    allowed = max(WARN_ABOVE, _WELL_SHORT * rtol)
    wanted = FEW_PROBES * math.sqrt(RTOL / min(rtol, RTOL))
    probes, rtol = int(min(max(wanted, outputs), MANY_PROBES)), min(rtol, _LOOSEST)

    def model_within(tolerance: float, forgiving: bool = False) -> Model:
        with np.errstate(all="ignore"):
            fits = fitted(functions, clock, breaks, tolerance, probes, forgiving)
            return Model(reduction, clock, fits)

    model = model_within(rtol, forgiving=True)
    if any(fit.forgiven for fit in model.fits.values()):
        with suppress(RiccatiError):  # what was forgiven may be the cause
            checked = checked_solve(model, D, rtol, allowed)
            if checked.agrees_in_each_state():
                return checked
        model = model_within(rtol)
    checked = checked_solve(model, D, rtol, allowed)
    if checked.X_errors.max() <= allowed or model.noisy:
        return checked
    finer = model_within(0) if model.doubtful or "Q" in model.fits else model
    return checked_solve(finer, D, rtol / _FINER, allowed)


def checked_solve(
    model: Model, D: Array, rtol: float, allowed: float
) -> "CheckedSolve":
    """If the check fails, try rotated states, which keep the small directions of X."""
    checked = CheckedSolve(model, D, rtol, allowed, rotated=False)
    if not (checked.X_errors.max() <= allowed or model.noisy):
        with suppress(RiccatiError):
            other = CheckedSolve(model, D, rtol, allowed, rotated=True)
            return min(checked, other, key=lambda each: each.X_errors.max())
    return checked


class CheckedSolve:
    """X over the whole span. `check` is a second solve, where one was needed."""

    def __init__(
        self, model: Model, D: Array, rtol: float, allowed: float, rotated: bool
    ) -> None:
        """An estimated error above `allowed` gets a warning."""
        self.D, self.allowed = D, allowed
        with np.errstate(all="ignore"):
            self.main, self.check = _solve(model, D, rtol, rotated), None
            path = self.main.path
            self.X_errors = self._lost = np.zeros(len(path.lengths))
            if not (model.doubtful or self.main.at_risk):
                return
            finer = rtol if model.noisy else rtol / _FINER
            self.check = _solve(model.perturbed(), rerounded(D), finer, rotated)
            # Off the edges, where a coefficient has two values.
            self.times = np.ravel(
                [
                    model.edges[piece] + (start + length * _SHARES)
                    for (piece, start), length in zip(
                        path.starts, path.lengths, strict=True
                    )
                ]
            )
            X, other = self.main.X(self.times), self.check.X(self.times)
            self.least = self._least_size(self.check.model, diagonal(X))
            errors = self.errors_of(X, other, self.least.max(axis=1))
        # Solves that have parted may meet again, on a solution that rounding led to.
        self._lost = np.maximum.accumulate(errors * (errors >= REFUSE_ABOVE))
        self.X_errors = np.maximum(errors, self._lost)

    def _least_size(self, model: Model, X: Array) -> Array:
        span = model.clock.span
        if "Q" not in model.fits:
            return 0 * X
        Q = diagonal(model.polynomials["Q"](np.r_[0, self.times, span]))
        K = np.empty((len(X) // len(_SHARES), len(_SHARES), X.shape[1]))
        for k, times in enumerate(self.times.reshape(len(K), -1)):
            K[k] = (model.over(times[0], times - times[0])[1] ** 2).sum(axis=-1)
        return least_size(X, K.reshape(X.shape), Q, span)

    def agrees_in_each_state(self) -> bool:
        """Tell whether the check passes, even for a state that has small units."""
        assert self.check
        X, other = (diagonal(each.X(self.times)) for each in (self.main, self.check))
        close = np.abs(X - other) <= self.allowed * (np.abs(X) + self.least)
        return bool(close.all() and self.X_errors.max() <= self.allowed)

    def matrices(self, times: Array) -> Array:
        """Return X at ascending or descending times."""
        X = self.main.X(times)
        self.report(self.worst(self.X_errors, times[times > 0]), "X(t)")
        X = _in_cone((X + X.swapaxes(1, 2)) / 2, self.main, times)
        X[times == 0] = self.D
        return X

    def errors_of(self, first: Array, second: Array, least: Array) -> Array:
        """Return a relative error for each step, from two sets of values at `times`."""
        gaps = relative_gaps(first, second, least + TINY / EPS)
        errors = np.nan_to_num(gaps, nan=1).reshape(-1, len(_SHARES)).max(axis=1)
        errors = np.maximum(errors, self._lost)
        # One draw of the noise can cancel at one time, by luck.
        return (
            np.maximum(errors, np.median(errors)) if self.main.model.noisy else errors
        )

    def worst(self, errors: Array, times: Array) -> float:
        return float(errors[self.main.steps_at(times)].max(initial=0))

    def report(self, error: float, what: str) -> None:
        if not self.main.model.noisy:
            warn_or_refuse(error, what, self.allowed)
        elif not error <= self.allowed:
            warn(
                f"{what} has a relative error of about {error:.0e}, from noise in "
                f"{' and '.join(self.main.model.noisy)}. Raise rtol to accept that. If "
                "it is a table with many rows, pass their times as breaks=",
                AccuracyWarning,
            )


def _solve(model: Model, D: Array, rtol: float, rotated: bool) -> Solve:
    def stuck(piece: int, t: float, X: Array) -> RiccatiError:
        t += model.edges[piece]
        if X.max() > _OVERFLOWS:
            return model.clock.stuck(t, "X overflows there. Use a shorter horizon")
        return model.too_many_steps(t, X)

    radau, path = Radau(model, D, rtol, rotated), DenseOutput(D.shape)
    pieces = np.diff(model.edges).tolist()
    for step in steps(radau, D, pieces, radau.first_step(), stuck):
        path.append(step)
        if path.nbytes > MAX_BYTES:
            cause = f"its steps fill {MAX_BYTES // 2**30} GiB. Shorten the horizon"
            raise model.clock.stuck(model.edges[step.piece] + step.end, cause)
    at_risk = not radau.bound <= rtol
    return Solve(model, path, np.array(radau.sizes), rtol, at_risk)


def _in_cone(X: Array, solve: Solve, times: Array) -> Array:
    """Between the ends of a step, X is positive only to within its error."""
    slack = NEGLIGIBLE * diagonal(X).max(axis=1) + TINY
    if not all_definite(X + slack[:, None, None] * identity(X.shape[1])):
        negative = np.linalg.eigvalsh(X)[:, 0] < -slack
        X[negative] = clipped(X[negative], solve.sizes[solve.steps_at(times[negative])])
    return X
