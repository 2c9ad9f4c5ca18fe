"""Tell real steps from flicker, in the entries that a regulator's first fit blurred.

X need not feel a tiny entry, though it alone moves some state or makes a row of the
gain. So the check of X cannot vouch for such an entry, and its own values must.
"""

import math
from functools import partial

import numpy as np

from riccati._numerics.linalg import Array
from riccati._varying.clock import Clock
from riccati._varying.fit.causes import LEVELS, STRAY
from riccati._varying.fit.interpolation import POINTS, Interpolants
from riccati._varying.fit.noise import rounded_to
from riccati._varying.fit.survey import FAINT, MANY_PROBES, Function, Survey
from riccati._varying.fit.tables import even_rows
from riccati._varying.piecewise import Fit

_BESIDE = 0.5 / MANY_PROBES  # of the span: half the briefest pulse that is surely seen
_ROUGH = 5  # times an entry's error: noise that no fit could tell from its steps
_FINER = 256  # the steps of a rounded float shrink with it, here up to so many times
_MOST = 0.75  # of the span: a rounded ramp from zero has even steps for half at most


class Watched:
    """Samples a function, and remembers when each entry was highest and lowest."""

    def __init__(self, function: Function, clock: Clock) -> None:
        self._given, self._clock = function, clock
        self.function = function._replace(sample=self._sample)
        # Both are (2, entries): for each entry, and then for its negative.
        self._highest = np.full((2, math.prod(function.shape)), -np.inf)
        self._times = np.zeros_like(self._highest)

    def _sample(self, times: Array) -> Array:
        values = self._given.sample(times)
        flat = values.reshape(len(times), -1)
        rows = np.array([flat.argmax(axis=0), flat.argmin(axis=0)])
        highest = np.take_along_axis(flat, rows, axis=0) * [[1], [-1]]
        self._times = np.where(highest > self._highest, times[rows], self._times)
        self._highest = np.maximum(self._highest, highest)
        return values

    def mark_steps(self, fit: Fit) -> bool:
        """Mark in `function` the entries whose real steps were blurred. Tell if any."""
        if not fit.blurred:
            return False
        # These are all (entries,). A step is about STRAY times the error it leaves.
        sizes, marked = self._highest.max(axis=0), self.function.stepped
        errors = np.max(list(fit.errors.values()), axis=0)
        if self.function.name in "Af":  # a rate of decay counts against the horizon
            n, columns = self.function.shape
            sizes += np.eye(n, columns).ravel() / self._clock.span
        steps = (STRAY * errors > FAINT * sizes) & ~marked
        # Flicker may be rare, so it is looked for where an entry strayed the farthest.
        for side, entry in np.argwhere([steps, steps]):
            if steps[entry]:
                steps &= self._roughness(self._times[side, entry]) <= _ROUGH * errors
        if steps.any():
            survey = Survey(self._given, self._clock, np.zeros(0), 0, 0, True, False)
            ends = np.array([[0, self._clock.span]])
            batch = Interpolants.of(survey.sample, self._clock, ends, POINTS[-1])
            whole = batch.pick(np.intp(0))
            for entry in np.flatnonzero(steps).tolist():
                steps[entry] = not _is_rounded(survey, whole, entry, errors[entry])
        self.function = self.function._replace(stepped=marked | steps)
        return bool(steps.any())

    def _roughness(self, time: float) -> Array:
        """Return each entry's, on the quieter side of a time: a step spoils one."""
        (first, last), reach = sorted(self._clock), _BESIDE * self._clock.span
        # At an end of the span, a far narrower stretch stands for the missing side.
        sides = [r if first < time + r < last else -r / 1000 for r in (-reach, reach)]
        values = [self._given.sample(np.linspace(time, time + r, 8)) for r in sides]
        return np.abs(np.diff(values, 3, axis=1)).max(axis=1).min(axis=0).ravel()


def _is_rounded(survey: Survey, whole: Interpolants, entry: int, error: float) -> bool:
    """Tell whether an entry's lasting steps are those of a rounded curve.

    The truncation error of a difference is such a curve. It has many levels, a whole
    number of steps apart. So may a table, but that jumps at even times.
    """
    times, values = whole.times, whole.values[:, entry]
    strays = whole.departure(times, whole.values, whole.points // 2)[1:-1, entry]
    search, k = partial(survey.search, entry, error), np.abs(strays).argmax()
    found = search(times[k], times[k + 2])
    if not (found and found.jump):
        return False
    units = (values - values[k]) * _FINER / found.jump
    if np.unique(units.round()[np.abs(units - units.round()) < 1e-3]).size < LEVELS:
        return False
    if rounded_to(whole, entry, found.jump, whole.largest)[entry]:
        return True
    rows = even_rows(search, found, survey.clock.span)
    return not (rows.size and np.ptp(rows) > _MOST * survey.clock.span)
