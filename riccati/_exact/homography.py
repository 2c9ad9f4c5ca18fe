"""The matrix homography X ↦ H + Φᵀ X (I + GX)⁻¹ Φ.

The exact flow over a step has this form, and so has the Cayley scheme. G and H are
positive semidefinite whenever K and Q are, so the map keeps X positive.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riccati._equation import Equation
from riccati._linalg import Array, diagonal, identity, norm, symmetric

_TOLERATED_LOSS = 1e3  # how much one use of a map may magnify rounding errors
_VANISHING = (
    1e-8  # a diagonal entry this far below the largest need not keep its digits
)
_SMALL_ORDER = 32  # up to here, NumPy's overhead in a solve exceeds the work


class Homography(NamedTuple):
    Phi: Array
    G: Array
    H: Array
    drift: Array  # diag(Φ) − 1: over a short step, Φ itself rounds slow modes away

    def transition(self, X: Array) -> Array:
        """Return (I + GX)⁻¹Φ, which carries the closed-loop state over the step."""
        W = self.G @ X
        W += identity(len(self.G))
        return _solve(W, self.Phi)

    def __call__(self, X: Array) -> Array:
        """Map a matrix, or a stack of them. Ask `resolves` whether that went well."""
        half = (0.5 * self.Phi.T) @ (X @ self.transition(X))
        image = half + half.swapaxes(-1, -2)
        image += self.H
        return image

    def doubled(self) -> "Homography":
        """Return the map applied twice."""
        Phi, G, H, drift = self
        n, one = len(Phi), identity(len(Phi))
        # Φ = E + F, where E has a one wherever the diagonal is still close to one.
        near = np.abs(drift) < 0.5
        E = one * near
        F = np.where(E, drift, Phi)
        GH = G.dot(H)
        solved = _solve(GH + one, np.concatenate([F - GH * near, G], axis=1))
        both = Phi.dot(solved)
        twice = both[:, :n] + F * near
        G, H = G + both[:, n:].dot(Phi.T), H + Phi.T.dot(H.dot(solved[:, :n] + E))
        drift = twice.diagonal() - ~near
        return Homography(twice + E, symmetric(G), symmetric(H), drift)

    def resolves(self, X: Array, image: Array, centre: Array | None = None) -> bool:
        """Tell whether mapping X to `image` lost few digits, state by state.

        Digits go where I + GX dwarfs I, and where large terms add up to a small result.
        X may be measured from a matrix whose diagonal is `centre`.
        """
        before, after = np.abs(diagonal(X)), diagonal(image).copy()
        terms = before.dot(self.Phi * self.Phi)
        if centre is not None:
            terms, after = terms + centre, after + centre
        if not (before * self.G.diagonal()).max() <= _TOLERATED_LOSS:
            return False
        spare = after - terms / _TOLERATED_LOSS
        if spare.min() < 0:
            spare = spare + _VANISHING * after.max(axis=-1, keepdims=True)
            return bool(spare.min() >= 0)
        return math.isfinite(spare.sum())


def short_map(
    equation: Equation, dt: float, extra: int = 0
) -> tuple[Homography, float]:
    """Return the exact flow over a step dt/2ᵏ that is safely short, and that step."""
    halvings = extra + max(0, math.frexp(rate(equation))[1] + math.frexp(dt)[1] + 1)
    step = math.ldexp(dt, -halvings)
    n = len(equation.A)
    E = _expm1(step * equation.hamiltonian())
    inverse = np.linalg.inv(identity(n) + E[:n, :n])
    G, H = symmetric(inverse @ E[:n, n:]), symmetric(E[n:, :n] @ inverse)
    return Homography(inverse, G, H, -(inverse * E[:n, :n].T).sum(axis=1)), step


def cayley_map(equation: Equation, dt: float) -> Homography:
    """Return the map with (I − Δt M/2)⁻¹(I + Δt M/2) in place of exp(Δt M).

    Only the block matrix is inverted, not I − Δt A/2, which may well be singular.
    """
    n = len(equation.A)
    A, K, Q = (dt / 2 * M for M in equation[:3])
    shifted = np.eye(n) - A
    Z = _solve(np.block([[shifted, K], [-Q, shifted.T]]), 2 * np.eye(2 * n))
    Phi = Z[:n, :n] - np.eye(n)
    drift = (Z[:n, :n] * A.T).sum(axis=1) + (Z[:n, n:] * Q).sum(axis=1)
    return Homography(Phi, -symmetric(Z[:n, n:]), symmetric(Z[n:, :n]), drift)


def rate(equation: Equation) -> float:
    """Bound how fast anything in the equation can move."""
    A, K, Q = equation[:3]
    return max(norm(A), norm(A.T)) + math.sqrt(norm(K)) * math.sqrt(norm(Q))


# 1/(4j + i)! for i = 1 … 4: the series of exp(M) − I, in blocks of four powers.
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 17)]).reshape(4, 4)


def _expm1(M: Array) -> Array:
    """Return exp(M) − I for ‖M‖ ≤ 1/2. SciPy's expm would round it against I."""
    square = M @ M
    powers = np.array([M, square, square @ M, square @ square])
    *blocks, result = (_TAYLOR @ powers.reshape(4, -1)).reshape(powers.shape)
    for block in reversed(blocks):
        result = block + powers[3] @ result
    return result


def _solve(W: Array, right: Array) -> Array:
    """Solve, giving NaN for a singular W: every caller looks at what comes out."""
    if W.size == len(right) ** 2 <= _SMALL_ORDER**2:
        *_, X, info = lapack.dgesv(W.reshape(len(right), -1), right)
        return (X * np.nan if info else X).reshape(*W.shape[:-1], -1)
    try:
        return np.linalg.solve(W, right if W.ndim == 2 else right[None])
    except np.linalg.LinAlgError:
        return np.full(W.shape[:-1] + right.shape[-1:], np.nan)
