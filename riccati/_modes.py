"""Modes of A that the control cannot reach, or that the cost does not see."""

import numpy as np

from riccati._equation import Equation
from riccati._linalg import EPS, TINY, Array, norm, root


def unseen_subspace(A: Array, L: Array) -> Array:
    """Return an orthonormal basis of the states that Lᵀ exp(At) never shows."""
    n = len(A)
    if L.shape[1] == n:
        return np.zeros((n, 0))
    seen = fresh = np.linalg.qr(L)[0]
    while fresh.size and seen.shape[1] < n:
        rounding = np.linalg.norm(np.abs(A.T) @ np.abs(fresh), axis=0) + TINY
        block = A.T @ fresh / rounding
        for _ in range(2):  # one pass leaves it short of orthogonal
            block -= seen @ (seen.T @ block)
        vectors, sizes, _ = np.linalg.svd(block, full_matrices=False)
        fresh = vectors[:, sizes > 30 * n * EPS]
        seen = np.hstack([seen, fresh])
    return np.linalg.qr(seen, mode="complete")[0][:, seen.shape[1] :]


def obstacle(equation: Equation, tick: float) -> str | None:
    """Describe a mode that rules out a stabilizing solution, if there is one.

    The equation's unit of time is `tick` of the user's.
    """
    A, K, Q = equation[:3]
    for value, vector, neutral in _hidden_modes(A.T, K):
        if neutral or value.real > 0:
            mode = _describe(value / tick, vector / equation.units, neutral)
            return (
                f"{mode} cannot be stabilized: the control (B, or K) does not reach "
                "it. Add an actuator that does, or use a finite horizon"
            )
    for value, vector, neutral in _hidden_modes(A, Q):
        if neutral:
            mode = _describe(value / tick, vector * equation.units, neutral)
            return (
                f"{mode} is not seen by Q and lies on the imaginary axis, so the "
                "optimal control leaves it undamped. Give it a weight in Q, or use a "
                "finite horizon"
            )
    return None


def _hidden_modes(A: Array, W: Array) -> list[tuple[complex, Array, bool]]:
    """List (eigenvalue, eigenvector, on the imaginary axis?) for modes unseen by W."""
    modes = []
    basis = unseen_subspace(A, root(W))
    if basis.size:
        part = basis.T @ A @ basis
        values, vectors = np.linalg.eig(part)
        for value, vector in zip(values, (basis @ vectors).T, strict=True):
            modes.append((value, vector, _on_axis(value, vector, part, A)))
    # Rounding can mask a subspace at the end of a long chain, but not an eigenvector.
    values, vectors = np.linalg.eig(A)
    shown = np.abs((vectors.conj() * (W @ vectors)).sum(axis=0))
    terms = (np.abs(vectors) * (np.abs(W) @ np.abs(vectors))).sum(axis=0)
    for k in np.flatnonzero(shown <= 4 * EPS * terms):
        value, vector = values[k], vectors[:, k]
        modes.append((value, vector, _on_axis(value, vector, np.diag([value]), A)))
    return sorted(modes, key=lambda mode: -mode[0].real)


def _on_axis(value: complex, vector: Array, part: Array, A: Array) -> bool:
    """Tell whether rounding in A could put this eigenvalue of `part` on the axis."""
    size = np.linalg.norm(np.abs(A) @ np.abs(vector))
    rounding = 10 * len(A) * EPS * (size + EPS * norm(A))
    if abs(value.real) > 1e-3 * size + rounding:
        return False
    # Rounding splits a multiple eigenvalue widely, but hardly moves a singular value.
    shifted = part - 1j * value.imag * np.eye(len(part))
    return bool(np.linalg.svd(shifted, compute_uv=False)[-1] <= rounding)


def _describe(value: complex, vector: Array, neutral: bool) -> str:
    real, imag = 0 if neutral else value.real, abs(value.imag)
    text = f"{real:.6g} +/- {imag:.6g}i" if imag else f"{real:.6g}"
    share = np.abs(vector) / np.abs(vector).max()
    states = np.flatnonzero(share >= 0.01)
    largest = sorted(states[np.argsort(-share[states])][:8])
    names = ", ".join(f"y[{k}]" for k in largest)
    if len(states) > len(largest):
        names += f" and {len(states) - len(largest)} more"
    plural = "s" * (len(states) > 1)
    return f"the mode with eigenvalue {text}, in state{plural} {names},"
