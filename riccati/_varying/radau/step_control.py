"""Step size control, with Gustafsson's prediction [Hairer and Wanner 1996, IV.8].

The factors are those of SciPy's `Radau`. But a step stays within one piece, and a
failure of Newton's method puts a ceiling on the next steps. Each piece has a clock of
its own, from zero, so a transient after a late switch is resolved as well as the first.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array
from riccati._progress import progress
from riccati._varying.radau.tableau import STAGES

_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.9, 0.2, 10  # of the change of a step
_RETREAT, _RECOVERY = 0.55, 1.1  # of the ceiling: after a failure, and then each step
_STRETCH = 1.05  # a step may grow so much to reach an edge, and leave no sliver
_FAIR_TRY, _MAX_TRIES = 5000, 500_000  # a few seconds, and minutes
_LIFETIME = 100  # time constants: by then a mode is well under every floor
_NOTICED = 0.1  # radians in a step: a slower mode does not set the pace


class Step(NamedTuple):
    piece: int
    start: float  # on the clock of that piece
    end: float
    first: Array
    increments: Array  # at the nodes


class Attempt(NamedTuple):
    increments: Array
    error: float  # over the tolerance


class Method(Protocol):
    closed_loop: Array  # in the last attempt

    def attempt(
        self, piece: int, start: float, h: float, first: Array
    ) -> Attempt | None:
        """Return None if the stages cannot be found, or cannot be trusted."""

    def accept(self, step: Step) -> Array:
        """Take note of the last attempt, and return the value to go on from."""


def ringing(closed_loop: Array) -> tuple[Array, Array]:
    """Return the frequency of each mode, and the time in which it dies away."""
    rates = np.linalg.eigvals(np.nan_to_num(closed_loop))
    return rates.imag, _LIFETIME / np.maximum(-rates.real, _LIFETIME * TINY)


def _lasts(closed_loop: Array, t: float, pace: float) -> float:
    """Return how long a pace may last: for ever, unless its cause is ringing down."""
    frequencies, lives = ringing(closed_loop)
    left = lives[frequencies * pace > _NOTICED].max(initial=0) - t
    return left if left > 0 else np.inf


def steps(
    method: Method,
    value: Array,
    pieces: list[float],
    h: float,
    stuck: Callable[[int, float, Array], Exception],
) -> Iterator[Step]:
    """Yield the steps through pieces of these lengths, trying `h` first."""
    done, span, tries = 0.0, sum(pieces), 0
    marked = 0.0  # what was done when the pace was last judged
    ceiling = span  # where Newton's method last failed, the error is no guide
    with progress(100) as advance:
        for piece, edge in enumerate(pieces):
            t, previous = 0.0, None  # the last step's length and error, if a guide
            while t < edge:
                end = edge if t + _STRETCH * h >= edge else t + h
                tries += end < edge
                slow = False
                if end < edge and tries % _FAIR_TRY == 0:
                    pace, marked = (done - marked) / _FAIR_TRY, done
                    lasts = min(span - done, _lasts(method.closed_loop, t, pace))
                    slow = tries * span > _MAX_TRIES * done
                    slow &= lasts > (_MAX_TRIES - tries) * pace
                if slow or not h > 10 * EPS * t + TINY:
                    raise stuck(piece, t, value)
                length = end - t
                if (attempt := method.attempt(piece, t, length, value)) is None:
                    # A transient at the start may be very brief, and is soon over.
                    h = length * (0.5 if t else _MIN_FACTOR)
                    ceiling = _RETREAT * length if t else ceiling
                    continue
                error = attempt.error + TINY
                factor = _SAFETY * error ** (-1 / STAGES)
                if not error <= 1:
                    h = length * (factor if factor > _MIN_FACTOR else _MIN_FACTOR)
                    continue
                if previous:
                    trend = length / previous[0] * (previous[1] / error) ** (1 / STAGES)
                    factor *= min(1, trend)
                proposal = length * min(max(factor, _MIN_FACTOR), _MAX_FACTOR)
                h = max(h, proposal) if end == edge else min(proposal, ceiling)
                ceiling = _RECOVERY * max(ceiling, length) if end < edge else ceiling
                previous = length, max(error, 0.01)
                step = Step(piece, t, end, value, attempt.increments)
                value = method.accept(step)
                yield step
                advance(int(100 * (done + length) / span) - int(100 * done / span))
                t, done = end, done + length
