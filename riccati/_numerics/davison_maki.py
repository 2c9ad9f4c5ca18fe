"""The modified Davison–Maki step: the exact flow over a short time [Behr et al. 2021].

With M the Hamiltonian, (U, V) = exp(ΔtM)(I, X) and X₊ = VU⁻¹. Unlike the usual method,
we never form exp(ΔtM) for a long step, where it overflows. We take a short one, write
it as a `Homography`, and leave the rest to doubling.
"""

import math

import numpy as np

from riccati._numerics.doubling import Homography
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array, identity, symmetric

# 1/k! for k = 1 … 16, in rows of four: enough for doubles where ‖M‖ ≤ 1/2.
_TAYLOR = np.array([1 / math.factorial(k) for k in range(1, 17)]).reshape(4, 4)


def davison_maki_map(
    equation: Equation, dt: float, extra: int = 0
) -> tuple[Homography, float]:
    """Return the exact flow over a step dt/2ᵏ with Δt·rate ≤ 1/2, and that step.

    It is halved `extra` times more.
    """
    halvings = extra + max(0, math.frexp(equation.rate())[1] + math.frexp(dt)[1] + 1)
    step = math.ldexp(dt, -halvings)
    n = len(equation.A)
    E = _paterson_stockmeyer_expm1(step * equation.hamiltonian())
    Phi = np.linalg.inv(identity(n) + E[:n, :n])
    G, H = symmetric(Phi @ E[:n, n:]), symmetric(E[n:, :n] @ Phi)
    drift = -(Phi * E[:n, :n].T).sum(axis=1)
    return Homography(Phi, G, H, drift), step


def _paterson_stockmeyer_expm1(M: Array) -> Array:
    """Sum the series of exp(M) − I in six products [Paterson and Stockmeyer 1973].

    SciPy's expm would round a slow mode away against I.
    """
    square = M @ M
    powers = np.array([M, square, square @ M, square @ square])
    *blocks, result = (_TAYLOR @ powers.reshape(4, -1)).reshape(powers.shape)
    for block in reversed(blocks):
        result = block + powers[3] @ result
    return result
