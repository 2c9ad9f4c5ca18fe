"""The steps of Radau IIA collocation on X itself [Hairer and Wanner 1996].

An attempt chooses its floors and states, finds the stages, and estimates its error by
the tail of the collocation polynomial, since callers read X and the gain between the
ends of a step. Where X is huge in some directions, the states are rotated so that those
have entries of their own. Neither that estimate nor the rotation is theirs.

Accepting a step mends the positivity of X, and carries two things along the closed
loop: the errors so far, which may call for a second solve, and what the floors allow to
be lost. In that second solve, what the first may have lost is put back.
"""

import math

import numpy as np

from riccati._numerics.linalg import (
    EPS,
    TINY,
    Array,
    abscissa,
    identity,
    norm,
    symmetric,
)
from riccati._numerics.positivity import NEGLIGIBLE, RANK_ROUNDING, is_positive, mended
from riccati._varying.model import Model
from riccati._varying.radau.forgotten import Forgotten, nothing
from riccati._varying.radau.rotation import Frame
from riccati._varying.radau.scales import (
    MARGIN,
    deep_floor,
    fed,
    largest,
    sizes_of,
    supply,
    time_scale,
    unknown_shares,
)
from riccati._varying.radau.stages import ROUNDING, solve_stages
from riccati._varying.radau.step_control import Attempt, Step
from riccati._varying.radau.tableau import (
    MIDDLE,
    NODES,
    SERIES,
    STAGES,
    TAIL,
    at_middle,
    mixed,
)

_DEGREES = np.arange(1.0, STAGES + 1)
_NEWTON_SHARE = 0.03  # of the tolerance: what the iteration may leave, as in SciPy
_FEW_STEPS = 100  # that share is for a run of so many, since their errors add up
_FIRST_STEP = 0.1  # of the span, at most
_CANCELS = 1e4  # where the terms of XF exceed it by so much, rounding stalls Newton


