"""The time loop: it owns the checks and the saving, and a scheme supplies the step."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import lapack

from riccati import _inputs, _schemes, _theory
from riccati._equation import Equation
from riccati._errors import PositivityWarning, RiccatiError, warn
from riccati._exact import outputs
from riccati._exact.checked import Checked
from riccati._grid import Grid
from riccati._linalg import Array, is_positive
from riccati._problem import Problem, equation_of, require_problem
from riccati._progress import progress
from riccati._solution import Solution

_SCHEMES: dict[str, Callable[..., _schemes.Step]] = {
    "homographic": _schemes.homographic,
    "cayley": _schemes.cayley,
    "euler": _schemes.euler,
    "rk2": _schemes.rk2,
}
_METHODS = ("exact", *_SCHEMES)
_EXPLICIT = ("euler", "rk2")
_ROUNDING = 1e-11  # a negative eigenvalue this small, against X, is not worth a warning


def solve(
    problem: Problem,
    t_end: float,
    dt: float,
    *,
    method: str = "exact",
    mu: float | None = None,
    save_every: int = 1,
) -> Solution:
    """Integrate dX/dt = AᵀX + XA − XKX + Q from X(0) = D.

    Parameters
    ----------
    problem : Problem
    t_end, dt : float
        The last time and the step. The last step is shortened to end at `t_end`.
    method : {"exact", "homographic", "cayley", "euler", "rk2"}
        "exact" has no error but rounding, whatever `dt`. "homographic" is the paper's
        scheme (3.5), of order 1. "cayley" is of order 2 and always positive. "euler"
        (1.26) and "rk2" (Heun) are explicit, and here for comparison.
    mu : float, optional
        The μ ≥ 0 of "homographic". The default, 2·max(0, max Re λ(A)), gives the
        scalar scheme (2.7) when n = 1.
    save_every : int
        Keep one step in so many, and always the first and the last.

    Raises
    ------
    RiccatiError
        If the solution overflows, rounding leaves "exact" no right digit, or a
        homographic step is singular.

    Warns
    -----
    AccuracyWarning
        If "exact" estimates its relative error at more than 1e-8.
    PositivityWarning
        At the first iterate with a negative eigenvalue. The iterate is left as it is.
    RuntimeWarning
        If an explicit scheme overflows. The finite part of its path is returned.
    """
    require_problem(problem)
    if method not in _METHODS:
        raise ValueError(f"unknown method {method!a}; use one of {', '.join(_METHODS)}")
    if mu is not None and method != "homographic":
        raise ValueError(f"mu belongs to method='homographic', not to {method!a}")
    grid = Grid(t_end, dt, save_every, len(problem.A))
    with np.errstate(all="ignore"):
        if method == "exact":
            exact = Checked(problem, grid.t_end)
            X = outputs.matrices(exact, grid.stretches(grid.save_every))
            return Solution(grid.saved_times(), X, method)
        equation, scheme = equation_of(problem), _SCHEMES[method]
        if method == "homographic":
            if mu is None:
                mu = 2 * max(0, np.linalg.eigvals(equation.A).real.max())
            mu = _inputs.number("mu", mu, "non-negative")
            scheme = partial(scheme, mu=mu)
        iterates = _iterates(scheme, equation, problem.D, grid)
        return _integrate(
            iterates, method, grid, partial(_remedy, problem, mu, grid.dt)
        )


def _iterates(
    scheme: Callable[..., _schemes.Step], equation: Equation, D: Array, grid: Grid
) -> Iterator[Array]:
    """Yield X₀, X₁, … in the user's units."""
    yield D
    weights, done = equation.weights, 0
    X = D * weights
    try:
        for length, count in grid.stretches():
            step = scheme(equation, length)
            for _ in range(count):
                X, done = step(X), done + 1
                yield X / weights
    except np.linalg.LinAlgError as error:
        raise RiccatiError(
            f"{_where(done + 1, grid)} cannot be taken: {error}. "
            "Change dt, or mu if there is one, or use method='exact'"
        ) from None


def _integrate(
    iterates: Iterator[Array], method: str, grid: Grid, remedy: Callable[[], str]
) -> Solution:
    previous = next(iterates)
    t, saved = grid.saved_times(), np.empty((grid.saved, *previous.shape))
    saved[0], positive = previous, True
    with progress(grid.steps) as advance:
        for j, X in enumerate(iterates, start=1):
            if not math.isfinite(X.sum()):
                _report_overflow(method, j, grid)
                end = -(-(j - 1) // grid.save_every)
                t[end], saved[end] = grid.time(j - 1), previous
                path = t[: end + 1].copy(), saved[: end + 1].copy()
                return Solution(*path, method, stopped_at=grid.time(j))
            # A bare Cholesky factorization settles most steps, at little cost.
            if positive and lapack.dpotrf(X)[1] and not is_positive(X, _ROUNDING):
                positive = False
                _report_negative(X, method, _where(j, grid), remedy())
            if j % grid.save_every == 0:
                saved[j // grid.save_every] = X
            previous = X
            advance(1)
    saved[-1] = previous
    return Solution(t, saved, method)


def _where(step: int, grid: Grid) -> str:
    return f"step {step} (t = {grid.time(step):g})"


def _remedy(problem: Problem, mu: float | None, dt: float) -> str:
    if mu is None:
        return "Try a smaller dt"
    return _theory.safe_settings(problem, mu, dt) or "Try a smaller dt or a larger mu"


def _report_negative(X: Array, method: str, where: str, remedy: str) -> None:
    warn(
        f"{method} lost positivity at {where}: X has the eigenvalue "
        f"{np.linalg.eigvalsh(X)[0]:.6g}. {remedy}. The default method and 'cayley' "
        "always stay positive",
        PositivityWarning,
    )


def _report_overflow(method: str, step: int, grid: Grid) -> None:
    message = f"{method} blew up: X overflows at {_where(step, grid)}"
    if method not in _EXPLICIT:
        raise RiccatiError(f"{message}. Use a shorter t_end, or check with 'exact'")
    warn(
        f"{message}, and the path stopped there. Try a smaller dt, or method='exact'",
        RuntimeWarning,
    )
