"""The sizes that errors are measured against. They change with the units as X does.

No floor comes from another state's entry, except through a link of A that converts the
one into the other. The largest entry can only lower a floor.
"""

import math

import numpy as np

from riccati._numerics.error_estimate import IDLE
from riccati._numerics.linalg import (
    EPS,
    TINY,
    Array,
    abscissa,
    diagonal,
    identity,
    norm,
)
from riccati._numerics.positivity import NEGLIGIBLE

SPREAD = 1e-5  # rounding leaves nine digits of what is this small against its terms
MARGIN = 1e4  # by which the errors under a deep floor may add up, or grow
_DEAD = 1e-24  # of its own peak: a state that is this small has died away
_SHORT_CHAIN = 4  # links: along so few, X starts as a power of t that a step holds
_ONSET = 1e-5  # of the span: what Q builds in this time is as good as zero


def time_scale(links: Array, h: float, span: float) -> float:
    """Return 1 over the Perron root of a positive matrix, but at most the span.

    No choice of units makes its norm smaller than that root. NaN if it overflows.
    """
    links = h * links  # LAPACK misreports eigenvalues near the ends of the doubles
    return h / (abscissa(links) + h / span) if math.isfinite(links.sum()) else math.nan


def fed(sizes: Array, links: Array) -> Array:
    """Return sizes·exp(links), summed as far as the longest path between two states.

    That bounds what each state holds and is passed, if nothing cancels. Every term is
    positive, so a small entry keeps its digits, which it would not in `expm`.
    """
    total = term = sizes
    for k in range(1, len(sizes)):
        term = term.dot(links) / k
        total = total + term
    return total


def sizes_of(
    X: Array,
    coefficients: tuple[Array, Array, Array],
    times: tuple[float, float, float],
    graded: bool = False,
) -> Array:
    """Return s, such that `rtol` allows the entry Xᵢⱼ an error of rtol·√(sᵢsⱼ).

    A positive X has |Xᵢⱼ| ≤ √(XᵢᵢXⱼⱼ). So sᵢ is Xᵢᵢ, given as the diagonal `X`, plus a
    floor, which lets an entry leave zero in a step of finite length. `coefficients` are
    |A|, |F| and |Qᵢᵢ|. `times` are the step, the closed loop's time scale and the span.

    The floor is what Q builds in that time scale, or in the onset if that is shorter,
    and the square of SPREAD times what A passes on to the root. A rotation makes
    X = RᵀR `graded`, and mixes the entries of A and of Q. Then each state is linked to
    the largest, and has a part in the most that is built.
    """
    (A, F, Q), (h, brief, span) = coefficients, times

    def floor_in(time: float) -> Array:
        built = Q / (1 / time + 1 / (_ONSET * span))
        if graded:
            share = SPREAD * (SPREAD + time * norm(A))
            return built + (SPREAD * built.max() + share**2 * X.max())
        return built + (SPREAD * fed((X + built) ** 0.5, time * A)) ** 2

    floor = floor_in(brief)
    # A floor whose own feedback would act within that time is far from zero.
    if brief > h and (acts := math.sqrt(brief) * max((floor**0.5).dot(F).tolist())) > 1:
        floor = floor_in(max(brief / acts, h))
    return X + floor + TINY / EPS


def has_long_chain(A: Array) -> bool:
    """Tell whether some state reaches another, but only through many links."""
    if len(A.T) <= _SHORT_CHAIN + 1:
        return False
    sizes = largest(A)
    # Rounding in the zeros of A links all states, and passes on next to nothing.
    for faint in {0.0, sizes[sizes <= NEGLIGIBLE * sizes.max()].max(initial=0)}:
        links = identity(len(sizes)) + (sizes > faint)
        near = np.linalg.matrix_power(links, _SHORT_CHAIN)
        if near.dot(links)[near == 0].any():
            return True
    return False


def long_run_gains(A: Array, span: float) -> Array:
    """Return what state i, if it is held at 1, passes to state j within the span.

    That is the resolvent of A, with the links made positive and the damping kept. It is
    summed by squaring, so a zero stays exact. A loop of such links may grow where A
    only rings, so that growth is divided out.
    """
    n, one = len(A.T), identity(len(A.T))
    damping = np.maximum(-diagonal(A).reshape(-1, n).min(axis=0), 0) + 1 / span
    time = 1 / (damping.max() + n * n / span)
    total, flow = one, one + time * (largest(A) * (1 - one) - one * damping)
    while time < span:
        total = total + total.dot(flow)
        flow, time = flow.dot(flow), 2 * time
        growth = np.maximum(flow.diagonal(), 1)
        flow /= np.maximum(growth, growth[:, None])
    return total / total.diagonal()[:, None]


def capped(floor: Array, caps: Array | float, gains: Array) -> Array:
    """Lower a floor until it passes no state more than its cap; to zero if NaN."""
    return np.fmax(np.minimum(floor, ((caps + TINY) / gains).min(axis=1)), 0)


def deep_floor(
    held: Array, peaks: Array, last: Array, coefficients: tuple, span: float
) -> Array:
    """Return the size under which each Xᵢᵢ need not be followed, unless it comes back.

    A state has died away if it is far below its peak, and neither Q nor a living state
    feeds it. The `last` floor keeps it dead while it rings. In a long chain, a state is
    yet to come if it is far below what the others will pass it.
    """
    (A, F, Q), highest = coefficients, SPREAD**2 * max(held.tolist())
    if min(held.tolist()) > highest:
        return 0 * held
    alive = (held > _DEAD * peaks + MARGIN * last) | (largest(Q).diagonal() > 0)
    chained = has_long_chain(A)
    if not (chained or peaks[~alive].any()):
        return 0 * held
    gains = long_run_gains(A, span)
    floor = (_DEAD * peaks) ** 0.5 * (alive.dot(gains) == 0)
    if chained:
        floor = np.maximum(floor, SPREAD * (held**0.5).dot(gains))
    # It must show neither in the gain, nor beside the largest entry.
    idle = IDLE / (MARGIN * span * (largest(F) ** 2).sum(axis=1) + TINY)
    return capped(floor, np.minimum(idle, highest) ** 0.5, gains) ** 2


def unknown_shares(rounding: Array, added: Array, size: Array, links: Array) -> Array:
    """Return the relative error in each Xᵢᵢ from the rounding of what Q adds in a step.

    The states pass that error on through their links, but no larger in relative terms.
    """
    relative = (rounding / np.maximum(np.abs(added), size)).max()
    return np.minimum(relative, fed(rounding**0.5, links) ** 2 / size)


def largest(M: Array) -> Array:
    """Return the size of each entry of a coefficient, from a stack or a constant."""
    return np.abs(M).max(axis=0) if M.ndim == 3 else np.abs(M)


def supply(Q: Array) -> Array:
    """Return each Qⱼⱼ, or the most that its row implies if rounding has made that more.

    Q is a stack or a constant. Were it positive, Qᵢⱼ²/Qᵢᵢ would not exceed Qⱼⱼ.
    """
    Q = largest(Q)
    return (Q * np.minimum(Q / (Q.diagonal()[:, None] + TINY), 1)).max(axis=0)
