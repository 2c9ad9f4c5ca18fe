"""Unstable modes that the cost does not see. Both ideas here are our own.

Rounding gives such a mode a tiny cost, which grows until X jumps to the stabilizing
solution. Over a long step a checking solve jumps too, and the two agree.
"""

from typing import NamedTuple

import numpy as np

from riccati._numerics.hautus import unobservable_subspace
from riccati._numerics.linalg import TINY, Array, abscissa, norm
from riccati._numerics.positivity import RANK_ROUNDING, cholesky_factor


def damping(A: Array, Q: Array, D: Array) -> Array | None:
    """Return what to take from A to stabilize the modes that neither Q nor D sees.

    X vanishes on them, so this does not change it.
    """
    either = Q / (norm(Q) or 1) + D / (norm(D) or 1)
    basis = unobservable_subspace(A, cholesky_factor(either))
    growth = max(abscissa(basis.T @ A @ basis), 0) if basis.size else 0
    return 2 * growth * basis @ basis.T if growth else None


class FreeStates(NamedTuple):
    """The states that Q never sees, and how many of their dimensions D does not see.

    At any time so many can end at no cost with no control, so X annuls them.
    """

    basis: Array
    nullity: int

    @classmethod
    def of(cls, A: Array, Q: Array, D: Array) -> "FreeStates":
        basis, rows = unobservable_subspace(A, cholesky_factor(Q)), cholesky_factor(D).T
        seen = (rows / np.linalg.norm(rows, axis=1, keepdims=True)) @ basis
        rank = np.linalg.matrix_rank(seen, len(A) * RANK_ROUNDING) if seen.size else 0
        return cls(basis, basis.shape[1] - int(rank))

    def cost(self, X: Array) -> float:
        """Return the share of X that falls on them: its relative error is no less."""
        values = np.linalg.eigvalsh(self.basis.T @ X @ self.basis)
        return float(values[self.nullity - 1] / (norm(X) + TINY))
