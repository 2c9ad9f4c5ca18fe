"""The closed loop dy/dt = (A − FFᵀX)y, by the same collocation and step control.

It is linear, so one solve gives all the stages. Its time is minus the elapsed time.
"""

import numpy as np

from riccati._errors import RiccatiError
from riccati._numerics.linalg import EPS, TINY, Array, identity, solve_or_nan
from riccati._varying.model import Model
from riccati._varying.piecewise import DenseOutput
from riccati._varying.stages import ROUNDING
from riccati._varying.step_control import Attempt, Step, steps
from riccati._varying.tableau import INTEGRAL, MEAN_SLOPE, NODES, STAGES, TAIL

_DIED_AWAY = 1e-3  # of its largest value: a smaller state or control keeps fewer digits
_OVERFLOWS = 1e290


class _ClosedLoop:
    def __init__(self, model: Model, X: DenseOutput, rtol: float) -> None:
        self._model, self._X, self._rtol = model, X, rtol
        self._largest = self._sizes = np.zeros(2)  # of the state, and of the control

    def attempt(self, start: float, h: float, first: Array) -> Attempt:
        middle, offsets = -(start + h / 2), h * (0.5 - NODES)
        A, F, _ = self._model.over(middle, offsets)
        X, F_T = self._X.over(middle, offsets, {}), F.swapaxes(-1, -2)
        gains = F_T @ X
        C, order = A - F @ gains, STAGES * len(first)
        coupling = h * INTEGRAL[:, None, :, None] * C.swapaxes(0, 1)
        system = identity(order) - coupling.reshape(order, order)
        right = h * INTEGRAL @ (C @ first)
        Z = solve_or_nan(system, right.reshape(-1, 1)).reshape(STAGES, -1)

        y, tail = first + Z, TAIL @ Z
        u = gains @ y[..., None]
        self._sizes = np.array([np.abs(y).max(), np.abs(u).max()])
        allowed = self._rtol * (self._sizes + _DIED_AWAY * self._largest) + TINY / EPS
        blur = ROUNDING * (np.abs(F_T) @ np.abs(X) @ np.abs(y[..., None])).max()
        allowed += blur * np.array([h * np.abs(F).max(), 1])
        errors = np.abs(tail).max(), np.abs(gains @ tail.T).max()
        return Attempt(Z, float((errors / allowed).max()))

    def accept(self, step: Step) -> Array:
        self._largest = np.maximum(self._largest, self._sizes)
        return step.first + step.increments[-1]


def states(model: Model, X: DenseOutput, y0: Array, times: Array, rtol: float) -> Array:
    """Return y at descending elapsed times, from y0 at the first of them."""
    if len(times) == 1:
        return y0[None].copy()

    def stuck(t: float, y: Array) -> RiccatiError:
        if np.abs(y).max() > _OVERFLOWS:
            return RiccatiError("the state overflows: an unstable mode is left to grow")
        return model.too_many_steps(-t, X.at(-t))

    inner = [-edge for edge in reversed(X.edges) if times[-1] < edge < times[0]]
    edges = [-float(times[0]), *inner, -float(times[-1])]
    y = DenseOutput(edges[0], y0.shape)
    for step in steps(_ClosedLoop(model, X, rtol), y0, edges, X.edges[-1], stuck):
        y.append(
            step.end, step.first, MEAN_SLOPE @ step.increments / (step.end - step.start)
        )
    return y(-times)
