"""The linear quadratic regulator of section 1: from the call to the feedback law."""

from __future__ import annotations  # or help() spells out each union

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from riccati._feedback import Control, Finite, Law, Limit
from riccati._input import checks, matrices, reward, systems
from riccati._input.checks import Given
from riccati._input.containers import native
from riccati._input.functions import Plant
from riccati._input.interpolators import warn_of_extrapolation
from riccati._numerics.linalg import Array
from riccati._pickles import current, old
from riccati._problem import (
    Problem,
    control_data,
    require_problem,
    varies,
    with_control,
)
from riccati._solution import Trajectory
from riccati._varying.clock import Clock
from riccati._varying.coefficients import Coefficients
from riccati._varying.regulator import Varying
from riccati._varying.solver import RTOL


def lqr(
    A: Any,
    B: Given | None = None,
    Q: Given | None = None,
    R: Given | None = None,
    N: Given | None = None,
    *,
    D: ArrayLike | None = None,
    horizon: float | tuple[float, float] | None = None,
    rtol: float = RTOL,
    breaks: ArrayLike = (),
) -> Regulator:
    """Find the control of dy/dt = Ay + Bu that minimizes the cost (1.6),

        J = ½ ∫ (yᵀQy + uᵀRu + 2yᵀNu) dt + ½ y(T)ᵀ D y(T),  from t0 to T.

    Call it as ``lqr(A, B, Q, R)``, or as ``lqr(system, Q, R)`` with a continuous-time
    state-space object of python-control or SciPy. With a finite horizon, any of A, B,
    Q, R and N may be a function of the clock time. In ``lqr(f, Q, R)``, f(t) returns
    ``(A, B)`` or a system, and is called at most once for each t.

    Parameters
    ----------
    A : (n, n) array_like
    B, N : (n, m) array_like
        A flat vector is one column. N defaults to zero.
    Q, D : (n, n) array_like
        Positive semidefinite, and so is Q − NR⁻¹Nᵀ. D needs a finite horizon. A scalar
        is that multiple of I, and a flat vector is a diagonal.
    R : (m, m) array_like
        Positive definite. It too may be a scalar or flat.
    horizon : float or (float, float), optional
        T, with t0 = 0, or (t0, T). With None or an infinite T, the gain is the constant
        one of (1.25).
    rtol : float
        The relative error allowed in a step, where a coefficient is a function.
    breaks : array_like
        Clock times at which a function may jump or kink, in any order. They are
        otherwise searched for, which is slower and can miss a very brief pulse.

    Returns
    -------
    Regulator
        The feedback u = −gain(t) @ y, with its `cost_matrix`, `cost` and `simulate`.
        It is one object, and not the tuple (K, S, E) of python-control.

    Raises
    ------
    RiccatiError
        If no stabilizing gain exists for an infinite horizon, the cost overflows, or
        `rtol` cannot be reached.

    Warns
    -----
    AccuracyWarning
        If ill conditioning, or noise in a function, leaves fewer than eight digits.
    RuntimeWarning
        If an interpolator is used well beyond its samples, or a function has a pulse
        too brief to look for others like it.
    """
    span = _span(horizon)
    given, plant = _named(A, B, Q, R, N, span)
    arguments, numbered = matrices.snapshot(given | {"D": D})
    arguments |= {"horizon": span, "rtol": checks.tolerance(rtol)}
    arguments["breaks"] = checks.breaks(breaks)
    regulator = Regulator.__new__(Regulator)
    regulator._begin(arguments, _law(arguments, plant, numbered))
    return regulator


