"""The optimal feedback behind a `Regulator`, where a coefficient varies."""

from bisect import bisect_left

import numpy as np

from riccati._input.checks import require_room
from riccati._numerics.linalg import Array
from riccati._varying.clock import Clock
from riccati._varying.coefficients import Coefficients
from riccati._varying.fit.jumps import Jumps
from riccati._varying.radau import trajectory
from riccati._varying.radau.integration import Solve
from riccati._varying.reduction import IN_THE_GAIN
from riccati._varying.solver import CheckedSolve, solved


class Varying:
    """Coefficients that were functions of the clock. It holds none of those."""

    def __init__(self, checked: CheckedSolve, jumps: dict[str, Jumps]) -> None:
        model = checked.main.model
        self.reduction, self.checked, self.jumps = model.reduction, checked, jumps
        self.shape: tuple[int, ...] = model.reduction.m, model.reduction.n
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
            if f.name in IN_THE_GAIN
        }
        return cls(checked, jumps)

    def matrices(self, times: Array) -> Array:
        return self.checked.matrices(self._clock.elapsed(times))

    def gains(self, times: Array) -> Array:
        checked, elapsed = self.checked, self._clock.elapsed(times)
        error = checked.estimate(lambda c: checked.worst(c.gain_errors, elapsed))
        checked.report(error, "the gain")
        return self._gains(checked.main, times)

    def gain(self, t: float) -> Array:
        elapsed, main = self._clock.elapsed(t), self.checked.main
        step, X = main.path.at(*main.model.place(elapsed))
        near = self._jump_times[bisect_left(self._jump_times, t - self._margin)]
        on_jump = near <= t + self._margin
        error = self.checked.estimate(lambda c: c.gain_errors[step])
        if on_jump or error > self.checked.allowed:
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
        error = checked.estimate(
            lambda c: c.trajectory_error(found, follow(c.second), elapsed)
        )
        checked.report(error, "the trajectory")
        return found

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
