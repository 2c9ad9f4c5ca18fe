"""Solve once, and a second time to check where errors may have grown."""

import math
from collections.abc import Callable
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
    MAX_BYTES,
    NEGLIGIBLE,
    TINY,
    Array,
    all_definite,
    clipped,
    diagonal,
    identity,
)
from riccati._varying.clock import Clock
from riccati._varying.model import Model, Reduction, rerounded
from riccati._varying.piecewise import DenseOutput
from riccati._varying.radau import Radau
from riccati._varying.sampling import fitted
from riccati._varying.step_control import steps
from riccati._varying.survey import FEW_PROBES, MANY_PROBES, Function
from riccati._varying.tableau import MEAN_SLOPE, STAGES

RTOL = 1e-9
_LOOSEST = 1e-4  # above this, the tail of a polynomial says little of its error
_FINER = 100  # a checking solve has so much smaller a tolerance, and so has a retry
_WELL_SHORT = 10  # times rtol: an error that is worth a warning
_OVERFLOWS = 1e290


class Solve(NamedTuple):
    model: Model
    X: DenseOutput
    rtol: float
    at_risk: bool


def solved(
    reduction: Reduction,
    functions: list[Function],
    D: Array,
    clock: Clock,
    breaks: Array,
    rtol: float,
    outputs: int = 0,
) -> "Gauss":
    """Fit and integrate, and do so once more, finer, if the check calls for it."""
    allowed = max(WARN_ABOVE, _WELL_SHORT * rtol)
    wanted = FEW_PROBES * math.sqrt(RTOL / min(rtol, RTOL))
    probes, rtol = int(min(max(wanted, outputs), MANY_PROBES)), min(rtol, _LOOSEST)

    def model_within(tolerance: float) -> Model:
        with np.errstate(all="ignore"):
            fits = fitted(functions, clock, breaks, tolerance, probes)
            return Model(reduction, clock, fits)

    model = model_within(rtol)
    gauss = Gauss(model, D, rtol, allowed)
    if gauss.X_errors.max() <= allowed or model.noisy:
        return gauss
    return Gauss(
        model_within(0) if model.doubtful else model, D, rtol / _FINER, allowed
    )


class Gauss:
    """X over the whole span. `check` is a second solve, where one was needed."""

    def __init__(self, model: Model, D: Array, rtol: float, allowed: float) -> None:
        """An estimated error above `allowed` gets a warning."""
        self.D, self.allowed = D, allowed
        with np.errstate(all="ignore"):
            self.main, self.check = _solve(model, D, rtol), None
            if model.doubtful or self.main.at_risk:
                finer = rtol if model.noisy else rtol / _FINER
                self.check = _solve(model.perturbed(), rerounded(D), finer)
        self._lost = np.zeros(1)
        errors = self.errors_of(lambda solve, times: solve.X(times))
        # Solves that have parted may meet again, on a solution that rounding led to.
        self._lost = np.maximum.accumulate(errors * (errors >= REFUSE_ABOVE))
        self.X_errors = np.maximum(errors, self._lost)

    def matrices(self, times: Array) -> Array:
        """Return X at ascending or descending times."""
        X = self.main.X(times)
        self.report(self.worst(self.X_errors, times[times > 0]), "X(t)")
        X = _in_cone((X + X.swapaxes(1, 2)) / 2)
        X[times == 0] = self.D
        return X

    def errors_of(self, quantity: Callable[[Solve, Array], Array]) -> Array:
        """Estimate the relative error of a quantity, on each step of the main solve."""
        edges = np.array(self.main.X.edges)
        if self.check is None:
            return np.zeros(len(edges) - 1)
        # Off the edges, where a coefficient has two values.
        times = (edges[:-1, None] + np.diff(edges)[:, None] * [0.4, 0.99]).ravel()
        with np.errstate(all="ignore"):
            gaps = relative_gaps(
                quantity(self.main, times), quantity(self.check, times)
            )
        errors = np.nan_to_num(gaps, nan=1).reshape(-1, 2).max(axis=1)
        errors = np.maximum(errors, self._lost)
        # One draw of the noise can cancel at one time, by luck.
        return (
            np.maximum(errors, np.median(errors)) if self.main.model.noisy else errors
        )

    def worst(self, errors: Array, times: Array) -> float:
        steps = np.searchsorted(self.main.X.edges[1:-1], times, "right")
        return float(errors[steps].max(initial=0))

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


def _solve(model: Model, D: Array, rtol: float) -> Solve:
    def stuck(t: float, X: Array) -> RiccatiError:
        if X.max() > _OVERFLOWS:
            return model.clock.stuck(t, "X overflows there. Use a shorter horizon")
        return model.clock.stuck(
            t,
            "it would take too many steps. X oscillates fast there, or the problem is "
            "too ill conditioned. Raise rtol, or shorten the horizon",
        )

    radau, X = Radau(model, D, rtol), DenseOutput(0.0, D.shape)
    for step in steps(radau, D, model.edges, radau.first_step(), stuck):
        rises = MEAN_SLOPE.dot(step.increments.reshape(STAGES, -1))
        X.append(step.end, step.first, rises / (step.end - step.start))
        if X.nbytes > MAX_BYTES:
            cause = f"its steps fill {MAX_BYTES // 2**30} GiB. Shorten the horizon"
            raise model.clock.stuck(step.end, cause)
    return Solve(model, X, rtol, at_risk=not radau.bound <= rtol)


def _in_cone(X: Array) -> Array:
    """Between the ends of a step, X is positive only to within its error."""
    slack = NEGLIGIBLE * diagonal(X).max(axis=1) + TINY
    if not all_definite(X + slack[:, None, None] * identity(X.shape[1])):
        negative = np.linalg.eigvalsh(X)[:, 0] < -slack
        X[negative] = clipped(X[negative])
    return X
