"""The linear quadratic regulator of section 1."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from riccati import _accurate, _inputs
from riccati._errors import RiccatiError
from riccati._flow import Flow, with_unseen_modes_damped
from riccati._linalg import EPS, Array
from riccati._problem import Problem, control_data, equation_of
from riccati._steady import steady_state


class Trajectory(NamedTuple):
    """The closed loop at k times: (k, n) states and (k, m) controls."""

    states: Array
    controls: Array


def lqr(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    *,
    N: ArrayLike | None = None,
    D: ArrayLike | None = None,
    horizon: float | None = None,
) -> "Regulator":
    """Find the control of dy/dt = Ay + Bu that minimizes the cost (1.6),

        J = ½ ∫₀ᵀ (yᵀQy + uᵀRu + 2yᵀNu) dt + ½ y(T)ᵀ D y(T).

    Parameters
    ----------
    A : (n, n) array_like
    B, N : (n, m) array_like
        A flat vector is one column. N defaults to zero.
    Q, D : (n, n) array_like
        Positive semidefinite, and so is Q − NR⁻¹Nᵀ. D needs a finite horizon.
    R : (m, m) array_like or float
        Positive definite. A scalar weighs every control alike.
    horizon : float, optional
        T. With None or infinity, the gain is the constant one of (1.25).

    Raises
    ------
    RiccatiError
        If no stabilizing gain exists for an infinite horizon, or the cost overflows.
    """
    problem = Problem.from_lqr(A, B, Q, R, N=N, D=D)
    if horizon is None or (isinstance(horizon, float) and horizon == np.inf):
        if problem.D.any():
            raise ValueError("D is a terminal cost, so it needs a finite horizon")
        horizon = np.inf
    else:
        horizon = _inputs.number("horizon", horizon)
    return Regulator(problem, *control_data(len(problem.A), B, R, N), horizon)


class Regulator:
    """The optimal feedback u(t) = −gain(t) @ y(t). Made by `lqr`.

    Times here are clock times, from 0 to the horizon T. The Riccati equation runs the
    other way, so the gain at t comes from X(T − t).
    """

    def __init__(
        self, problem: Problem, B: Array, R: Array, N: Array, horizon: float
    ) -> None:
        self._horizon, self._equation = horizon, equation_of(problem)
        self._from_B = _accurate.solve(R, B.T)[0]
        self._from_N = _accurate.solve(R, N.T)[0]
        self._weights = self._equation.weights
        self._D = problem.D * self._weights
        if horizon == np.inf:
            self._start = steady_state(problem)
        else:
            damped = with_unseen_modes_damped(self._equation, self._D, horizon)
            self._flow = Flow(damped)
            self._start = self._matrices(np.zeros(1))[0]

    def gain(self, t: ArrayLike = 0.0) -> Array:
        """Return the (m, n) gain R⁻¹(BᵀX(T − t) + Nᵀ), or a stack for many times."""
        times = self._times(t)
        distinct, index = np.unique(times.ravel(), return_inverse=True)
        gains = self._from_B @ self._matrices(distinct) + self._from_N
        return gains[index].reshape(times.shape + self._from_B.shape)

    def cost(self, y0: ArrayLike) -> float:
        """Return the least cost from the state y0 at t = 0, which is ½ y0ᵀ X(T) y0."""
        y = self._state(y0)
        return float(y @ self._start @ y) / 2

    def simulate(self, y0: ArrayLike, t: ArrayLike) -> Trajectory:
        """Return `(states, controls)` at the ascending times t, from y(0) = y0.

        There is no time-stepping error, however far apart the times are.
        """
        y, times = self._state(y0), np.atleast_1d(self._times(t))
        if times.ndim != 1 or (np.diff(times) < 0).any():
            raise ValueError("t must be a flat sequence of ascending times")
        X, units = self._matrices(times), self._equation.units
        states = np.empty((len(times), len(y)))
        with np.errstate(all="ignore"):
            transitions = self._transitions(X, np.diff(times, prepend=0))
            for k, transition in enumerate(transitions):
                states[k] = y = units * (transition @ (y / units))
            controls = -np.einsum("kij,kj->ki", self._from_B @ X + self._from_N, states)
        if not np.isfinite(controls).all():
            raise RiccatiError("the state overflows: an unstable mode is left to grow")
        return Trajectory(states, controls)

    def __repr__(self) -> str:
        m, n = self._from_B.shape
        return f"Regulator(states={n}, controls={m}, horizon={self._horizon:g})"

    def _matrices(self, times: Array) -> Array:
        """Return X(T − t) at ascending times."""
        if self._horizon == np.inf:
            return np.broadcast_to(self._start, (len(times), *self._start.shape))
        X, path = self._D, []
        with np.errstate(all="ignore"):
            for gap in np.diff(times, append=self._horizon)[::-1]:
                X = self._flow.advance(X, gap)[0] if gap else X
                path.append(X / self._weights)
        return np.array(path[::-1])

    def _transitions(self, X: Array, gaps: Array) -> Iterator[Array]:
        """Yield the closed-loop transition over the gap that ends at each X."""
        if self._horizon == np.inf:
            loop = self._equation.centred(self._start * self._weights).A
            yield from map(lru_cache(32)(lambda gap: expm(gap * loop)), gaps)
            return
        flow = Flow(self._equation)  # not the damped one: unseen states do move
        for end, gap in zip(X, gaps, strict=True):
            yield flow.advance(end * self._weights, gap)[1]

    def _times(self, t: ArrayLike) -> Array:
        times = _inputs.array("t", t)
        outside = times[(times < 0) | (times > self._horizon * (1 + 16 * EPS))]
        if outside.size:
            raise ValueError(
                f"t must lie between 0 and the horizon, {self._horizon:g}, "
                f"not at {outside[0]}"
            )
        return np.minimum(times, self._horizon)

    def _state(self, y0: ArrayLike) -> Array:
        y, n = _inputs.array("y0", y0), len(self._D)
        if y.size != n or y.squeeze().ndim > 1:
            raise ValueError(f"y0 must hold {n} states, but has shape {y.shape}")
        return y.ravel()
