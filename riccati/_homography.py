"""The matrix homography X ↦ H + Φᵀ X (I + GX)⁻¹ Φ.

The exact flow over a step has this form, and so has the Cayley scheme. G and H are
positive semidefinite whenever K and Q are, so the map keeps X positive.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from riccati._equation import Equation
from riccati._linalg import Array, diagonal, norm, root, symmetric

# How much one use of a map may magnify rounding errors.
TOLERATED_LOSS = 1e3


class Centre(NamedTuple):
    """The matrix that X is measured from, and the loss that is tolerated there."""

    diagonal: Array
    loss: float


class Homography(NamedTuple):
    Phi: Array
    G: Array
    H: Array
    drift: Array  # diag(Φ) − 1: over a short step, Φ itself rounds slow modes away

    def transition(self, X: Array) -> Array:
        """Return (I + GX)⁻¹Φ, which carries the closed-loop state over the step."""
        W = self.G @ X
        W += np.eye(len(self.G))
        return _solve(W, self.Phi if X.ndim == 2 else self.Phi[None])

    def __call__(self, X: Array) -> Array:
        """Map a matrix, or a stack of them. Ask `resolves` whether that went well."""
        return symmetric(self.Phi.T @ (X @ self.transition(X)) + self.H)

    def on_roots(self, X: Array, G_root: Array) -> Array:
        """Map X by way of square roots: slower, but positive whatever the rounding."""
        L = root(X)
        stacked = np.vstack([G_root.T @ L, np.eye(L.shape[1])])
        R = np.asarray(np.linalg.qr(stacked, mode="r"))
        Y = np.linalg.solve(R.T, L.T @ self.Phi)
        return symmetric(self.H + Y.T @ Y)

    def doubled(self) -> "Homography":
        """Return the map applied twice."""
        Phi, G, H, drift = self
        n = len(Phi)
        # Φ = diag(ones) + F, with a one wherever the diagonal is still close to one.
        near = np.abs(drift) < 0.5
        ones, F = near.astype(float), Phi.copy()
        np.copyto(_diagonal_of(F), drift, where=near)
        W = G @ H
        right = np.concatenate([F - W * ones, G], axis=1)
        _diagonal_of(W)[:] += 1
        solved = _solve(W, right)
        both = Phi @ solved
        U, twice = solved[:, :n].copy(), both[:, :n] + F * ones
        drift = twice.diagonal() + (ones - 1)
        _diagonal_of(U)[:] += ones
        _diagonal_of(twice)[:] += ones
        G, H = G + both[:, n:] @ Phi.T, H + Phi.T @ (H @ U)
        return Homography(twice, symmetric(G), symmetric(H), drift)

    def resolves(self, X: Array, image: Array, centre: Centre | None = None) -> bool:
        """Tell whether mapping X to `image` lost few digits, state by state.

        Digits go where I + GX dwarfs I, and where large terms add up to a small result.
        """
        before, after = np.abs(diagonal(X)), diagonal(image)
        terms, loss = before @ self.Phi**2, TOLERATED_LOSS
        if centre:
            terms, after = terms + centre.diagonal, after + centre.diagonal
            loss = centre.loss
        floor = 1e-8 * after.max(axis=-1, keepdims=True)
        return bool(
            (before * self.G.diagonal()).max() <= loss
            and (terms / TOLERATED_LOSS <= after + floor).all()
            and np.isfinite(image).all()
        )


def short_map(equation: Equation, dt: float) -> tuple[Homography, float]:
    """Return the exact flow over a step dt/2ᵏ that is safely short, and that step."""
    halvings = max(0, math.frexp(rate(equation))[1] + math.frexp(dt)[1] + 1)
    step = math.ldexp(dt, -halvings)
    n = len(equation.A)
    E = _expm1(step * equation.hamiltonian())
    inverse = np.linalg.inv(np.eye(n) + E[:n, :n])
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


def _diagonal_of(M: Array) -> Array:
    """Return a writable view of the diagonal."""
    return np.einsum("ii->i", M)


def _solve(W: Array, right: Array) -> Array:
    """Solve, giving NaN for a singular W: every caller looks at what comes out."""
    if W.ndim == 2 and len(W) <= 32:  # NumPy's overhead exceeds the work
        *_, X, info = lapack.dgesv(W, right)
        return X * np.nan if info else X
    try:
        return np.linalg.solve(W, right)
    except np.linalg.LinAlgError:
        return np.full(W.shape[:-1] + right.shape[-1:], np.nan)