def _named(
    A: Any, B: Any, Q: Any, R: Any, N: Any, span: tuple[float, float]
) -> tuple[dict[str, Any], Plant | None]:
    """Name the arguments. After a system or f, the weights stand one place early."""
    others = [M for M in (B, Q, R, N) if M is not None]
    first, plant = None, Plant(A) if systems.is_function(A) else None
    if plant.is_constant(span[0]) if plant else systems.is_system(A):
        first, plant = dict(zip("AB", systems.pair(A), strict=True)), None
    elif plant:
        _require_finite(span)
        if len(others) == 2 or (len(others) == 3 and plant.gives_pair(span[0])):
            first = {"f": A}
    if first is None:
        if B is None or Q is None or R is None:
            raise TypeError("write lqr(A, B, Q, R), or lqr(system, Q, R)")
        return {"A": A, "B": B, "Q": Q, "R": R, "N": N}, None
    weights = others if N is None else others[:-1]
    if N is None and len(weights) == 3:
        N = weights.pop()
    if len(weights) != 2:
        raise TypeError("with a system or f, write lqr(system, Q, R) or add N=...")
    return first | {"Q": weights[0], "R": weights[1], "N": N}, plant


def _span(horizon: Any) -> tuple[float, float]:
    """Return (t0, T)."""
    if horizon is None:
        return 0.0, np.inf
    if isinstance(horizon, tuple | list):
        horizon = [native("horizon", t) for t in horizon]
    if np.ndim(horizon := native("horizon", horizon)) == 0:
        return 0.0, _last_time(horizon, "positive")
    if np.shape(horizon) != (2,):
        t = checks.array("horizon", horizon).ravel()
        wanted = f"({t[0]:g}, {t[-1]:g})" if len(t) > 1 else f"{t[0]:g}"
        raise TypeError(f"horizon is T or (t0, T): write horizon={wanted}")
    first, last = horizon
    t0, T = checks.number("horizon", first, "real"), _last_time(last, "real")
    if not t0 < T:
        raise ValueError(f"horizon must be (t0, T) with t0 < T, not ({t0:g}, {T:g})")
    return t0, T


def _last_time(value: Any, sign: str) -> float:
    return np.inf if value == np.inf else checks.number("horizon", value, sign)


def _require_finite(span: tuple[float, float]) -> None:
    if span[1] == np.inf:
        raise ValueError("a coefficient that is a function needs a finite horizon")


def _law(
    arguments: dict[str, Any], plant: Plant | None = None, numbered: Sequence[str] = ()
) -> Law:
    """Solve the problem that `lqr` or the constructor of `Regulator` was given."""
    span = t0, T = arguments["horizon"]
    if "problem" in arguments:
        problem = arguments["problem"]
    else:
        given = {name: arguments[name] for name in "fABQRN" if name in arguments}
        if any(map(systems.is_function, given.values())):
            _require_finite(span)
            if "f" in given:
                given["f"] = plant or Plant(given["f"])
            warn_of_extrapolation(given, span, "horizon=({}, {})")
            with reward.explained(arguments, t0):
                coefficients = Coefficients(given, t0, numbered)
            D = matrices.terminal(arguments["D"], coefficients.n)
            options = arguments["breaks"], arguments["rtol"]
            return Varying.of(coefficients, D, Clock(T, t0), *options)
        problem = Problem.from_lqr(**given, D=arguments["D"])
        if np.inf == T and problem.D.any():
            raise ValueError("D is a terminal cost, so it needs a finite horizon")
    if "control" in arguments:  # see `_pickles.old`
        control = Control(*arguments["control"])
    else:
        B, R, N = control_data(len(problem.A), *(arguments[name] for name in "BRN"))
        problem, control = with_control(problem, B, R), Control.of(B, R, N)
    return Limit(problem, control) if np.inf == T else Finite(problem, control, t0, T)


