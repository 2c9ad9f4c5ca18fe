"""The exact solution of (1.22), step by step, in one set of coordinates.

A step is one homography, which serves every step of its length. Where it would lose
digits, X moves on square roots. Where the map itself cannot be had, as when A has fast
unstable modes that Q hardly sees, X moves by shorter maps while it changes fast. After
that it follows the equation centred on X, whose A is the closed loop and is tame. That
recentring is our own.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from riccati._errors import RiccatiError
from riccati._exact.frames import Frame
from riccati._exact.maps import Maps
from riccati._numerics.doubling import Homography
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import EPS, Array, norm
from riccati._numerics.positivity import (
    NEGLIGIBLE,
    cholesky_factor,
    is_positive,
    mended,
)

SquareRoots = Literal["never", "where needed", "always"]
Stretches = list[tuple[float, int]]  # the length of a step, and how many have it

_STACK_ENTRIES = 2**15  # stacks of this size stay in the cache
_WORTH_DOUBLING = 4  # stacks still to go; doubling a map costs about as much as one
_FEW_SHORT_STEPS = 64  # X has then grown by 30¹²⁸ if it is going to
_MAX_SHORT_STEPS = 10_000  # about a second, where X is never a good centre
_SETTLED = 0.1  # X is a good centre once a short step changes it by less than this
_TAKES_OVER = 1e-4  # of X: rounding that has grown so far leads to another solution
_MAX_CENTRES = 200  # each at least doubles the step, unless rounding is in the way


class DigitsLost(Exception):
    """The flow cannot keep its digits with this strategy."""


class Stack(NamedTuple):
    """Successive matrices, and the rows of the last if they hold more than it does."""

    X: Array
    rows: Array | None = None


class Flow:
    """Advances positive semidefinite matrices. Times are the user's."""

    def __init__(self, frame: Frame, square_roots: SquareRoots) -> None:
        self.frame, self.square_roots = frame, square_roots
        equation = frame.equation
        if frame.damping is not None:
            equation = equation._replace(A=equation.A - frame.damping)
        self._maps = Maps(equation)

    def transitions(self, start: Stack, length: float) -> tuple[Array, Array]:
        """Return the closed loop's transition T over a step up to each X, and XT."""
        dt, X = length / self.frame.time_unit, start.X
        step = self._plain(dt)
        if start.rows is None and step and step.resolves(X, step(X)):
            T = step.transition(X)
            return T, X @ T
        moves = [self._advance(one, start.rows, dt, track=True)[1] for one in X]
        return np.array(moves)[:, 0], np.array(moves)[:, 1]

    def steps(self, last: Stack, length: float, count: int) -> Iterator[Stack]:
        """Yield X after each of so many steps.

        The map over k steps takes the last k matrices to the next k, and k doubles.
        """
        dt = length / self.frame.time_unit
        recent, rows, stride = last.X[-1:], last.rows, self._plain(dt)
        while count:
            X = stride(recent[:count]) if stride else recent
            if stride and stride.resolves(recent[:count], X):
                last, rows = Stack(_in_cone(X)), None
                if count > _WORTH_DOUBLING * len(X) and 2 * X.size <= _STACK_ENTRIES:
                    # Its H is at most X, so the next check covers the doubling too.
                    recent, stride = np.concatenate([recent, last.X]), stride.doubled()
                else:
                    recent = last.X
            elif len(recent) > 1:
                recent, stride = recent[-1:], self._plain(dt)
                continue
            else:
                last = self._advance(recent[0], rows, dt)[0]
                at_rest = (np.abs(last.X - recent) <= EPS * np.abs(recent)).all()
                if at_rest:
                    last = Stack(
                        np.broadcast_to(last.X, (count, *X.shape[1:])), last.rows
                    )
                recent, rows = last
            yield last
            count -= len(last.X)

    def _advance(
        self, X: Array, rows: Array | None, dt: float, track: bool = False
    ) -> tuple[Stack, Array]:
        """Take one step with care. With `track`, return its two transitions too."""
        if self.square_roots == "never":
            raise DigitsLost
        step, reached = self._maps.factored(dt)
        rows, moves = cholesky_factor(X).T if rows is None else rows, np.zeros(0)
        next_try = 0
        for count in range(1, _MAX_SHORT_STEPS):
            if track:
                T, XT = step.transitions(rows)
                moves = moves @ T if moves.size else np.array([T, XT])
            before, rows, dt = X, step(rows), dt - reached
            X = finite(rows.T @ rows)
            if dt < reached / 2:
                return Stack(X[None], rows), moves
            is_far = dt > _FEW_SHORT_STEPS * reached
            ready = count >= _FEW_SHORT_STEPS or (is_far and _settled(before, X))
            if ready and count >= next_try:
                if found := _recentred(self._maps.equation, X, dt):
                    return Stack(found[0][None]), moves @ found[1] if track else moves
                next_try = 2 * count
        raise DigitsLost

    def _plain(self, dt: float) -> Homography | None:
        if self.square_roots == "always":
            return None
        step, reached = self._maps.plain(dt)
        return step if reached == dt else None


class March:
    """One pass of a flow from D. Iterate over it for X after each step."""

    def __init__(self, flow: Flow, stretches: Stretches) -> None:
        self.flow, self._stretches = flow, stretches
        self.last = flow.frame.D
        self.largest = self.last.diagonal()  # of each diagonal entry so far

    def __iter__(self) -> Iterator[Stack]:
        last = Stack(self.flow.frame.D[None], self.flow.frame.D_rows)
        for length, count in self._stretches:
            for stack in self.flow.steps(last, length, count):
                self.last = stack.X[-1]
                self.largest = np.maximum(self.largest, self.last.diagonal())
                yield stack
                last = stack


def _settled(before: Array, X: Array) -> bool:
    return norm(X - before) <= _SETTLED * norm(X)


def _recentred(equation: Equation, X: Array, dt: float) -> tuple[Array, Array] | None:
    """Return X after dt, and the closed-loop transition, centring on X as it moves.

    Return None if an unstable closed loop feeds on the rounding of X. A checking solve
    would not show that: it would jump to the same stabilizing solution.
    """
    transition, rounding = np.eye(len(X)), EPS * X.diagonal()
    for _ in range(_MAX_CENTRES):
        centred = equation.centred(X)
        finite(np.array(centred.rate()))
        step, reached = Maps(centred, X.diagonal()).plain(dt)
        X, transition = _in_cone(finite(X + step.H)[None])[0], transition @ step.Phi
        if (rounding @ transition**2).max() > _TAKES_OVER * X.diagonal().max():
            return None
        dt -= reached
        if dt <= 0:
            return X, transition
    raise DigitsLost


def _in_cone(X: Array) -> Array:
    """Remove negative rounding errors before an unstable mode can feed on them."""
    if is_positive(X[-1], NEGLIGIBLE):  # they build up, so the last has the worst
        return X
    return mended(X)


def finite(X: Array) -> Array:
    if not np.isfinite(X).all():
        raise RiccatiError(
            "X(t) overflows double precision, as it must in time if the cost sees an "
            "unstable mode that the control cannot reach. Use a shorter horizon"
        )
    return X