class Radau:
    """Steps of dX/dt = AᵀX + XA − (XF)(XF)ᵀ + Q. Forming K = FFᵀ would cost digits."""

    def __init__(
        self, model: Model, D: Array, rtol: float, rotated: bool, forgotten: Forgotten
    ) -> None:
        """`rotated` asks for rotated states from the first step on."""
        self._model, self._rtol = model, rtol
        self._forgotten, self._peaks = forgotten, D.diagonal()
        self._deep = np.zeros(len(D))  # the deep floor, in the user's states
        self._frame: Frame | None = None  # the states that we use, if not the user's
        self._X, self._errors = D, np.zeros_like(D)  # in those states
        self._last: tuple[float, Array] | None = None  # a step to extrapolate from
        self._brief = math.inf  # the time scale of the closed loop, as last seen
        if rotated:
            self._frame = Frame.scaled(np.ones(len(D)))
            self._factor = self._frame.factor(D)
        self.closed_loop = np.zeros_like(D)
        self.bound = 0.0  # the largest relative error so far, by `_follow_errors`
        self.sizes: list[Array] = []  # of each step, in the user's states

    def first_step(self) -> float:
        A, F, Q = map(at_middle, self._model.over(0, 0 * NODES))
        rate = abscissa(np.nan_to_num(np.abs(A - F @ (F.T @ self._X))))
        rate += math.sqrt(norm(F.T @ Q @ F))
        return 1 / (rate + 1 / (_FIRST_STEP * self._model.clock.span))

    def attempt(
        self, piece: int, start: float, h: float, first: Array
    ) -> Attempt | None:
        origin, span = self._model.edges[piece], self._model.clock.span
        # The stages would alias a faint ripple, and the estimate might then miss it.
        if self._model.terms_within(origin, h) > 2 * STAGES:
            return None
        A, F, Q = self._model.over(origin, start + h * NODES)
        self._given, given_Q = (A, F), Q
        self._F = F[-1] if F.ndim == 3 else F
        held = np.abs(first.diagonal()) + h * largest(Q).diagonal()
        self._deep = deep_floor(held, self._peaks, self._deep, (A, F, Q), span)
        self._deep *= self._forgotten.shares**2
        self._floor = self._deep * (self._deep > held)  # where it is in use
        if self._frame:
            frame = self._rotate(self._frame, (A, F, Q), first, h)
            A, F, Q = frame.inverse @ A @ frame.basis, frame.inverse @ F, frame.of(Q)
        X, tolerance = self._X, _NEWTON_SHARE * self._rtol
        tolerance *= min(1, _FEW_STEPS * h / span)
        floor = self._floor * (not self._frame)  # a frame's scale has it already
        options = max(tolerance, EPS), span, bool(self._frame), floor
        try:
            stages = solve_stages((A, F, Q), X, self._guess(h), h, *options)
        except np.linalg.LinAlgError:  # the closed loop has overflowed
            return None
        if stages is None:
            return None
        self._stages, self._brief, Z = stages, stages.brief, stages.increments
        self.closed_loop = stages.closed_loop
        tail, blur = mixed(TAIL, Z), stages.error + ROUNDING
        self._unknown = self._unknown_shares(origin, h, A, Q, given_Q)
        self._Q = Q
        root = self._unknown[:, None] ** 0.5
        in_X = np.abs(tail * stages.weights / (self._rtol + blur + root * root.T)).max()
        # With cheap control, the gain FᵀX is far smaller than its terms.
        F, unit = at_middle(F), stages.size[:, None] ** -0.5
        gain, self._cancellation = _gain(X + Z[MIDDLE], F, unit)
        allowed = (
            self._rtol * gain + np.abs((blur + root.max() * root) * F / unit).max()
        )
        in_gain = np.abs((tail @ F) * unit).max() / (allowed + TINY)
        increments = self._frame.back(Z) if self._frame else Z
        return Attempt(increments, float(max(in_X, in_gain)))

    def _unknown_shares(
        self, origin: float, h: float, A: Array, Q: Array, given_Q: Array
    ) -> Array:
        if Q.ndim == 2:
            return np.zeros(len(self._X))
        # What a diagonal entry lacks for Q to be positive shows its rounding too.
        rounding = np.maximum(supply(given_Q[MIDDLE]) - given_Q[MIDDLE].diagonal(), 0)
        if "Q" in self._model.fits:
            rounding += self._model.rounding_of("Q", origin).diagonal()
        if self._frame:
            rounding = rounding.dot(self._frame.basis**2)
        size, links = self._stages.size, self._stages.brief * largest(A)
        return unknown_shares(h * rounding, h * Q[MIDDLE].diagonal(), size, links)

    def accept(self, step: Step) -> Array:
        stages, h = self._stages, step.end - step.start
        self._follow_errors(h)
        self._last = (h, stages.increments) if stages.stiff else None
        checks = self._frame and self._model.is_perturbed
        held = self._held(h) if checks else None
        self._X = self._X + stages.increments[-1]
        # Radau does not keep X positive, and an unstable mode would feed on that.
        if not is_positive(self._X * stages.weights, NEGLIGIBLE):
            X = mended(self._X, self._rtol, stages.size)
            self.bound = max(self.bound, np.abs((X - self._X) * stages.weights).max())
            # Two solves that both mend would agree, so the one that checks reflects.
            self._X = 2 * X - self._X if self._model.is_perturbed else X
        size = stages.size.dot(self._frame.inverse**2) if self._frame else stages.size
        self.sizes.append(size)
        self._follow_forgotten(step, size)
        if not self._frame:
            if self._cancellation <= _CANCELS:
                return self._X
            # From now on at every step, or X would not stay graded.
            self._frame = Frame.scaled(size)
            self._X, self._errors = map(self._frame.of, (self._X, self._errors))
            self._last = None
            if self._model.is_perturbed:  # keep all that rounding may have hidden
                self._X *= 1 + 2 * len(size) * RANK_ROUNDING * identity(len(size))
        self._factor = self._frame.factor(self._X, held)
        X = self._factor @ self._factor.T
        # A gain is formed in the user's states, where it still cancels.
        _, cancellation = _gain(X, self._F, size[:, None] ** -0.5)
        self.bound = max(self.bound, ROUNDING * cancellation)
        return X

    def _held(self, h: float) -> Array:
        """Return a column for what each state held, carried to the end of the step.

        As a large direction turns, a small one can vanish in its rounding. That would
        happen in every solve alike, so the one that checks puts it back.
        """
        size, T = self._stages.size, self._stages.transition
        held = self._X.diagonal() + h * largest(self._Q).diagonal()
        return size[:, None] ** 0.5 * T.T * (held / size) ** 0.5

    def _rotate(self, old: Frame, coefficients: tuple, X: Array, h: float) -> Frame:
        """Choose the states for a step with these coefficients, from X."""
        (A, F, Q), span = map(largest, coefficients), self._model.clock.span
        slow = time_scale(A, h, span)
        times = h, min(self._brief, slow), span
        size = sizes_of(X.diagonal(), (A, F, supply(Q)), times)
        # Scaled by its own size, a state that A is filling would turn X within a step.
        size = fed(size**0.5, slow * A) ** 2
        self._frame, self._X = Frame.graded(self._factor, size + self._floor)
        change = old.inverse @ self._frame.basis
        self._errors = change.T @ self._errors @ change
        if self._last:
            self._last = self._last[0], symmetric(change.T @ self._last[1] @ change)
        return self._frame

    def _guess(self, h: float) -> Array:
        """Continue the last step's polynomial, up to its least term at the new end."""
        if self._last is None:
            return np.zeros((STAGES, *self._X.shape))
        length, increments = self._last
        series = mixed(SERIES, increments)
        rises = np.cosh(np.arccosh(1 + 2 * h / length * NODES)[:, None] * _DEGREES) - 1
        terms = np.abs(series * self._stages.weights).max(axis=(1, 2)) * rises[-1]
        kept = (terms[:-1] + terms[1:]).argmin()
        return mixed(rises[:, :kept], series[:kept]) if kept else 0 * increments

    def _follow_errors(self, h: float) -> None:
        """Carry the errors of all steps along the closed loop, to first order."""
        if not self.bound <= self._rtol:
            return
        stages, T = self._stages, self._stages.transition
        error = stages.error + EPS * (1 + h * norm(stages.closed_loop))
        errors = T.T.dot(self._errors * stages.weights).dot(T)
        errors += identity(len(T)) * (error + self._unknown)
        self._errors = errors / stages.weights
        slack = 1 if self._frame else 1 + MARGIN * self._deep / stages.size
        self.bound = float((errors.diagonal() / slack).max(initial=self.bound))

    def _follow_forgotten(self, step: Step, size: Array) -> None:
        """Carry what the deep floor allows, and what underflow may have lost."""
        held = step.first.diagonal()
        self._peaks = np.maximum(self._peaks, held)
        underflows = (held < TINY) & (size < 2 * TINY / EPS) & (self._peaks > size)
        lost = self._rtol**0.5 * (self._floor + underflows * size) ** 0.5
        if self._forgotten.matters(lost, (EPS * size) ** 0.5):
            (A, F), h = self._given, step.end - step.start
            C = A - F @ (F.swapaxes(-1, -2) @ (step.first + step.increments))
            allowed = self._rtol * (size + MARGIN * self._deep) + nothing(self._peaks)
            self._forgotten.carry(h * C, size**0.5, lost, allowed**0.5)


def _gain(X: Array, F: Array, unit: Array) -> tuple[float, float]:
    """Return the size of XF, and by how much its terms exceed it. Rows have units."""
    size = np.abs(X.dot(F) * unit).max()
    terms = (np.abs(X).dot(np.abs(F)) * unit).max()
    return size, terms / (size + EPS * terms + TINY)
