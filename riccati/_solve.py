"""The time loop: it owns the checks and the saving, and a scheme supplies the step."""

from __future__ import annotations  # or help() spells out each union

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from riccati._errors import PositivityWarning, RiccatiError, warn
from riccati._exact import outputs
from riccati._exact.strategies import Exact
from riccati._grid import Grid, Through
from riccati._homographic import default_mu, safe_settings
from riccati._input import checks
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array
from riccati._numerics.positivity import is_positive
from riccati._problem import (
    Problem,
    check_span,
    coefficients_of,
    equation_of,
    order_of,
    require_problem,
    varies,
)
from riccati._progress import progress
from riccati._schemes import BALANCED, EXPLICIT, SCHEMES, WITH_MU
from riccati._solution import Solution
from riccati._varying.clock import Clock
from riccati._varying.solver import RTOL, solved

_ROUNDING = 1e-11  # a negative eigenvalue this small, against X, is not worth a warning


def solve(
    problem: Problem,
    t_end: float | None = None,
    dt: float | None = None,
    *,
    t_eval: ArrayLike | None = None,
    method: str | None = None,
    mu: float | None = None,
    save_every: int = 1,
    rtol: float | None = None,
    t_start: float = 0.0,
    breaks: ArrayLike = (),
) -> Solution:
    """Integrate dX/dt = AᵀX + XA − XKX + Q from X(t_start) = D.

    Parameters
    ----------
    problem : Problem
    t_end, dt : float
        The last time and the step. The last step is shortened to end at `t_end`.
    t_eval : (k,) array_like, optional
        Your own times, in any order, in place of `t_end` and `dt`. They do not move
        the start: with ``t_eval=[2, 3]``, X is D at 0, unless you add ``t_start=2``.
    method : {"exact", "gauss", "homographic", "cayley", "euler", "rk2"}, optional
        "exact", the default, has no error but rounding. "gauss", the default where a
        coefficient is a function of t, chooses its own steps. For both, `dt` only
        spaces the outputs. The others step from one time to the next, with the
        coefficients of the middle of the step. "homographic" is the paper's scheme
        (3.5), of order 1. "cayley" is of order 2 and keeps X positive. "euler" (1.26)
        and "rk2" (Heun) are explicit, and here for comparison.
    mu : float, optional
        The μ ≥ 0 of "homographic". The default, 2·max(0, max Re λ(A)), gives the
        scalar scheme (2.7) when n = 1.
    save_every : int
        Keep one step in so many, and always the first and the last.
    rtol : float, optional
        The relative error that "gauss" allows in a step: 1e-9 by default.
    t_start : float
        The time at which X = D. It may be negative.
    breaks : array_like
        For "gauss": times at which a function may jump or kink, in any order. They are
        otherwise searched for, which is slower and can miss a very brief pulse.

    Returns
    -------
    Solution
        The saved times `t`, and the (k, n, n) stack `X` at those times.

    Raises
    ------
    RiccatiError
        If the solution overflows, rounding leaves no right digit, "gauss" cannot
        reach `rtol`, or a homographic step is singular.

    Warns
    -----
    AccuracyWarning
        If "exact" or "gauss" finds that ill conditioning, or noise in a function,
        leaves fewer than eight digits.
    PositivityWarning
        At the first iterate with a negative eigenvalue. The iterate is left as it is.
    RuntimeWarning
        If an explicit scheme overflows. The finite part of its path is returned. Also
        if an interpolator is used well beyond its samples, or a function has a pulse
        too brief to look for others like it.
    """
    require_problem(problem)
    if method is None:
        method = "gauss" if varies(problem) else "exact"
    if method not in (methods := ("exact", "gauss", *SCHEMES)):
        raise ValueError(f"unknown method {method!a}; use one of {', '.join(methods)}")
    if mu is not None and method not in WITH_MU:
        takers = " or ".join(map(ascii, WITH_MU))
        raise ValueError(f"mu belongs to method={takers}, not to {method!a}")
    if rtol is not None and method in SCHEMES:
        raise ValueError(f"rtol belongs to method='gauss', not to {method!a}")
    breaks = checks.breaks(breaks)
    if breaks.size and method in SCHEMES:
        raise ValueError(
            f"breaks belongs to method='gauss', not to {method!a}: put them in t_eval"
        )
    t_start = checks.number("t_start", t_start, "real")
    mu = None if mu is None else checks.number("mu", mu, "non-negative")
    rtol = checks.tolerance(RTOL if rtol is None else rtol)
    run, n = (
        partial(_run, problem, method, mu, rtol, breaks),
        order_of(problem, t_start),
    )
    if t_eval is None:
        if t_end is None or dt is None:
            raise TypeError("solve needs both t_end and dt, or else t_eval")
        return run(Grid(t_start, t_end, dt, save_every, n))
    if t_end is not None or dt is not None or save_every != 1:
        raise ValueError("t_eval replaces t_end, dt and save_every: leave those out")
    times = np.atleast_1d(checks.times("t_eval", t_eval, t_start))
    if times.ndim != 1:
        raise ValueError(f"t_eval must be flat, but has shape {times.shape}")
    found = run(Through(t_start, times, n))
    times = times[times <= found.t[-1]]  # an explicit scheme may have stopped early
    return replace(found, t=times, X=found.X[np.searchsorted(found.t, times)])


