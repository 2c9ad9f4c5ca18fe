"""Fit, integrate and check, and decide what to do about the estimated error.

A second solve checks the first where errors may have grown, and a third if its estimate
is in doubt. Too large an error leads to another try: in rotated states, with nothing
neglected in the fit, or finer. What error is left is reported where the answer is read.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from riccati._errors import AccuracyWarning, RiccatiError, warn
from riccati._numerics.error_estimate import (
    REFUSE_ABOVE,
    WARN_ABOVE,
    warn_or_refuse,
)
from riccati._numerics.linalg import (
    Array,
)
from riccati._varying.check import Check
from riccati._varying.clock import Clock
from riccati._varying.fit.sampling import fitted
from riccati._varying.fit.survey import FEW_PROBES, MANY_PROBES, Function
from riccati._varying.flicker import Watched
from riccati._varying.model import Model, rerounded
from riccati._varying.radau.integration import integrated
from riccati._varying.reduction import Reduction

RTOL = 1e-9
_LOOSEST = 1e-4  # above this, the tail of a polynomial says little of its error
_FINER = 100  # a checking solve has so much smaller a tolerance, and so has a retry
_TOLERABLE = 1e-5  # in any state: no more is put down to noise without a closer fit
_WELL_SHORT = 10  # times rtol: an error that is worth a warning


def solved(
    reduction: Reduction,
    functions: list[Function],
    D: Array,
    clock: Clock,
    breaks: Array,
    rtol: float,
    times: Array | None = None,
) -> "CheckedSolve":
    """Fit and integrate, and do so again, more closely, if the check calls for it.

    X will be read at these `times`, or else at any.
    """
    outputs = 0 if times is None else len(times)
    allowed = max(WARN_ABOVE, _WELL_SHORT * rtol)
    wanted = FEW_PROBES * math.sqrt(RTOL / min(rtol, RTOL))
    probes, rtol = int(min(max(wanted, outputs), MANY_PROBES)), min(rtol, _LOOSEST)
    watched = [Watched(function, clock) for function in functions]

    def model_within(tolerance: float, neglecting: bool, pulses: Array) -> Model:
        known = np.append(breaks, clock.at(pulses))
        options = tolerance, probes, neglecting, pulses.size > 0
        with np.errstate(all="ignore"):
            fits = fitted([each.function for each in watched], clock, known, *options)
            return Model(reduction, clock, fits)

    pulses = np.zeros(0)
    while True:  # again each time that a regulator's fit has blurred real steps
        model = model_within(rtol, True, pulses)
        # A later fit takes other samples, which might miss them all.
        pulses = np.concatenate([pulses, *(fit.pulses for fit in model.fits.values())])
        marks = (each.mark_steps(model.fits[each.function.name]) for each in watched)
        if times is not None or not sum(marks):
            break
    if any(fit.neglected or fit.blurred for fit in model.fits.values()):
        with suppress(RiccatiError):  # what was neglected may be the cause
            checked = checked_solve(model, D, rtol, allowed)
            if _stands(checked, is_regulator=times is None):
                return checked
        model = model_within(rtol, False, pulses)
    checked = checked_solve(model, D, rtol, allowed)
    errors = checked.X_errors
    read = errors.max() if times is None else checked.worst(errors, times)
    if (checked.drift <= allowed and read <= allowed) or model.noisy:
        return checked
    if model.inexact or "Q" in model.fits:
        model = model_within(0, False, pulses)
    return checked_solve(model, D, rtol / _FINER, allowed)


def _stands(checked: "CheckedSolve", is_regulator: bool) -> bool:
    """Tell if the check accepts a first fit that neglected or blurred something."""
    check, fits = checked.check, checked.main.model.fits.values()
    if check is None:
        return False
    tolerable = max(checked.allowed, _TOLERABLE)
    if any(fit.neglected for fit in fits):
        agrees = check.agrees_in_each_state(checked.allowed)
    else:
        agrees = check.agrees_in_each_step(tolerable)
    if agrees and is_regulator and any(fit.blurred for fit in fits):
        return check.agrees_in_each_row(tolerable)
    return agrees


def checked_solve(
    model: Model, D: Array, rtol: float, allowed: float
) -> "CheckedSolve":
    """If the check fails, try rotated states, which keep the small directions of X."""
    checked = CheckedSolve(model, D, rtol, allowed, rotated=False)
    if not (checked.drift <= allowed or model.noisy):
        with suppress(RiccatiError):
            other = CheckedSolve(model, D, rtol, allowed, rotated=True)
            return min(checked, other, key=lambda each: each.X_errors.max())
    return checked


class CheckedSolve:
    """X over the whole span. `check` is None where no second solve was needed."""

    def __init__(
        self, model: Model, D: Array, rtol: float, allowed: float, rotated: bool
    ) -> None:
        """An estimated error above `allowed` gets a warning."""
        self.D, self.allowed, self._rotated = D, allowed, rotated
        with np.errstate(all="ignore"):
            self.main = integrated(model, D, rtol, rotated)
        self.check = self._again(0) if model.inexact or self.main.at_risk else None
        steps = len(self.main.sizes)
        self.X_errors = self.check.X_errors if self.check else np.zeros(steps)
        self.drift = self.check.drift if self.check else 0.0

    def _again(self, draw: int) -> Check:
        model, rtol = self.main.model, self.main.rtol
        data = model.perturbed(2 * draw), rerounded(self.D, 2 * draw + 1)
        finer = rtol if model.noisy else rtol / _FINER
        with np.errstate(all="ignore"):
            return Check(self.main, integrated(*data, finer, self._rotated))

    @cached_property
    def _recheck(self) -> Check | None:
        with suppress(RiccatiError):
            return self._again(1)
        return None

    def estimate(self, error_by: Callable[[Check], float]) -> float:
        """Return the error that the check shows, or a third solve if that shows more.

        Rounding can move two solves alike, by luck. So a difference that the tolerance
        does not explain is not taken at its word.
        """
        error = error_by(self.check) if self.check else 0.0
        doubtful = self.allowed / _WELL_SHORT < error < REFUSE_ABOVE
        if doubtful and not self.main.model.noisy and self._recheck:
            return max(error_by(self._recheck), error)
        return error

    def matrices(self, times: Array) -> Array:
        """Return X at ascending or descending times."""
        self.report(self.estimate(lambda c: self.worst(c.X_errors, times)), "X(t)")
        X = self.main.positive_X(times)
        X[times == 0] = self.D
        return X

    def worst(self, errors: Array, times: Array) -> float:
        return float(errors[self.main.steps_at(times[times > 0])].max(initial=0))

    def report(self, error: float, what: str) -> None:
        if not self.main.model.noisy:
            warn_or_refuse(error, what, self.allowed)
        elif not error <= self.allowed:
            # This allows ten times the error or more, as the next estimate will differ.
            enough = 10 ** np.ceil(np.log10(min(error, 1 / _WELL_SHORT)))
            warn(
                f"{what} has a relative error of about {error:.0e}, from noise in "
                f"{' and '.join(self.main.model.noisy)}. Pass rtol={enough:.0e} to "
                "accept that. If it is a table with many rows, pass their times as "
                "breaks=",
                AccuracyWarning,
            )
