"""The Radau IIA collocation method [Hairer and Wanner 1996], as matrices.

Each acts on the increments at the nodes: the stage values less the first value.
"""

import numpy as np
from numpy.polynomial import legendre

from riccati._numerics.linalg import Array
from riccati._varying.piecewise import chebyshev_basis

STAGES = 11  # order 21; on small problems more stages cost little, and save steps


def _tableau() -> tuple[Array, Array]:
    x = np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real)
    x[-1] = 1
    lagrange = np.linalg.inv(legendre.legvander(x, STAGES - 1))
    return (x + 1) / 2, legendre.legval(x, legendre.legint(lagrange, lbnd=-1)).T / 2


# The nodes in (0, 1], and what integrates slopes from 0 to each of them.
NODES, INTEGRAL = _tableau()
MIDDLE = int(np.abs(NODES - 0.5).argmin())
# Gives the series of the mean slope, times the step.
MEAN_SLOPE = np.linalg.inv(chebyshev_basis(NODES, STAGES)) / NODES
# Gives the polynomial's Chebyshev terms of degree 1 and more.
SERIES = np.linalg.inv(chebyshev_basis(np.append(0, NODES), STAGES + 1))[1:, 1:]
# Gives the last two, weighted to bound the first that it lacks. One alone may vanish.
TAIL = SERIES[-2:] * np.array([[1 / 40], [1 / 2]])


def mixed(matrix: Array, stack: Array) -> Array:
    """Apply one of these matrices along the first axis of a stack."""
    return matrix.dot(stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


def at_middle(M: Array) -> Array:
    """Return a coefficient near the middle of the step, from a stack or a constant."""
    return M[MIDDLE] if M.ndim == 3 else M
