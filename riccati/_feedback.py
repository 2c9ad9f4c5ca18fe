"""The optimal feedback behind a `Regulator`, for each kind of problem."""

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from riccati._exact import outputs
from riccati._exact.march import Stretches
from riccati._exact.strategies import Exact
from riccati._exact.table import FeedbackTable
from riccati._grid import require_room, stretches_through
from riccati._numerics import error_free
from riccati._numerics.error_estimate import IDLE, relative_gap
from riccati._numerics.linalg import EPS, TINY, Array, identity
from riccati._problem import Problem, equation_of
from riccati._reduction import Coefficients, Reduction
from riccati._steady import precise_limit
from riccati._varying import trajectory
from riccati._varying.clock import Clock
from riccati._varying.jumps import Jumps
from riccati._varying.solver import CheckedSolve, Solve, solved

_IN_THE_GAIN = "fBRN"  # the functions that it depends on directly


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


class Varying:
    """Coefficients that were functions of the clock. It holds none of those."""

    def __init__(
        self, reduction: Reduction, checked: CheckedSolve, jumps: dict[str, Jumps]
    ) -> None:
        self.reduction, self.checked, self.jumps = reduction, checked, jumps
        self.shape: tuple[int, ...] = reduction.m, reduction.n
        model = checked.main.model
        self._clock, self._margin = model.clock, 2 * model.clock.margin
        self._polynomials = {name: model.polynomials[name] for name in jumps}
        times = (found.times.tolist() for found in jumps.values())
        self._jump_times = sorted({np.inf}.union(*times))

    @classmethod
    def of(
        cls,
        coefficients: Coefficients,
        D: Array,
        clock: Clock,
        breaks: Array,
        rtol: float,
    ) -> "Varying":
        reduction, functions = coefficients.reduction, coefficients.functions(clock)
        checked = solved(reduction, functions, D, clock, breaks, rtol)
        fits = checked.main.model.polynomials
        jumps = {
            f.name: Jumps.of(f, fits[f.name], clock, breaks, rtol)
            for f in functions
            if f.name in _IN_THE_GAIN
        }
        return cls(reduction, checked, jumps)

    def matrices(self, times: Array) -> Array:
        return self.checked.matrices(self._clock.elapsed(times))

    def gains(self, times: Array) -> Array:
        checked, elapsed = self.checked, self._clock.elapsed(times)
        checked.report(checked.worst(self._errors, elapsed[elapsed > 0]), "the gain")
        return self._gains(checked.main, times)

    def gain(self, t: float) -> Array:
        elapsed, main = self._clock.elapsed(t), self.checked.main
        step, X = main.path.at(*main.model.place(elapsed))
        near = self._jump_times[bisect_left(self._jump_times, t - self._margin)]
        on_jump = near <= t + self._margin
        if on_jump or self._errors[step] > self.checked.allowed:
            return self.gains(np.array([t]))[0]
        values = {name: p.at(elapsed) for name, p in self._polynomials.items()}
        return self.reduction.gain(values, X)

    def closed_loop(self, y0: Array, times: Array) -> tuple[Array, Array]:
        checked, elapsed = self.checked, self._clock.elapsed(times)

        def follow(solve: Solve) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                y = trajectory.states(solve, y0, times)
            return y, -np.einsum("kij,kj->ki", self._gains(solve, times), y)

        found = follow(checked.main)
        if checked.check:
            (y, u), (other_y, other_u) = found, follow(checked.check)
            least = np.interp(elapsed, checked.times, self._least_gain) * abs(y).max(1)
            gaps = (
                relative_gap(y[None], other_y[None]),
                relative_gap(u[None], other_u[None], least.min() + TINY),
            )
            checked.report(max(gaps), "the trajectory")
        return found

    @cached_property
    def _errors(self) -> Array:
        checked = self.checked
        if checked.check is None:
            return checked.X_errors
        with np.errstate(all="ignore"):
            first, second = (
                self.reduction.gain(self._values(each), each.X(checked.times))
                for each in (checked.main, checked.check)
            )
            return checked.errors_of(first, second, self._least_gain)

    @cached_property
    def _least_gain(self) -> Array:
        """What is as good as zero: an idle gain, and that of an X that has vanished."""
        checked, reduction = self.checked, self.reduction
        assert checked.check
        values = self._values(checked.check)
        X = checked.least[:, None] * identity(reduction.n)
        reach = np.abs(reduction.coefficients(values)["B"]).max(axis=(-1, -2))
        idle = IDLE / (reach * self._clock.span + TINY / EPS)
        return idle + np.abs(reduction.gain(values, X)).max(axis=(1, 2))

    def _values(self, solve: Solve) -> dict[str, Array]:
        """Return the functions of the gain, at the times of the check."""
        return {k: solve.model.polynomials[k](self.checked.times) for k in self.jumps}

    def _gains(self, solve: Solve, times: Array) -> Array:
        require_room(len(times), self.shape[1:] * 2, "ask for fewer times")
        values = {}
        for name, jumps in self.jumps.items():
            fit = solve.model.polynomials[name]
            values[name] = jumps.evaluate(fit, self._clock, times)
            if (invalid := np.isnan(values[name][:, 0, 0])).any():
                raise ValueError(
                    f"there is no gain at t = {times[invalid][0]:.9g}, since {name} "
                    "failed there or gave an invalid value"
                )
        return self.reduction.gain(values, solve.X(self._clock.elapsed(times)))


def _backwards(T: float, times: Array, t0: float) -> Stretches:
    return stretches_through(T, times[times < T][::-1], t0)
