"""The stage values of one step, by simplified Newton [Hairer and Wanner 1996, IV.8]."""

import math
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array, norm
from riccati._varying.newton import StageSolver
from riccati._varying.tableau import INTEGRAL, MIDDLE, at_middle, mixed

_MAX_ITERATIONS = 14
_MOVED = 0.1  # after such a relative change of the stages, their Jacobian is stale
_STALLED = 0.5  # corrections that shrink more slowly may be mere rounding
_NOT_STIFF = 0.2  # of h‖C‖: below this, fixed-point iteration is as fast as Newton's
_MAX_GROWTH = 3  # of h Re λ(C). Over a longer step, Radau damps a mode that should grow
_VANISHING = 1e-10  # a diagonal entry this far below the largest need not keep digits
_SPREAD = 1e-5  # in rotated states, rounding leaves nine digits of what is this small
ROUNDING = 30 * EPS  # of the stage values, against the terms that made them


class Stages(NamedTuple):
    increments: Array
    closed_loop: Array  # in the middle of the step
    size: Array  # of each diagonal entry, to measure errors against
    weights: Array  # which make the error of each entry relative
    error: float  # that the iteration leaves
    stiff: bool


def solve_stages(
    coefficients: tuple[Array, Array, Array],
    X: Array,
    guess: Array,
    h: float,
    tolerance: float,
    onset: float,
    graded: bool,
) -> Stages | None:
    """Return None if the iteration fails, or if the step is too long to be trusted.

    An entry that Q builds in less time than `onset` need not keep its digits. `graded`
    says that the states have been rotated.
    """
    A, F, Q = coefficients
    Z, integral, half_Q = guess, h * INTEGRAL, Q / 2
    Y, moved, solver = X + Z, math.inf, None
    for k in range(_MAX_ITERATIONS):
        L = Y @ F
        # Half the residual: adding its transpose keeps every stage symmetric.
        half = Y @ A + half_Q - (0.5 * L) @ L.swapaxes(1, 2)
        half = mixed(integral, half) - 0.5 * Z
        if k < 2 and moved > _MOVED:
            C = at_middle(A) - at_middle(F).dot(L[MIDDLE].T)
            rate = math.sqrt(norm(C.dot(C)))
            if not math.isfinite(rate):
                return None
            solver = StageSolver(C, h) if h * rate > _NOT_STIFF else None
        if solver:
            half = solver(half + half.swapaxes(1, 2)) * 0.5
        change = half + half.swapaxes(1, 2)
        Z = Z + change
        Y = X + Z
        if moved > _MOVED:
            size = _size(Y, A, Q, 1 / (rate + 1 / onset), graded)
            unit = size**-0.5
            weights = unit * unit[:, None]
        previous, moved = moved, float(np.abs(change * weights).max())
        ratio = moved / previous if k else _STALLED
        left = moved * ratio / (1 - ratio) if ratio < 1 else math.inf
        if left <= tolerance:
            break
        if k and not ratio < _STALLED:
            left = moved
            if moved <= ROUNDING * (1 + h * norm(C * unit / unit[:, None])):
                break
            if k > 2 and not ratio < 1:
                return None
    else:
        return None
    if solver and solver.growth > _MAX_GROWTH:
        return None
    return Stages(Z, C, size, weights, left, solver is not None)


def _size(Y: Array, A: Array, Q: Array, brief: float, graded: bool) -> Array:
    """Return s, such that `rtol` allows the entry Xᵢⱼ an error of rtol·√(sᵢsⱼ).

    A positive X has |Xᵢⱼ| ≤ √(XᵢᵢXⱼⱼ), and both sides change alike with the units of
    the states. So sᵢ is Xᵢᵢ, and two terms are added for where that is as good as zero.

    `built`. An error δ in Xᵢᵢ is what Q adds in the time δ/Qᵢᵢ. `brief` is the shortest
    time that matters: that of the closed loop, or the onset. Adding brief·Qᵢᵢ forgives
    a shift by rtol of that time, so that X can leave zero in a step of finite length.

    `floor`. Rounding moves each entry by eps times the terms that made it. In the
    user's states those are at most the largest Xᵢᵢ, and an entry that is _VANISHING of
    it keeps six digits at worst. In rotated states X = RᵀR is graded, so it is R that
    has such errors, and the share is squared. But the rotation mixes the entries of A
    and of Q, so rounding brings in eps·brief·‖A‖ of the largest row of R, and eps times
    the most that is built. For those to stay below rtol·sᵢ, s has _SPREAD of each.
    """
    size = np.maximum(np.abs(Y[MIDDLE].diagonal()), np.abs(Y[-1].diagonal()))
    built = brief * np.abs((Q[-1] if Q.ndim == 3 else Q).diagonal())
    floor = _VANISHING * size.max()
    if graded:
        share = _VANISHING + _SPREAD * brief * norm(at_middle(A))
        floor = _SPREAD * built.max() + size.max() * share**2
    return size + built + (floor + TINY / EPS)
