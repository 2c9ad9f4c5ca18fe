"""The time steps of a run, and which of them are saved."""

import math
from itertools import pairwise

import numpy as np

from riccati._input import checks
from riccati._numerics.linalg import EPS, Array

MAX_STEPS = 10**8
_WHOLE = 16 * EPS  # relative: what rounding can add to a whole number of steps
_EVEN = 4 * EPS  # of the largest time: what rounding can move an evenly spaced one by
_SAME_TIME = 1e-10  # relative; just after a huge D, X changes as fast as the time does


class Grid:
    """`steps` steps up to `t_end`: all of length `dt`, but for a shorter `last`."""

    def __init__(
        self, t_start: float, t_end: float, dt: float, save_every: int, n: int
    ) -> None:
        self.t_start = t_start
        self.t_end = checks.number(
            "t_end", t_end, "real" if t_start else "non-negative"
        )
        if self.t_end < t_start:
            raise ValueError(
                f"t_end, {self.t_end:g}, must not be before t_start, {t_start:g}"
            )
        self.dt = checks.number("dt", dt)
        self.save_every = checks.count("save_every", save_every)
        span = self.t_end - t_start
        ratio = span / self.dt
        if ratio > MAX_STEPS:
            raise ValueError(
                f"t_end / dt is {ratio:.3g} steps, over the limit of {MAX_STEPS:.0e}: "
                "raise dt or lower t_end. With method='exact', a long dt loses nothing"
            )
        # In doubles 0.3 / 0.1 is just under 3, and 2.1 / 0.3 just over 7.
        slack = _WHOLE * max(abs(t_start), abs(self.t_end), span) / self.dt
        if t_start and slack > 1:
            raise ValueError(
                f"dt = {self.dt:g} is lost in the rounding of times near t_start"
            )
        self.steps = max(math.ceil(ratio - slack), int(span > 0))
        whole = abs(ratio - self.steps) <= slack
        self.last = self.dt if whole else span - (self.steps - 1) * self.dt
        self.saved = 1 + -(-self.steps // self.save_every)
        checks.require_room(
            self.saved, (n, n), "raise save_every or dt, or lower t_end"
        )

    def time(self, step: int) -> float:
        return self.t_end if step == self.steps else self.t_start + step * self.dt

    def saved_times(self) -> Array:
        t = self.t_start + np.arange(self.saved) * float(self.save_every) * self.dt
        t[-1] = self.t_end
        return t

    def stretches(self, stride: int = 1) -> list[tuple[float, int]]:
        """List (length, how many) for going through the grid `stride` steps at once."""
        full, rest = divmod(self.steps - (self.last != self.dt), stride)
        tail = rest * self.dt + (self.last if self.last != self.dt else 0)
        return [(h, k) for h, k in [(stride * self.dt, full), (tail, 1)] if h and k]


class Through(Grid):
    """One step to each of the caller's distinct times, in ascending order."""

    def __init__(self, t_start: float, times: Array, n: int) -> None:
        checks.require_room(len(times), (n, n), "ask for fewer times")
        self.t_start, self._t = t_start, np.union1d(t_start, times)
        self.t_end, self.dt = float(self._t[-1]), np.diff(self._t).max(initial=0)
        self.save_every, self.steps, self.saved = 1, len(self._t) - 1, len(self._t)

    def time(self, step: int) -> float:
        return float(self._t[step])

    def saved_times(self) -> Array:
        return self._t.copy()

    def stretches(self, stride: int = 1) -> list[tuple[float, int]]:
        return stretches_through(self.t_start, self._t[1:], self.t_start)


def stretches_through(
    origin: float, times: Array, t0: float
) -> list[tuple[float, int]]:
    """List (length, how many) for the steps from `origin` through these times.

    They ascend or descend. Those evenly spaced but for rounding share one length,
    unless they are so close to `origin` or to the first time t0 that rounding counts.
    """
    if not len(times):
        return []
    rounding = _EVEN * np.abs(times).max()
    nearness = np.minimum(times - t0, np.abs(times - origin))
    slack = np.minimum(rounding, _SAME_TIME * nearness)
    points = np.append(origin, times)

    def split(first: int, last: int) -> list[tuple[float, int]]:
        count = last - first
        length = (points[last] - points[first]) / count
        inner = points[first] + length * np.arange(1, count)
        if (np.abs(inner - times[first : last - 1]) <= slack[first : last - 1]).all():
            return [(abs(length), count)]
        return split(first, first + count // 2) + split(first + count // 2, last)

    changes = np.flatnonzero(np.abs(np.diff(points, 2)) > 2 * rounding) + 1
    edges = [0, *changes.tolist(), len(times)]
    return [stretch for ends in pairwise(edges) for stretch in split(*ends)]
