"""The algebraic Riccati equation: a first guess, Newton's method, and checks."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg

from riccati._equation import Equation
from riccati._errors import RiccatiError
from riccati._exact import accurate
from riccati._exact.homography import cayley_map, rate
from riccati._linalg import (
    EPS,
    NEGLIGIBLE,
    Array,
    Lyapunov,
    clipped,
    is_positive,
    norm,
    root,
)
from riccati._modes import obstacle
from riccati._problem import Problem, equation_of

_WORST_ERROR = 1e-8  # relative; an answer that Newton's method leaves worse is refused


def steady_state(problem: Problem) -> Array:
    """Return the stabilizing solution of AᵀX + XA − XKX + Q = 0, equation (1.24).

    It makes A − KX stable, and does not depend on D. It is the limit of X(t) if Q sees
    every unstable mode, or if D is definite. Its residual, its closed loop and its
    positivity are checked before it is returned.

    Raises
    ------
    RiccatiError
        If there is no such solution, naming the mode at fault, or if the problem is
        too ill conditioned to find it.
    """
    return precise_limit(problem)[0]


def precise_limit(problem: Problem) -> accurate.Pair:
    """Return the stabilizing solution, and what rounding dropped from it."""
    answer, margin = None, 0.0
    with np.errstate(all="ignore"):
        # The limit is the same in any unit of time, and in this one nothing overflows.
        A, K, Q, low, units = equation_of(problem)
        tick = 2.0 ** -np.frexp(rate(Equation(A, K, Q, low, units)))[1].clip(-1000)
        equation = Equation(tick * A, tick * K, tick * Q, tick * low, units)
        for guess in _guesses(equation):
            with suppress(np.linalg.LinAlgError):
                answer, margin = _refined(equation, guess)
                break
        # Rounding can lend a little damping to a mode that really has none.
        if margin < 1e-3 and (cause := obstacle(equation, tick)):
            raise RiccatiError(f"there is no stabilizing solution: {cause}")
    if answer is None:
        raise RiccatiError(
            "the problem is too ill conditioned: no stabilizing solution passed the "
            "checks in double precision. Some mode is barely reached by the control, "
            "or is close to the imaginary axis and barely seen by Q, or X overflows"
        )
    return answer


def _guesses(equation: Equation) -> Iterator[Array]:
    """Yield starts for Newton's method, cheapest first. Any stabilizing one will do."""
    A, K, Q = equation[:3]
    yield _doubling(equation)
    # A cost on every state tames the unstable modes that Q does not see.
    extra = norm(Q) + (norm(A) / norm(K) * norm(A) if K.any() else 0)
    for share in (1e-8, 1):
        yield _doubling(equation._replace(Q=Q + share * extra * np.eye(len(A))))
    B = root(K) if K.any() else K
    with suppress(ValueError, np.linalg.LinAlgError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield scipy.linalg.solve_continuous_are(A, B, Q, np.eye(B.shape[1]))


def _doubling(equation: Equation) -> Array:
    """Take 2ᵏ Cayley steps from zero, until X stands still."""
    # An irrational factor keeps the pole 2/Δt off round eigenvalues.
    step = cayley_map(equation, 2 * np.e / (rate(equation) or 1))
    for _ in range(100):
        step = step.doubled()
        if not 1e-8 < norm(step.Phi) < 1e100:
            break
    return step.H


def _refined(equation: Equation, X: Array) -> tuple[accurate.Pair, float]:
    """Refine and check X, or raise LinAlgError.

    Return it in the user's units, with the relative decay rate of its slowest mode.
    A Newton correction is the residual turned into an estimate of the error.
    """
    weights, previous = equation.weights, np.inf
    for _ in range(100):
        centred = equation.centred(X)
        if not np.isfinite(centred.A + centred.Q).all():
            break
        loop, _, _, scale, _ = scipy.linalg.lapack.dgebal(centred.A, scale=1)
        lyapunov, outer = Lyapunov(loop), np.outer(scale, scale)
        if lyapunov.real.max() >= 0:
            break
        correction = lyapunov.solve(-centred.Q * outer) / outer
        X, low = accurate.add(X, correction)
        error = max(_ratio(correction, X), _ratio(correction / weights, X / weights))
        margin = -lyapunov.real.max() / norm(loop)
        if error <= 1000 * EPS or previous <= error <= _WORST_ERROR:
            X = X / weights
            if not (np.isfinite(X).all() and is_positive(X, _WORST_ERROR)):
                break
            kept = is_positive(X, NEGLIGIBLE)
            return (X, low / weights) if kept else (clipped(X), 0 * X), margin
        previous = error
    raise np.linalg.LinAlgError("no stabilizing solution from this start")


def _ratio(correction: Array, X: Array) -> float:
    return float(np.divide(norm(correction), norm(X))) if correction.any() else 0.0
