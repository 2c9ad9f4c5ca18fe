"""The linear quadratic regulator of section 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riccati import _inputs
from riccati._laws import Finite, Law, Limit
from riccati._linalg import EPS, Array
from riccati._problem import Problem, control_data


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
        self._horizon, self._shape = horizon, B.shape[::-1]
        law = Limit if horizon == np.inf else Finite
        self._law: Law = law(problem, B, R, N, horizon)
        self._start = self._law.matrices(np.zeros(1))[0]

    def gain(self, t: ArrayLike = 0.0) -> Array:
        """Return the (m, n) gain R⁻¹(BᵀX(T − t) + Nᵀ), or a stack for many times."""
        return self._at(t, self._law.gains)

    def cost(self, y0: ArrayLike) -> float:
        """Return the least cost from the state y0 at t = 0, which is ½ y0ᵀ X(T) y0."""
        y = self._state(y0)
        return float(y @ self._start @ y) / 2

    def simulate(self, y0: ArrayLike, t: ArrayLike) -> Trajectory:
        """Return `(states, controls)` at the ascending times t, from y(0) = y0.

        The accuracy does not depend on how far apart the times are.
        """
        y, times = self._state(y0), np.atleast_1d(self._times(t))
        if times.ndim != 1 or (np.diff(times) < 0).any():
            raise ValueError("t must be a flat sequence of ascending times")
        distinct, index = np.unique(np.append(0, times), return_inverse=True)
        states, controls = self._law.closed_loop(y, distinct)
        states[0] = y
        return Trajectory(states[index[1:]], controls[index[1:]])

    def __repr__(self) -> str:
        m, n = self._shape
        return f"Regulator(states={n}, controls={m}, horizon={self._horizon:g})"

    def _at(self, t: ArrayLike, values: Callable[[Array], Array]) -> Array:
        times = self._times(t)
        distinct, index = np.unique(times.ravel(), return_inverse=True)
        found = values(distinct)
        return found[index].reshape(times.shape + found.shape[1:])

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
        y, n = _inputs.array("y0", y0), self._shape[1]
        if y.size != n or y.squeeze().ndim > 1:
            raise ValueError(f"y0 must hold {n} states, but has shape {y.shape}")
        return y.ravel()