class Regulator:
    """The optimal feedback u(t) = −gain(t) @ y(t). Made by `lqr`.

    Times here are clock times, from t0 to T, and default to t0. The Riccati equation
    runs the other way, so the gain at t comes from X(T − t). A regulator keeps its
    answers: it holds no function of yours, and it copies and pickles as plain arrays.
    """

    def __init__(
        self, problem: Problem, B: Array, R: Array, N: Array, horizon: float
    ) -> None:
        require_problem(problem)
        if varies(problem):
            raise TypeError("for coefficients that vary, write lqr(A, B, Q, R, ...)")
        arguments = matrices.snapshot({"B": B, "R": R, "N": N})[0]
        arguments |= {"problem": problem, "horizon": _span(horizon)}
        self._begin(arguments, _law(arguments))

    def _begin(self, arguments: dict[str, Any], law: Law) -> None:
        self._t0, self._T = arguments["horizon"]
        self.__dict__["_law"] = law
        kept = current.packed(law) if isinstance(law, Varying) else arguments
        self._state: dict[str, Any] = kept | {
            "format": current.FORMAT,
            "horizon": arguments["horizon"],
            "first_matrix": self.cost_matrix(),
        }

    def __getstate__(self) -> dict[str, Any]:
        return self._current_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format", current.FORMAT) > current.FORMAT:
            raise ValueError(
                f"this regulator was stored in format {state['format']}, by a later "
                "release: upgrade homographic-riccati to load it"
            )
        # Solve later: a function in an old pickle may belong to an object not loaded.
        self._state = old.regulator_arguments(state)
        self._t0, self._T = self._state["horizon"]

    def _current_state(self) -> dict[str, Any]:
        """Return the state in today's format. An old pickle is solved for that."""
        if "format" not in (arguments := self._state):
            self._begin(arguments, _law(arguments))
            old.warn_if_changed(arguments, self._state["first_matrix"])
        return self._state

    @cached_property
    def _law(self) -> Law:
        state = self._current_state()
        if "_law" in self.__dict__:
            return self.__dict__["_law"]
        return current.unpacked(state) if "fits" in state else _law(state)

    def cost_matrix(self, t: ArrayLike | None = None) -> Array:
        """Return X(T − t), or a stack for many times: ½ yᵀXy is the cost to go."""
        return self._at(t, self._law.matrices, self._law.shape[1:] * 2)

    def gain(self, t: ArrayLike | None = None) -> Array:
        """Return the (m, n) gain R⁻¹(BᵀX(T − t) + Nᵀ), or a stack for many times.

        One time is quick enough to ask for inside a simulation.
        """
        if isinstance(t, float) and self._t0 < t < self._T:
            return self._law.gain(float(t))
        return self._at(t, self._law.gains, self._law.shape)

    def cost(self, y0: ArrayLike) -> float:
        """Return the least cost from the state y0 at t0: ½ y0ᵀ cost_matrix() y0."""
        y = self._start(y0)
        return float(y @ self._current_state()["first_matrix"] @ y) / 2

    def simulate(self, y0: ArrayLike, t: ArrayLike) -> Trajectory:
        """Return `(states, controls)` at the ascending times t, from y(t0) = y0.

        The accuracy does not depend on how far apart the times are.
        """
        y = self._start(y0)
        times = np.atleast_1d(checks.times("t", t, self._t0, self._T))
        if times.ndim != 1 or (np.diff(times) < 0).any():
            raise ValueError("t must be a flat sequence of ascending times")
        distinct, index = np.unique(np.append(self._t0, times), return_inverse=True)
        states, controls = self._law.closed_loop(y, distinct)
        states[0] = y
        return Trajectory(states[index[1:]], controls[index[1:]])

    def __getitem__(self, index: object) -> NoReturn:
        # Unpacking comes here too. With __iter__, pandas would take it for a list.
        raise TypeError(
            "lqr returns a Regulator, and not (K, S, E): K is its .gain(), S is its "
            ".cost_matrix(), and E is np.linalg.eigvals(A - B @ K)"
        )

    def __repr__(self) -> str:
        m, n = self._law.shape
        horizon = f"({self._t0:g}, {self._T:g})" if self._t0 else f"{self._T:g}"
        return f"Regulator(states={n}, controls={m}, horizon={horizon})"

    def _at(
        self,
        t: ArrayLike | None,
        values: Callable[[Array], Array],
        shape: tuple[int, ...],
    ) -> Array:
        times = checks.times("t", self._t0 if t is None else t, self._t0, self._T)
        checks.require_room(times.size, shape, "ask for fewer times")
        distinct, index = np.unique(times.ravel(), return_inverse=True)
        found = values(distinct)
        return found[index].reshape(times.shape + found.shape[1:])

    def _start(self, y0: ArrayLike) -> Array:
        y, n = checks.array("y0", y0), self._law.shape[1]
        if y.size != n or y.squeeze().ndim > 1:
            raise ValueError(f"y0 must hold {n} states, but has shape {y.shape}")
        return y.ravel()
