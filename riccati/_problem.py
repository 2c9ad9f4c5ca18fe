"""The data of a Riccati differential equation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riccati._input import checks, matrices, reward, systems
from riccati._input.checks import Given
from riccati._input.functions import has_value_at
from riccati._input.interpolators import interpolator, warn_of_extrapolation
from riccati._numerics import error_free
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array, norm, symmetric
from riccati._varying.coefficients import Coefficients


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """The equation dX/dt = AᵀX + XA − XKX + Q with X(0) = D: (1.22) and (1.19).

    Parameters
    ----------
    A : (n, n) array_like or callable
        Any real matrix.
    K, Q : (n, n) array_like or callable
        Symmetric and positive semidefinite, up to rounding. A scalar is that multiple
        of I, and a flat vector is a diagonal.
    D : (n, n) array_like, optional
        Like K and Q, but never a function. It defaults to zero.

    Notes
    -----
    A callable takes the equation's own t, which runs forward from where X = D: from 0,
    or from the `t_start` of `solve`. The attributes A, K, Q and D are read-only copies,
    or functions of t where they vary. A problem pickles as the arguments that made it.
    """

    A: Array
    K: Array
    Q: Array
    D: Array

    # The unions are quoted, or help() would spell them out.
    def __init__(
        self, A: "Given", K: "Given", Q: "Given", D: "ArrayLike | None" = None
    ) -> None:
        self._begin({"A": A, "K": K, "Q": Q, "D": D})

    @classmethod
    def from_lqr(
        cls,
        A: "Given",
        B: "Given",
        Q: "Given",
        R: "Given",
        *,
        N: "Given | None" = None,
        D: "ArrayLike | None" = None,
    ) -> "Problem":
        """Build the equation of the control problem that `lqr` describes.

        K is BR⁻¹Bᵀ, as in (1.21). A cross term N turns A into A − BR⁻¹Nᵀ and Q into
        Q − NR⁻¹Nᵀ. A function among A, B, Q, R and N takes the equation's own t, as in
        a filter. For a regulator, whose clock runs the other way, use `lqr`.
        """
        problem = cls.__new__(cls)
        problem._begin({"A": A, "B": B, "Q": Q, "R": R, "N": N, "D": D})
        return problem

    def _begin(self, given: dict[str, Any]) -> None:
        self._keep(*matrices.snapshot(given))
        if (t := self._trial_time()) is not None:
            self._build(t)

    def _keep(self, arguments: dict[str, Any], numbered: list[str]) -> None:
        self.__dict__.update(_arguments=arguments, _numbered=numbered)

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments | ({"series": self._numbered} if self._numbered else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_varying" in state:  # of 0.2.0, with a class from `_pickles.old`
            state = state["_varying"].given() | {"D": state["D"]}
        # Up to then, a constant one stored `_low` and `_factor` in place of B and R.
        arguments = {name.lstrip("_"): value for name, value in state.items()}
        # Build later: a function may be a method of an object that is not loaded yet.
        self._keep(arguments, arguments.pop("series", []))

    def __getattr__(self, name: str) -> Any:
        if name not in ("A", "K", "Q", "D", "_low", "_factor"):
            raise AttributeError(f"'Problem' object has no attribute {name!a}")
        self._build(self._trial_time() or 0.0)
        return self.__dict__[name]

    def _functions(self) -> dict[str, Any]:
        return {k: f for k, f in self._arguments.items() if systems.is_function(f)}

    def _trial_time(self) -> float | None:
        """Return a time at which to check the functions. With None, `solve` will."""
        functions = self._functions()
        sampled = filter(None, map(interpolator, functions.values()))
        for t in [*(float(np.clip(0, *f.samples[[0, -1]])) for f in sampled), 0.0]:
            if all(has_value_at(name, f, t) for name, f in functions.items()):
                return t
        return None

    def _build(self, t: float) -> None:
        with reward.explained(self._arguments, t):
            fields = self._fields(t)
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(fields)

    def _fields(self, t: float) -> dict[str, Any]:
        given = dict(self._arguments)
        D = given.pop("D")
        fields: dict[str, Any]
        if self._functions():
            coefficients = Coefficients(given, t, self._numbered)
            fields = {name: _Attribute(self, name) for name in "AKQ"}
            fields |= coefficients.constants() | {"_coefficients": coefficients}
            n = coefficients.n
        else:
            fields = _from_control(**given) if "B" in given else _from_equation(**given)
            n = len(fields["A"])
        return fields | {"D": matrices.terminal(D, n)}

    def __repr__(self) -> str:
        if "D" not in self.__dict__ and self._trial_time() is None:
            return "Problem(of functions that have no value at t = 0)"
        lines = [f"Problem(n={len(self.D)}): dX/dt = A'X + XA - XKX + Q, X(0) = D"]
        for name in "AKQD":
            matrix = getattr(self, name)
            text = "a function of t"
            if not callable(matrix):
                text = np.array2string(matrix, precision=4, threshold=36, edgeitems=2)
            lines.append(f"{name} = " + text.replace("\n", "\n    "))
        return "\n".join(lines)


class _Attribute:
    """The A, K or Q of a problem, where it varies."""

    def __init__(self, problem: Problem, name: str) -> None:
        self._problem, self._name = problem, name

    def __call__(self, t: float) -> Array:
        t = checks.number("t", t, "real")
        reduced = self._problem.__dict__["_coefficients"].reduced(t)
        return reduced["AKQ".index(self._name)][0]

    def __reduce__(self) -> tuple:
        return getattr, (self._problem, self._name)


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")


def varies(problem: Problem) -> bool:
    return bool(problem._functions())


def order_of(problem: Problem, t: float) -> int:
    """Return n. Functions that had no value at 0 are checked now, at t."""
    if "D" not in problem.__dict__:
        problem._build(t)
    return len(problem.D)


def check_span(problem: Problem, first: float, last: float) -> None:
    remedy = "t_start={} and end by {}"
    warn_of_extrapolation(problem._arguments, (first, last), remedy)


def coefficients_of(problem: Problem, t: float) -> Coefficients:
    """Return the coefficients as "gauss" takes them, with any function tried at t."""
    return Coefficients(problem._arguments, t, problem._numbered)


def equation_of(problem: Problem) -> Equation:
    """Return the problem's equation in balanced units."""
    require_problem(problem)
    if varies(problem):
        raise ValueError(
            "steady_state and method='exact' need constant coefficients, but here one "
            "is a function of t. Use solve with its default method, 'gauss'"
        )
    A, K, Q, units = problem.A, problem.K, problem.Q, np.ones(len(problem.A))
    return Equation(A, K, Q, problem._low, units, problem._factor).balanced()


