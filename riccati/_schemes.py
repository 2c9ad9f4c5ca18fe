"""The other one-step schemes, and the list of all.

Each takes an equation and Δt, and returns the step X ↦ X₊. The equation holds the
user's own A, K and Q, unless the scheme is listed in `BALANCED`.
"""

from collections.abc import Callable

import numpy as np

from riccati._homographic import homographic
from riccati._numerics.doubling import cayley_map
from riccati._numerics.equation import Equation
from riccati._numerics.linalg import Array, norm
from riccati._numerics.positivity import cholesky_factor
from riccati._numerics.square_root import SquareRootMap

Step = Callable[[Array], Array]

_AT_A_POLE = 1e3  # an eigenvalue of Φ this large costs a Cayley step six digits


def cayley(equation: Equation, dt: float) -> Step:
    """The midpoint rule on the linear Hamiltonian system. Order 2, and positive.

    It is a Möbius scheme [Schiff and Shnider 1998].
    """
    homography = cayley_map(equation, dt)
    Phi = homography.Phi
    if not np.isfinite(Phi).all() or np.abs(np.linalg.eigvals(Phi)).max() > _AT_A_POLE:
        # A pole: 2/Δt is the eigenvalue of a mode hidden from K or from Q.
        if dt * norm(equation.hamiltonian()) == np.inf:
            raise np.linalg.LinAlgError("the step overflows")
        half = cayley(equation, dt / 2)
        return lambda X: half(half(X))
    factored = SquareRootMap.of(homography)

    def step(X: Array) -> Array:
        rows = factored(cholesky_factor(X).T)
        return rows.T @ rows

    return step


def euler(equation: Equation, dt: float) -> Step:
    """The forward Euler scheme (1.26). Order 1."""
    return lambda X: X + dt * equation.slope(X)


def rk2(equation: Equation, dt: float) -> Step:
    """Heun's two-stage Runge-Kutta scheme. Order 2."""
    predict = euler(equation, dt)
    return lambda X: (X + predict(predict(X))) / 2


SCHEMES: dict[str, Callable[..., Step]] = {
    "homographic": homographic,
    "cayley": cayley,
    "euler": euler,
    "rk2": rk2,
}
EXPLICIT = ("euler", "rk2")  # when these blow up, `solve` returns the path until then
WITH_MU = ("homographic",)  # these take μ as a third argument
# These take the same step in any units of the states, and get well scaled ones.
BALANCED = ("homographic", "cayley", "euler", "rk2")
