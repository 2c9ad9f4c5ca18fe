"""The algebraic Riccati equation: doubling, and then Newton–Kleinman refinement."""

from __future__ import annotations  # or help() spells out each union

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg

from riccati._errors import RiccatiError
from riccati._numerics.doubling import doubling_limit
from riccati._numerics.equation import Equation
from riccati._numerics.error_estimate import WARN_ABOVE
from riccati._numerics.error_free import Pair
from riccati._numerics.linalg import Array, norm
from riccati._numerics.newton_kleinman import Refined, newton_kleinman
from riccati._numerics.positivity import (
    NEGLIGIBLE,
    cholesky_factor,
    is_positive,
    mended,
)
from riccati._obstacles import obstacle
from riccati._problem import Problem, equation_of

_CLEAR_DECAY = 1e-3  # rounding can lend a slower one to a mode that really has none
_EXTRA_COSTS = 1e-8, 1  # on every state; the smaller gives the closer guess
_LEAST_EXPONENT = -1000  # of a rate, so that its inverse is finite


def steady_state(problem: Problem) -> Array:
    """Return the stabilizing solution of AᵀX + XA − XKX + Q = 0, equation (1.24).

    It makes A − KX stable, and does not depend on D. Where it exists, it is the limit
    of X(t) if Q sees every unstable mode, or if D is definite. Its residual, its closed
    loop and its positivity are checked before it is returned.

    Raises
    ------
    RiccatiError
        If there is no such solution, naming the mode at fault, or if the problem is
        too ill conditioned to find it.
    """
    return precise_limit(equation_of(problem))[0]


def precise_limit(equation: Equation) -> Pair:
    """Return the stabilizing solution, and what rounding dropped from it."""
    with np.errstate(all="ignore"):
        # The limit is the same in any unit of time, and in this one nothing overflows.
        time_unit = 2.0 ** -np.frexp(equation.rate())[1].clip(_LEAST_EXPONENT)
        A, K, Q, low = (time_unit * M for M in equation[:4])
        equation = Equation(A, K, Q, low, equation.units)
        found = _first_solution(equation)
        doubtful = found is None or found.decay < _CLEAR_DECAY
        if doubtful and (cause := obstacle(equation, time_unit)):
            raise RiccatiError(f"there is no stabilizing solution: {cause}")
    if found is None:
        raise RiccatiError(
            "the problem is too ill conditioned: no stabilizing solution passed the "
            "checks in double precision. Some mode is barely reached by the control, "
            "or is close to the imaginary axis and barely seen by Q, or X overflows"
        )
    if is_positive(found.X, NEGLIGIBLE):
        return found.X, found.low
    return mended(found.X), np.zeros_like(found.X)


def _first_solution(equation: Equation) -> Refined | None:
    for guess in _guesses(equation):
        found = newton_kleinman(equation, guess)
        if found and np.isfinite(found.X).all() and is_positive(found.X, WARN_ABOVE):
            return found
    return None


def _guesses(equation: Equation) -> Iterator[Array]:
    """Yield starts for Newton's method, cheapest first. Any stabilizing one will do."""
    A, K, Q = equation[:3]
    yield doubling_limit(equation)
    # A cost on every state tames the unstable modes that Q does not see.
    size = norm(Q) + (norm(A) / norm(K) * norm(A) if K.any() else 0)
    for share in _EXTRA_COSTS:
        yield doubling_limit(equation._replace(Q=Q + share * size * np.eye(len(A))))
    B = cholesky_factor(K) if K.any() else K
    with suppress(ValueError, np.linalg.LinAlgError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield scipy.linalg.solve_continuous_are(A, B, Q, np.eye(B.shape[1]))
