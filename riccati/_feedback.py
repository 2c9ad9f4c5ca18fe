"""The optimal feedback behind a `Regulator`, where the coefficients are constant."""

from typing import NamedTuple, Protocol

import numpy as np

from riccati._exact import outputs
from riccati._exact.march import Stretches
from riccati._exact.strategies import Exact
from riccati._exact.table import FeedbackTable
from riccati._grid import stretches_through
from riccati._numerics import error_free
from riccati._numerics.linalg import Array
from riccati._problem import Problem, equation_of
from riccati._steady import precise_limit


class Law(Protocol):
    """Times are clock times: distinct, ascending, and within the horizon."""

    shape: tuple[int, ...]  # of a gain

    def matrices(self, times: Array) -> Array: ...

    def gains(self, times: Array) -> Array: ...

    def gain(self, t: float) -> Array:
        """Return one gain quickly, at a time that is neither the first nor the last."""

    def closed_loop(self, y0: Array, times: Array) -> tuple[Array, Array]:
        """Return the states and the controls. The first time is t0."""


class Control(NamedTuple):
    """What turns X into a gain, for constant B, R and N."""

    whitener: Array  # M with MMᵀ = R⁻¹, so that F = BM
    from_B: error_free.Pair  # R⁻¹Bᵀ
    from_N: Array  # R⁻¹Nᵀ

    @classmethod
    def of(cls, B: Array, R: Array, N: Array) -> "Control":
        from_B, from_N = error_free.solve(R, B.T), error_free.solve(R, N.T)[0]
        return cls(error_free.whitened(B, R)[1], from_B, from_N)

    def gain(self, X: Array, X_low: Array) -> Array:
        """Form the gain in doubled precision: with cheap control, BᵀX cancels."""
        high, low = self.from_B
        return error_free.multiply(high, X)[0] + high @ X_low + low @ X + self.from_N

    def closed_loop(self, exact: Exact, y0: Array, times: Array, T: float) -> tuple:
        y, feedbacks = outputs.closed_loop(exact, y0, _backwards(T, times, times[0]))
        u = -feedbacks @ self.whitener.T - y @ self.from_N.T
        return y[: len(times)], u[: len(times)]


class Finite:
    """Constant coefficients and a finite horizon."""

    def __init__(self, problem: Problem, control: Control, t0: float, T: float) -> None:
        self._control, self._t0, self._T = control, t0, T
        self._exact = Exact(equation_of(problem), problem.D, T - t0)
        self._table = FeedbackTable(self._exact, control.whitener, control.from_N)
        self._last_gain = control.gain(problem.D, 0 * problem.D)
        self.shape = self._last_gain.shape

    def matrices(self, times: Array) -> Array:
        X = outputs.matrices(self._exact, _backwards(self._T, times, self._t0))
        return X[::-1][: len(times)]

    def gains(self, times: Array) -> Array:
        gains = self._last_gain[None]
        if stretches := _backwards(self._T, times, self._t0):
            earlier = self._control.whitener @ outputs.feedbacks(self._exact, stretches)
            gains = np.concatenate([earlier[::-1] + self._control.from_N, gains])
        return gains[: len(times)]

    def gain(self, t: float) -> Array:
        found = self._table.look_up(self._T - t)
        return self.gains(np.array([t]))[0] if found is None else found

    def closed_loop(self, y0: Array, times: Array) -> tuple[Array, Array]:
        return self._control.closed_loop(self._exact, y0, times, self._T)


class Limit:
    """An infinite horizon: the same as any finite one that ends with the cost X∞."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self._equation, self._control = equation_of(problem), control
        self._X, low = precise_limit(self._equation)
        self._gain = control.gain(self._X, low)
        self.shape = self._gain.shape

    def matrices(self, times: Array) -> Array:
        return np.broadcast_to(self._X, (len(times), *self._X.shape))

    def gains(self, times: Array) -> Array:
        return np.broadcast_to(self._gain, (len(times), *self.shape))

    def gain(self, t: float) -> Array:
        return self._gain.copy()

    def closed_loop(self, y0: Array, times: Array) -> tuple[Array, Array]:
        # Beyond the last time, so that the rounding of X∞ has died away by then.
        times = times - times[0]
        T = 2 * times[-1] or 1.0
        return self._control.closed_loop(
            Exact(self._equation, self._X, T), y0, times, T
        )


def _backwards(T: float, times: Array, t0: float) -> Stretches:
    return stretches_through(T, times[times < T][::-1], t0)
