"""Take the cheapest strategy that keeps the digits, and estimate the error.

An easy problem is solved once. Where digits are at risk it is solved again in other
units, and the difference estimates the error, from rounding the data as well as from
our arithmetic. If that is too much, the next strategy is tried. This is our own.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from riccati._errors import RiccatiError
from riccati._exact import unseen
from riccati._exact.frames import Frame
from riccati._exact.march import DigitsLost, Flow, March, SquareRoots, Stretches
from riccati._numerics.equation import Equation
from riccati._numerics.error_estimate import REFUSE_ABOVE, WARN_ABOVE, refusal
from riccati._numerics.linalg import Array, abscissa, norm
from riccati._numerics.positivity import is_positive

Answer = TypeVar("Answer")

GOOD = 1e-11  # a relative error that no other strategy need improve on
_SAFE_PHASE = 1e6  # of ‖A‖t: rounding A then moves X by about 1e-10 at most
_SAFE_FEEDBACK = 1e3  # of KXt, by which X magnifies the rounding of a K not diagonal
_SAFE_EXPONENT = 3  # of Re λ(A)t: an error in a mode that Q hardly sees grows 400 times
_SEEN = 1e-4  # Q sees every mode if its least eigenvalue is this share of its largest
_FAILURES = DigitsLost, np.linalg.LinAlgError


class Strategy(NamedTuple):
    staircase: bool
    square_roots: SquareRoots


_PLAIN = Strategy(staircase=False, square_roots="never")
STRATEGIES = [  # in order of cost, as in the table of docs/algorithms.md
    _PLAIN,
    Strategy(staircase=True, square_roots="where needed"),
    Strategy(staircase=True, square_roots="always"),
    Strategy(staircase=False, square_roots="always"),
]


class Task(NamedTuple, Generic[Answer]):
    what: str  # the answer's name, for messages
    stretches: Stretches
    collect: Callable[[March], Answer]
    gap: Callable[[Answer, Answer], float]  # the relative difference of two answers


class Attempt(NamedTuple, Generic[Answer]):
    answer: Answer
    error: float
    strategy: Strategy
    check: Answer | None = None  # from the data rounded anew


class Exact:
    """The exact flow of a balanced equation from D, up to `t_end`."""

    def __init__(self, equation: Equation, D: Array, t_end: float) -> None:
        self.equation, self.D, self.t_end = equation, D, t_end
        A, Q, scaled_D = equation.A, equation.Q, D * equation.weights
        sees_all = Q.any() and is_positive(Q, -_SEEN)
        exponent = 0 if sees_all else abscissa(A) * t_end
        damping = unseen.damping(A, Q, scaled_D) if exponent > 1 else None
        self._free = unseen.FreeStates.of(A, Q, scaled_D) if exponent > 1 else None
        self._frame = Frame(equation, scaled_D, damping)
        self._sensitive = exponent > _SAFE_EXPONENT or norm(A) * t_end > _SAFE_PHASE
        self._flow = cache(self._make_flow)

    def best(self, task: Task[Answer]) -> Attempt[Answer]:
        """Return the first good attempt, or else the best, with its estimated error."""
        best: Attempt[Answer] | None = None
        last: Attempt[Answer] | None = None
        failure = refusal(task.what)
        with np.errstate(all="ignore"):
            for strategy in STRATEGIES:
                try:
                    attempt = self._attempt(task, strategy)
                except _FAILURES:
                    continue
                except RiccatiError as overflow:
                    failure = overflow
                    continue
                if last and last.strategy.staircase and not strategy.staircase:
                    attempt = _cross_checked(task, attempt, last)
                last = attempt
                if attempt.error <= GOOD:
                    return attempt
                if attempt.error < (best.error if best else REFUSE_ABOVE):
                    best = attempt
            if best is None:
                raise failure
            return self._confirmed(task, best) if best.error <= WARN_ABOVE else best

    def _attempt(self, task: Task[Answer], strategy: Strategy) -> Attempt[Answer]:
        march = March(self._flow(strategy, 0), task.stretches)
        answer = task.collect(march)
        if strategy is _PLAIN and self._is_easy(march.largest):
            return Attempt(answer, 0.0, strategy)
        check = self._again(task, strategy, 1)
        error = task.gap(answer, check)
        if self._free and self._free.nullity:
            X = march.last[None].copy()
            march.flow.frame.restore(X)
            error = max(error, self._free.cost(X[0] * self.equation.weights))
        return Attempt(answer, error, strategy, check)

    def _confirmed(self, task: Task[Answer], best: Attempt[Answer]) -> Attempt[Answer]:
        """Two errors can agree by luck, so ask a third solve before keeping silent."""
        with suppress(*_FAILURES, RiccatiError):
            third = self._again(task, best.strategy, 2)
            return best._replace(error=max(best.error, task.gap(best.answer, third)))
        return best

    def _again(
        self, task: Task[Answer], strategy: Strategy, reroundings: int
    ) -> Answer:
        return task.collect(March(self._flow(strategy, reroundings), task.stretches))

    def _make_flow(self, strategy: Strategy, reroundings: int) -> Flow:
        frame = self._frame
        for _ in range(reroundings):
            frame = frame.rerounded()
        if strategy.staircase:
            frame = frame.staircase(self.t_end)
        return Flow(frame, strategy.square_roots)

    def _is_easy(self, largest: Array) -> bool:
        K = self.equation.K
        shares_a_control = np.count_nonzero(K, axis=0) > 1
        feedback = (K.diagonal() * largest)[shares_a_control].max(initial=0)
        return not self._sensitive and feedback * self.t_end <= _SAFE_FEEDBACK


def _cross_checked(
    task: Task[Answer], attempt: Attempt[Answer], staircase: Attempt[Answer]
) -> Attempt[Answer]:
    """Distrust an answer that the staircase finds only once the data are rounded anew.

    Exact cancellation may hide a mode from the control. Only the staircase keeps that.
    """
    assert staircase.check is not None
    as_given = task.gap(attempt.answer, staircase.answer)
    if task.gap(attempt.answer, staircase.check) <= WARN_ABOVE < as_given:
        return attempt._replace(error=max(attempt.error, as_given))
    return attempt
