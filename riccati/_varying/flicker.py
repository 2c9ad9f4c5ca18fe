"""Tell real steps from flicker, in the entries that a regulator's first fit blurred.

X need not feel a tiny entry, though it alone moves some state or makes a row of the
gain. So the check of X cannot vouch for such an entry, and its own values must.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from riccati._numerics.linalg import Array
from riccati._varying.clock import Clock
from riccati._varying.fit.causes import LEVELS, STRAY
from riccati._varying.fit.interpolation import POINTS, Interpolants
from riccati._varying.fit.noise import rounded_to
from riccati._varying.fit.survey import FAINT, MANY_PROBES, Function, Survey
from riccati._varying.piecewise import Fit

_BESIDE = 1e-5  # of the span: about the briefest pulse or row that is searched for
_ROUGH = 5  # times an entry's error: noise that no fit could tell from its steps
_FINER = 256  # the steps of a rounded float shrink with it, here up to so many times
_SOME = np.array([0, 0.3, 0.6, 1])  # which of an entry's jumps are timed
_ON_TIME = 1e-10  # of their spread: chance puts one in 1000 so near a row of a table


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
        rows, columns = self.function.shape
        if self.function.name in "Af":  # a rate of decay counts against the horizon
            sizes += np.eye(rows, columns).ravel() / self._clock.span
        doubtful = (STRAY * errors > FAINT * sizes) & ~marked
        # Flicker may be rare, so it is looked for where an entry strayed the farthest.
        steps, roughness = doubtful.copy(), cache(self._roughness)
        for side, entry in np.argwhere([steps, steps]):
            if steps[entry]:
                steps &= roughness(self._times[side, entry]) <= _ROUGH * errors
        # The entries of a row share one rounding, so a step within it says nothing.
        flicker = (errors * (doubtful & ~steps)).reshape(rows, columns).max(axis=1)
        steps &= errors > flicker.repeat(columns)
        if steps.any():
            survey = Survey(self._given, self._clock, np.zeros(0), 0, 0, True, False)
            steps &= ~_rounded_curves(survey, steps, errors)
        self.function = self.function._replace(stepped=marked | steps)
        return bool(steps.any())

    def _roughness(self, time: float) -> Array:
        """Return each entry's, on the quieter side of a time: a step spoils one."""
        (first, last), reach = sorted(self._clock), _BESIDE * self._clock.span
        # At an end of the span, a far narrower stretch stands for the missing side.
        sides = [r if first < time + r < last else -r / 1000 for r in (-reach, reach)]
        values = [self._given.sample(np.linspace(time, time + r, 8)) for r in sides]
        return np.abs(np.diff(values, 3, axis=1)).max(axis=1).min(axis=0).ravel()


def _rounded_curves(survey: Survey, steps: Array, errors: Array) -> Array:
    """Tell which entries in `steps` are rounded curves. The arrays are (entries,).

    The truncation error of a difference is such a curve. It has many levels, a whole
    number of steps apart. So may a table, which its jumps must tell apart.
    """
    clock, ends = survey.clock, np.array([[0, survey.clock.span]])
    whole = Interpolants.of(survey.sample, clock, ends, POINTS[-1]).pick(np.intp(0))
    strays = whole.departure(whole.times, whole.values, whole.points // 2)
    curves, left = np.zeros_like(steps), steps.copy()
    while left.any():
        entry = int(left.argmax())
        values, k = whole.values[:, entry], np.abs(strays[1:-1, entry]).argmax()
        found = survey.search(entry, errors[entry], *whole.times[[k, k + 2]])
        left[entry] = False
        if not (found and found.jump):
            continue
        units = (values - values[k]) * _FINER / found.jump
        levels = np.unique(units.round()[np.abs(units - units.round()) < 1e-3])
        if levels.size >= LEVELS:
            curves |= rounded_to(whole, entry, found.jump, whole.largest)
            curves[entry] = curves[entry] or not _is_table(survey, whole, entry)
        if not curves[entry]:  # whatever jumps with it needs no search of its own
            before, after = survey.sample(found.time + found.width * np.r_[-1, 1])[1]
            left &= np.abs(after - before) <= errors
        left &= ~curves
    return curves


def _is_table(survey: Survey, whole: Interpolants, entry: int) -> bool:
    """Tell by a few of its jumps if an entry counts, or keeps to a grid of times."""
    values = whole.values[:, entry]
    moves = np.flatnonzero(np.diff(values))
    searches = (
        survey.search(entry, 0, *whole.times[k : k + 2])
        for k in moves[(_SOME * (moves.size - 1)).astype(int)]
    )
    found = list(filter(None, searches))
    # A rounded float would take smaller steps where it is far smaller.
    jumps, sizes = np.array([each.jump for each in found]), np.abs(values)
    if (
        np.allclose(jumps, jumps[:1], rtol=0.1, atol=0)
        and 4 * sizes.min() < sizes.max()
    ):
        return True
    times = np.unique([each.time for each in found])
    shares = (times[1:-1] - times[:1]) / (times[-1:] - times[:1])
    nearest = [float(Fraction(s).limit_denominator(MANY_PROBES)) for s in shares]
    slack = max(_ON_TIME, 10 * survey.clock.inset / survey.clock.span)
    return bool(np.allclose(shares, nearest, rtol=0, atol=slack))
