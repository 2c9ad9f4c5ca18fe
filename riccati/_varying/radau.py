"""One step of Radau IIA collocation on X itself [Hairer and Wanner 1996].

Two things are not theirs. The error estimate is the tail of the collocation polynomial,
since callers read X and the gain between the ends of a step. And where X is huge in
some directions, the states are rotated so that those have entries of their own.
"""

import math

import numpy as np
from scipy.linalg import expm, qr

from riccati._numerics.linalg import (
    EPS,
    NEGLIGIBLE,
    TINY,
    Array,
    cholesky_factor,
    clipped,
    identity,
    is_positive,
    norm,
)
from riccati._varying.model import Model
from riccati._varying.stages import ROUNDING, solve_stages
from riccati._varying.step_control import Attempt, Step
from riccati._varying.tableau import (
    MIDDLE,
    NODES,
    SERIES,
    STAGES,
    TAIL,
    at_middle,
    mixed,
)
from riccati._varying.vanishing import unknown_shares

_DEGREES = np.arange(1.0, STAGES + 1)
_NEWTON_SHARE = 0.03  # of the tolerance: what the iteration may leave, as in SciPy
_FEW_STEPS = 100  # that share is for a run of so many, since their errors add up
_FIRST_STEP = 0.1  # of the span, at most
_ONSET = 1e-5  # of the span: what Q builds in this time is as good as zero
_CANCELS = 1e4  # where the terms of XF exceed it by so much, rounding stalls Newton


class Radau:
    """Steps of dX/dt = AᵀX + XA − (XF)(XF)ᵀ + Q. Forming K = FFᵀ would cost digits."""

    def __init__(self, model: Model, D: Array, rtol: float) -> None:
        self._model, self._rtol = model, rtol
        self._rotation: Array | None = None  # its columns are the states that we use
        self._X, self._errors = D, np.zeros_like(D)  # in those states
        self._last: tuple[float, Array] | None = None  # a step to extrapolate from
        self.bound = 0.0  # the largest relative error so far, by `_follow_errors`

    def first_step(self) -> float:
        A, F, Q = map(at_middle, self._model.over(0, 0 * NODES))
        rate = norm(A - F @ (F.T @ self._X)) + norm(F) * math.sqrt(norm(Q))
        return 1 / (rate + 1 / (_FIRST_STEP * self._model.clock.span))

    def attempt(self, start: float, h: float, first: Array) -> Attempt | None:
        # The stages would alias a faint ripple, and the estimate might then miss it.
        if self._model.terms_within(start, h) > 2 * STAGES:
            return None
        A, F, Q = self._model.over(start, h * NODES)
        self._F = F[-1] if F.ndim == 3 else F
        if (U := self._rotation) is not None:
            A, F, Q = U.T @ A @ U, U.T @ F, U.T @ Q @ U
        span, X = self._model.clock.span, self._X
        tolerance = _NEWTON_SHARE * self._rtol * min(1, _FEW_STEPS * h / span)
        options = max(tolerance, EPS), _ONSET * span, U is not None
        stages = solve_stages((A, F, Q), X, self._guess(h), h, *options)
        if stages is None:
            return None
        self._stages, Z = stages, stages.increments
        tail, blur = mixed(TAIL, Z), stages.error + ROUNDING
        self._unknown = self._unknown_shares(start, h, Q)
        root = self._unknown[:, None] ** 0.5
        in_X = np.abs(tail * stages.weights / (self._rtol + blur + root * root.T)).max()
        # With cheap control, the gain FᵀX is far smaller than its terms.
        F, unit, Y = at_middle(F), stages.size[:, None] ** -0.5, X + Z[MIDDLE]
        gain, self._cancellation = (
            np.abs(Y.dot(F) * unit).max(),
            _cancellation(Y, F, unit),
        )
        allowed = (
            self._rtol * gain + np.abs((blur + root.max() * root) * F / unit).max()
        )
        in_gain = np.abs((tail @ F) * unit).max() / (allowed + TINY)
        return Attempt(Z if U is None else U @ Z @ U.T, float(max(in_X, in_gain)))

    def _unknown_shares(self, start: float, h: float, Q: Array) -> Array:
        if "Q" not in self._model.fits:
            return np.zeros(len(self._X))
        rounding = self._model.rounding_of("Q", start).diagonal()
        if self._rotation is not None:
            rounding = rounding.dot(self._rotation**2)
        return unknown_shares(rounding, Q[MIDDLE].diagonal(), self._stages.size, h)

    def accept(self, step: Step) -> Array:
        h, Z = step.end - step.start, self._stages.increments
        self._follow_errors(h)
        self._last = (h, Z) if self._stages.stiff else None
        self._X = self._X + Z[-1]
        # Radau does not keep X positive, and an unstable mode would feed on that.
        if not is_positive(self._X, NEGLIGIBLE):
            self._X = clipped(self._X)
        if self._rotation is None and self._cancellation <= _CANCELS:
            return self._X
        U = self._rotate()  # from now on at every step, or X would not stay graded
        # A gain is formed in the user's states, where it still cancels.
        X = U @ self._X @ U.T
        self.bound = max(self.bound, ROUNDING * _cancellation(X, self._F, 1))
        return X

    def _rotate(self) -> Array:
        """Make X graded, by a pivoted QR factorization of its Cholesky factor."""
        factor = cholesky_factor(self._X)
        order = np.argsort(-self._X.diagonal())
        U, R, _ = qr(factor[order], pivoting=True, check_finite=False)
        U = U[np.argsort(order)]
        self._X, self._errors = R @ R.T, U.T @ self._errors @ U
        self._rotation = U if self._rotation is None else self._rotation @ U
        if self._last:
            Z = U.T @ self._last[1] @ U
            self._last = self._last[0], (Z + Z.swapaxes(1, 2)) / 2
        return self._rotation

    def _guess(self, h: float) -> Array:
        """Continue the last step's polynomial, up to its least term at the new end."""
        if self._last is None:
            return np.zeros((STAGES, *self._X.shape))
        length, increments = self._last
        series = mixed(SERIES, increments)
        rises = np.cosh(np.arccosh(1 + 2 * h / length * NODES)[:, None] * _DEGREES) - 1
        terms = np.abs(series).max(axis=(1, 2)) * rises[-1]
        kept = (terms[:-1] + terms[1:]).argmin()
        return mixed(rises[:, :kept], series[:kept]) if kept else 0 * increments

    def _follow_errors(self, h: float) -> None:
        """Carry the errors of all steps along the closed loop, to first order."""
        if not self.bound <= self._rtol:
            return
        _, C, size, _, error, stiff = self._stages
        scale, one = size**0.5, identity(len(C))
        error += EPS * (1 + h * norm(C * scale[:, None] / scale))
        T = expm(h * C) if stiff else one + h * C.dot(one + h / 2 * C)
        self._errors = T.T.dot(self._errors).dot(T) + one * (
            (error + self._unknown) * size
        )
        self.bound = float((self._errors.diagonal() / size).max(initial=self.bound))


def _cancellation(X: Array, F: Array, unit: Array | float) -> float:
    """Return by how much the terms of XF exceed it. Each row has its unit."""
    terms = (np.abs(X).dot(np.abs(F)) * unit).max()
    return terms / (np.abs(X.dot(F) * unit).max() + EPS * terms + TINY)