def _run(
    problem: Problem,
    method: str,
    mu: float | None,
    rtol: float,
    breaks: Array,
    grid: Grid,
) -> Solution:
    check_span(problem, grid.t_start, grid.t_end)
    with np.errstate(all="ignore"):
        if method in SCHEMES:
            iterates = _iterates(problem, method, mu, grid)
            remedy = partial(_remedy, problem, method, mu, grid.dt)
            return _integrate(iterates, method, grid, remedy)
        t, clock = grid.saved_times(), Clock(grid.t_start, grid.t_end)
        if method == "exact":
            exact = Exact(equation_of(problem), problem.D, clock.span)
            X = outputs.matrices(exact, grid.stretches(grid.save_every))
        elif clock.span:
            coefficients = coefficients_of(problem, grid.t_start)
            given = coefficients.reduction, coefficients.functions(clock), problem.D
            times = clock.elapsed(t)
            X = solved(*given, clock, breaks, rtol, times).matrices(times)
        else:
            X = problem.D[None].copy()
        return Solution(t, X, method)


def _iterates(
    problem: Problem, method: str, mu: float | None, grid: Grid
) -> Iterator[Array]:
    """Yield X₀, X₁, … in the user's units."""
    X, done = problem.D, 0
    yield X
    try:
        for equation, length, count in _legs(problem, grid):
            if method not in BALANCED:
                equation = equation.rescaled(1 / equation.units)
            options = [_mu(equation.A, mu)] if method in WITH_MU else []
            step = SCHEMES[method](equation, length, *options)
            weights = equation.weights
            scaled = X * weights
            for _ in range(count):
                scaled, done = step(scaled), done + 1
                yield (X := scaled / weights)
    except np.linalg.LinAlgError as error:
        raise RiccatiError(
            f"{_where(done + 1, grid)} cannot be taken: {error}. "
            "Change dt, or mu if there is one, or use the default method"
        ) from None


def _legs(problem: Problem, grid: Grid) -> Iterator[tuple[Equation, float, int]]:
    """Yield an equation, and the length and number of the steps that it serves."""
    if varies(problem):
        coefficients = coefficients_of(problem, grid.t_start)
        for start, end in pairwise(map(grid.time, range(grid.steps + 1))):
            yield coefficients.frozen((start + end) / 2), end - start, 1
    else:
        equation = equation_of(problem)
        yield from ((equation, length, count) for length, count in grid.stretches())


def _mu(A: Array, given: float | None) -> float:
    return default_mu(A) if given is None else given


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


def _remedy(problem: Problem, method: str, mu: float | None, dt: float) -> str:
    if method != "homographic":
        return "Try a smaller dt"
    # The theorems are about constant coefficients.
    safe = not varies(problem) and safe_settings(problem, _mu(problem.A, mu), dt)
    return safe or "Try a smaller dt or a larger mu"


def _report_negative(X: Array, method: str, where: str, remedy: str) -> None:
    warn(
        f"{method} lost positivity at {where}: X has the eigenvalue "
        f"{np.linalg.eigvalsh(X)[0]:.6g}. {remedy}. The default method and 'cayley' "
        "always stay positive",
        PositivityWarning,
    )


def _report_overflow(method: str, step: int, grid: Grid) -> None:
    message = f"{method} blew up: X overflows at {_where(step, grid)}"
    if method not in EXPLICIT:
        raise RiccatiError(f"{message}. Use a shorter t_end, or the default method")
    warn(
        f"{message}, and the path stopped there. "
        "Try a smaller dt, or the default method",
        RuntimeWarning,
    )
