"""The collocation polynomials of all steps, which give the solution at any time."""

from bisect import bisect_right

import numpy as np

from riccati._numerics.linalg import Array
from riccati._varying.piecewise import chebyshev_basis, runs, sum_at
from riccati._varying.radau.step_control import Step
from riccati._varying.radau.tableau import MEAN_SLOPE, STAGES


class DenseOutput:
    """Each step is kept as its first value and a mean slope since then.

    In this form a solution that starts at zero keeps its relative accuracy there. A
    place is a piece, and a time on the clock of that piece.
    """

    def __init__(self, shape: tuple) -> None:
        self.shape, self.nbytes = shape, 0
        self.starts: list[tuple[int, float]] = []  # as places
        self.lengths: list[float] = []
        self._firsts: list[Array] = []
        self._slopes: list[Array] = []

    def append(self, step: Step) -> None:
        length = step.end - step.start
        self.starts.append((step.piece, step.start))
        self.lengths.append(length)
        self._firsts.append(step.first.flatten())
        self._slopes.append(
            MEAN_SLOPE.dot(step.increments.reshape(STAGES, -1)) / length
        )
        self.nbytes += self._slopes[-1].nbytes

    def steps_at(self, pieces: Array, times: Array) -> tuple[Array, Array]:
        """Return the step of each place, and the time since that step began."""
        # Complex numbers sort by the real part first, as places do.
        starts = np.array(self.starts).view(complex).ravel()
        steps = starts.searchsorted(pieces + 1j * times, "right") - 1
        return steps, times - starts.imag[steps]

    def within(self, step: int, offsets: Array) -> Array:
        basis = chebyshev_basis(offsets / self.lengths[step], STAGES)
        values = self._firsts[step] + offsets[:, None] * basis.dot(self._slopes[step])
        return values.reshape(-1, *self.shape)

    def __call__(self, pieces: Array, times: Array) -> Array:
        """Return the values at ascending or descending places."""
        steps, offsets = self.steps_at(pieces, times)
        values = np.empty((len(times), *self.shape))
        for step, run in runs(steps):
            values[run] = self.within(step, offsets[run])
        return values

    def at(self, piece: int, time: float) -> tuple[int, Array]:
        """Return the step and the value at one place, quickly."""
        step = bisect_right(self.starts, (piece, time)) - 1
        offset = time - self.starts[step][1]
        slope = sum_at(offset / self.lengths[step], self._slopes[step])
        return step, (self._firsts[step] + offset * slope).reshape(self.shape)
