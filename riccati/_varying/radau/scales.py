"""The sizes that errors are measured against. They change with the units as X does.

Nothing here compares one state's entry with another's, except through a link of A that
converts the one into the other.
"""

import math

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array, abscissa, norm

SPREAD = 1e-5  # rounding leaves nine digits of what is this small against its terms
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


def unknown_shares(rounding: Array, added: Array, size: Array, links: Array) -> Array:
    """Return the relative error in each Xᵢᵢ from the rounding of what Q adds in a step.

    The states pass that error on through their links, but no larger in relative terms.
    """
    relative = (rounding / np.maximum(np.abs(added), size)).max()
    return np.minimum(relative, fed(rounding**0.5, links) ** 2 / size)


def largest(M: Array) -> Array:
    """Return the size of each entry of a coefficient, from a stack or a constant."""
    return np.abs(M).max(axis=0) if M.ndim == 3 else np.abs(M)


def clipped(X: Array, size: Array) -> Array:
    """Return the positive matrix nearest to X in these sizes, or to each of a stack."""
    root = size[..., None] ** 0.5
    values, vectors = np.linalg.eigh(X / root / root.swapaxes(-1, -2))
    factor = root * vectors * np.maximum(values, 0)[..., None, :] ** 0.5
    return factor @ factor.swapaxes(-1, -2)
