"""The paper's scheme for dX/dt = AᵀX + XA − XKX + Q: its step, μ, and when it is safe.

With s = μ + 1/Δt, the step (3.5) finds the next iterate X₊ from

    s (X₊ − X) + ½ (XKX₊ + X₊KX) − AᵀX₊ − X₊A = Q.

That is linear in X₊. Chapter 3 proves two conditions under which X₊ stays positive,
Theorems A and B. Each bounds s from below.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg

from riccati._errors import RiccatiError
from riccati._numerics.bartels_stewart import Lyapunov
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import EPS, Array
from riccati._numerics.positivity import is_positive
from riccati._problem import Problem, equation_of
from riccati._steady import steady_state

_CANCELLED = 8 * EPS  # what is left of a zero sum of eigenvalues, against S's terms
_DEFINITE = 1e-12  # the least eigenvalue, on a unit diagonal, that rounding cannot fake
_MARGIN = 1.001  # over the error of a threshold from a matrix that is barely definite


def homographic(equation: Equation, dt: float, mu: float) -> Callable[[Array], Array]:
    """Return the step X ↦ X₊, which solves the Lyapunov equation (3.6)–(3.8):

        SᵀX₊ + X₊S = Y,  S = ½(1 + μΔt) I − Δt A + ½Δt KX,  Y = (1 + μΔt) X + Δt Q.

    `equation` holds A, K and Q, in units that change nothing but the rounding.
    """
    growth = 1 + mu * dt
    constant = growth / 2 * np.eye(len(equation.A)) - dt * equation.A
    half_K, source = dt / 2 * equation.K, dt * equation.Q
    rounding = _CANCELLED * (growth + dt * np.abs(equation.A.diagonal()).max())

    def step(X: Array) -> Array:
        lyapunov = Lyapunov(constant + half_K.dot(X))  # of S
        # There is one solution, unless two eigenvalues of S add up to zero.
        if min(lyapunov.real.tolist()) <= rounding:
            # Test that here: LAPACK cannot know how much cancelled in S.
            values = lyapunov.real + 1j * lyapunov.imag
            if np.abs(values[:, None] + values).min() <= rounding:
                raise np.linalg.LinAlgError("the Lyapunov equation is singular")
        return lyapunov.solve(growth * X + source)

    return step


def default_mu(A: Array) -> float:
    """Return the least μ ≥ 0 with no eigenvalue of A to the right of μ/2.

    It is our choice, which gives the scalar scheme (2.7) when n = 1.
    """
    return 2 * max(0, np.linalg.eigvals(A).real.max())


def positivity_threshold(problem: Problem) -> float:
    """Theorem A: the least s with AK + KAᵀ ≤ sK, or infinity if K is singular."""
    A, K = equation_of(problem)[:2]
    if not _is_definite(K):
        return math.inf
    return float(scipy.linalg.eigh(A @ K + K @ A.T, K, eigvals_only=True)[-1])


def convergence_threshold(problem: Problem, limit: Array) -> float:
    """Theorem B: ρ(KX∞). It also needs a definite Q, and 0 ≤ X ≤ 2X∞."""
    return float(np.abs(np.linalg.eigvals(problem.K @ limit)).max())


def safe_settings(problem: Problem, mu: float, dt: float) -> str | None:
    """Name a μ and a Δt with which no iterate can be indefinite, if there are any."""
    needed = positivity_threshold(problem)
    if _is_definite(problem.Q):
        with suppress(RiccatiError):
            limit = steady_state(problem)
            if np.linalg.eigvalsh(2 * limit - problem.D)[0] >= 0:
                needed = min(needed, convergence_threshold(problem, limit))
    if not mu + 1 / dt <= needed < math.inf:
        return None
    safe_mu = _three_digits(_MARGIN * needed, math.ceil)
    safe_dt = _three_digits(1 / (_MARGIN * needed - mu), math.floor)
    return (
        f"It is certain to stay positive with mu={safe_mu} and any dt, "
        f"or with this mu and dt={safe_dt} or less"
    )


def _is_definite(M: Array) -> bool:
    size = np.sqrt(M.diagonal())
    return bool(size.all()) and is_positive(M / size / size[:, None], -_DEFINITE)


def _three_digits(value: float, towards: Callable[[float], int]) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{towards(value / unit) * unit:.3g}"