def _from_equation(
    A: Any, K: Any, Q: Any, low: Array | None = None, factor: Array | None = None
) -> dict[str, Any]:
    """Return the fields of a problem. `low` and `factor` are as in `Equation`."""
    A = matrices.square("A", A)
    n = len(A)
    K, Q = matrices.semidefinite("K", K, n), matrices.semidefinite("Q", Q, n)
    low = np.zeros((3, n, n)) if low is None else low
    return {"A": A, "K": K, "Q": Q, "_low": low, "_factor": factor}


def _from_control(A: Any, B: Any, Q: Any, R: Any, N: Any) -> dict[str, Any]:
    slack = checks.rounding(Q, R, N)
    A = matrices.square("A", A)
    n = len(A)
    B, R, N = control_data(n, B, R, N)
    Q = matrices.semidefinite("Q", Q, n)
    with np.errstate(all="ignore"):
        K, K_low = map(symmetric, _plus_quotient(np.zeros((n, n)), B, R, B))
        if not np.isfinite(K).all():
            raise ValueError("K = B inv(R) B' overflows; change the units of B or R")
        A, A_low, _ = _less_cross_term(A, B, R, N)
        reduced, Q_low, blur = map(symmetric, _less_cross_term(Q, N, R, N))
    Q = matrices.reduced_weight(reduced, Q, slack * norm(Q) + norm(blur))
    if not np.array_equal(Q, reduced):  # it was mended, so its low part is void
        Q_low = np.zeros((n, n))
    low = np.array([A_low, K_low, Q_low])
    return _from_equation(A, K, Q, low, error_free.whitened(B, R)[0])


def control_data(n: int, B: Any, R: Any, N: Any) -> tuple[Array, Array, Array]:
    """Check the matrices that concern the control."""
    B = matrices.columns("B", B, n)
    return B, matrices.control_weight(R, B.shape[1]), matrices.cross_term(N, *B.shape)


def with_control(problem: Problem, B: Array, R: Array) -> Problem:
    """Return the problem with its K in the factors B and R, which must give that K."""
    factor = error_free.whitened(B, R)[0]
    if np.array_equal(factor, problem._factor):
        return problem
    factored = Problem.from_lqr(problem.A, B, problem.Q, R, D=problem.D)
    if norm(factored.K - problem.K) > checks.SINGLE_ROUNDING * norm(problem.K):
        raise ValueError("the problem's K is not B inv(R) B': write lqr(A, B, Q, R)")
    return factored


def _less_cross_term(
    whole: Array, left: Array, R: Array, N: Array
) -> tuple[Array, Array, Array]:
    """Return whole − left R⁻¹Nᵀ, its low part, and the size of what was made zero."""
    rest, low = _plus_quotient(whole, -left, R, N)
    if not N.any():
        return rest, low, np.zeros_like(rest)
    blur = matrices.cancelled(
        whole, np.linalg.solve(R, left.T), R, np.linalg.solve(R, N.T)
    )
    cancels = np.abs(rest) < blur
    return np.where(cancels, 0, rest), np.where(cancels, 0, low), blur


def _plus_quotient(base: Array, left: Array, R: Array, right: Array) -> error_free.Pair:
    """Form base + left R⁻¹ rightᵀ, without losing digits to a nearly singular R."""
    if not right.any():
        return base, np.zeros_like(base)
    high, low = error_free.solve(R, right.T)
    return error_free.add(base, *error_free.multiply(left, high), left @ low)
