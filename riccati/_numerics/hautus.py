"""The Hautus test: a mode is unobservable if W annuls its eigenvector [Hautus 1969].

A multiple eigenvalue has no one eigenvector to test, so we also find the unobservable
subspace, by the orthogonal staircase [Van Dooren 1981]. Pass Aᵀ and K for the modes
that the control cannot reach.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from riccati._numerics.linalg import EPS, TINY, Array, norm
from riccati._numerics.positivity import cholesky_factor

# Each is the most that rounding can leave of a zero, against the terms that made it.
_NO_NEW_DIRECTION = 30 * EPS  # for each state
_ANNULLED = 4 * EPS
_ON_AXIS = 10 * EPS  # for each state
_WIDEST_SPLIT = 1e-3  # of a multiple eigenvalue by rounding: about EPS^(1/5)


class Mode(NamedTuple):
    value: complex
    vector: Array
    on_axis: bool  # whether rounding could put it on the imaginary axis


def unobservable_modes(A: Array, W: Array) -> list[Mode]:
    """List the modes of A that a semidefinite W does not see, least stable first."""
    modes = []
    basis = unobservable_subspace(A, cholesky_factor(W))
    if basis.size:
        part = basis.T @ A @ basis
        values, vectors = np.linalg.eig(part)
        rejoined = _rejoined(values, vectors, A, basis, np.arange(len(values)))
        for (value, on_axis), vector in zip(rejoined, (basis @ vectors).T, strict=True):
            on_axis = on_axis or _on_axis(value, vector, part, A)
            modes.append(Mode(value, vector, on_axis))
    # Rounding can mask a subspace at the end of a long chain, but not an eigenvector.
    values, vectors = np.linalg.eig(A)
    shown = np.abs((vectors.conj() * (W @ vectors)).sum(axis=0))
    terms = (np.abs(vectors) * (np.abs(W) @ np.abs(vectors))).sum(axis=0)
    annulled = np.flatnonzero(shown <= _ANNULLED * terms)
    rejoined = _rejoined(values, vectors, A, np.eye(len(A)), annulled)
    for (value, on_axis), vector in zip(rejoined, vectors.T[annulled], strict=True):
        on_axis = on_axis or _on_axis(value, vector, np.diag([value]), A)
        modes.append(Mode(value, vector, on_axis))
    return sorted(modes, key=lambda mode: -mode.value.real)


def unobservable_subspace(A: Array, L: Array) -> Array:
    """Return an orthonormal basis of the states that Lᵀ exp(At) never shows."""
    n = len(A)
    if L.shape[1] == n:
        return np.zeros((n, 0))
    seen = fresh = np.linalg.qr(L)[0]
    while fresh.size and seen.shape[1] < n:
        terms = np.linalg.norm(np.abs(A.T) @ np.abs(fresh), axis=0) + TINY
        block = A.T @ fresh / terms
        for _ in range(2):  # one pass of Gram–Schmidt leaves it short of orthogonal
            block -= seen @ (seen.T @ block)
        vectors, sizes, _ = np.linalg.svd(block, full_matrices=False)
        fresh = vectors[:, sizes > n * _NO_NEW_DIRECTION]
        seen = np.hstack([seen, fresh])
    return np.linalg.qr(seen, mode="complete")[0][:, seen.shape[1] :]


def _rejoined(
    values: Array, vectors: Array, A: Array, basis: Array, chosen: Array
) -> Iterator[tuple[complex, bool]]:
    """Yield eigenvalues of A on a subspace, and if each is defective and on the axis.

    Rounding splits a defective eigenvalue into several, with nearly one eigenvector.
    It hardly moves their mean.
    """
    part, terms = basis.T @ A @ basis, np.abs(basis.T) @ np.abs(A) @ np.abs(basis)
    rounding = len(A) * _ON_AXIS * norm(terms)
    # Twins ask the same, dear question, and it changes nothing if they are stable.
    mean_of = cache(partial(_mean, A, part, terms, rounding))
    for k in chosen:
        twins = values[np.abs(vectors[:, k].conj() @ vectors) > 1 - _WIDEST_SPLIT]
        stable = max(values[k].real, twins.real.mean()) < -rounding
        in_doubt = len(twins) > 1 and not stable
        yield (in_doubt and mean_of(tuple(twins))) or (values[k], False)


def _mean(
    A: Array, part: Array, terms: Array, rounding: float, split: tuple
) -> tuple[complex, bool] | None:
    """Return the mean of twins if it is an eigenvalue, and if it is on the axis."""
    twins, share, one = np.array(split), len(A) * _ON_AXIS, np.eye(len(part))
    mean = twins.mean()
    if np.linalg.svd(part - mean * one, compute_uv=False)[-1] > rounding:
        return None
    mean = complex(mean.real, mean.imag * (abs(mean.imag) > rounding))
    # A slow mode may be known far better than that, beside a fast one.
    u, sizes, v = np.linalg.svd(part - 1j * mean.imag * one)
    own = share * (np.abs(u[:, -1]) @ terms @ np.abs(v[-1]) + EPS * norm(A))
    blurred = sizes[-1] <= own or abs(mean.real) <= np.abs(twins - mean).max()
    return mean, bool(blurred and abs(mean.real) <= rounding)


def _on_axis(value: complex, vector: Array, part: Array, A: Array) -> bool:
    """Tell whether rounding in A could put this eigenvalue of `part` on the axis."""
    size = np.linalg.norm(np.abs(A) @ np.abs(vector))
    rounding = len(A) * _ON_AXIS * (size + EPS * norm(A))
    if abs(value.real) > _WIDEST_SPLIT * size + rounding:
        return False
    # Rounding splits a multiple eigenvalue widely, but hardly moves a singular value.
    shifted = part - 1j * value.imag * np.eye(len(part))
    return bool(np.linalg.svd(shifted, compute_uv=False)[-1] <= rounding)
