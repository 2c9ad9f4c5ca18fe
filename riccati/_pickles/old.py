"""All that is needed to load pickles of releases up to 0.2.0, and nothing else.

Those stored the inner state of each object, under the names of private modules. We
answer to those names, and recover from the state the arguments that made the object.
"""

import sys
from typing import Any

import numpy as np

from riccati._errors import warn
from riccati._numerics import error_free
from riccati._numerics.equation import Equation
from riccati._numerics.error_estimate import WARN_ABOVE, relative_gap
from riccati._numerics.linalg import TINY, Array, symmetric
from riccati._numerics.positivity import cholesky_factor
from riccati._problem import Problem

_SAME = 100  # times the tolerance: two methods may differ by so much

for _module in ("coefficients", "equation", "flow", "gauss", "homography", "laws"):
    sys.modules[f"riccati._{_module}"] = sys.modules[__name__]


class _State:
    """Takes the attributes of an object whose class is gone."""

    def __getattr__(self, name: str) -> Any:  # which ones, only the pickle knows
        raise AttributeError(name)


Flow = Gauss = Path = Limit = Varying = _State


class Piece(tuple):
    """A step of the stored solution, which is computed again."""

    def __new__(cls, *_: Any) -> "Piece":
        return super().__new__(cls)


Homography = Piece


class Coefficients(_State):
    feedback = None  # a method that a regulator stored, and that we do not need

    def given(self) -> dict[str, Any]:
        names, stored = "ABQRN" if self.m else "AKQ", self._fixed | self.functions
        return {name: _modern(stored[name]) for name in names}

    def attribute(self, k: int) -> Any:
        """Return the A, K or Q of the varying problem that these made."""
        problem = (Problem.from_lqr if self.m else Problem)(**self.given())
        return getattr(problem, "AKQ"[k])

    def _attribute(self, k: int, t: float) -> Any:
        return self.attribute(k)(t)


def _modern(value: Any) -> Any:
    """Replace another problem's A, K or Q, which was a partial call of `_attribute`."""
    owner = getattr(getattr(value, "func", None), "__self__", None)
    return owner.attribute(*value.args) if isinstance(owner, Coefficients) else value


def regulator_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return a `Regulator`'s state in today's form."""
    if "_equation" in state:
        return _first_regulator(state)
    if "_law" not in state:
        return state
    law, horizon = state["_law"], (0.0, state["_horizon"])
    if horizon[1] == np.inf:  # likewise, B, R and N were not stored
        control = law._whitener, law._from_B, law._from_N
        return {"problem": law._problem, "control": control, "horizon": horizon}
    path = law._gauss._paths[0]
    options = {"horizon": horizon, "rtol": law._gauss._rtol, "breaks": np.zeros(0)}
    return path._coefficients.given() | options | {"D": path._D, "was": state["_start"]}


def _first_regulator(state: dict[str, Any]) -> dict[str, Any]:
    """Undo the balancing of format 1, which stored K and R⁻¹Bᵀ in place of B and R."""
    balanced = Equation(*state["_equation"])
    A, K, Q, low, *_ = balanced.rescaled(1 / balanced.units)
    from_B, D = state["_from_B"], state["_D"] / balanced.weights
    F, whitener = _factored(K, low[1], from_B)
    problem = Problem.__new__(Problem)
    problem.__setstate__({"A": A, "K": K, "Q": Q, "D": D, "low": low, "factor": F})
    control = whitener, (from_B, 0 * from_B), state["_from_N"]
    return {"problem": problem, "control": control, "horizon": (0.0, state["_horizon"])}


def _factored(K: Array, K_low: Array, from_B: Array) -> tuple[Array, Array]:
    """Return F and M with FFᵀ = K and MFᵀ = R⁻¹Bᵀ, which is `from_B` and (m, n).

    K is from_Bᵀ R from_B. We solve that for R in doubled precision, since a factor of K
    itself would lose a dear control beside a cheap one.
    """
    if not K.any():
        return from_B.T, np.eye(len(from_B))
    units = np.sqrt(np.where(K.diagonal() > 0, K.diagonal(), 1))
    sizes = np.abs(from_B / units).max(axis=1, initial=TINY)
    rows = np.zeros((0, len(K)))  # independent controls, the cheapest first
    for row in (from_B / sizes[:, None])[np.argsort(-sizes)]:
        if np.linalg.matrix_rank((more := np.vstack([rows, row])) / units) > len(rows):
            rows = more
    inverse = np.linalg.pinv(rows / units) / units[:, None]
    high, low = error_free.multiply(K, inverse)
    R = error_free.multiply(inverse.T, high)[0] + inverse.T @ (low + K_low @ inverse)
    root = cholesky_factor(symmetric(R))
    return rows.T @ root, from_B @ inverse @ np.linalg.pinv(root.T)


def warn_if_changed(arguments: dict[str, Any], first_matrix: Array) -> None:
    """Compare with the X at t0 that was stored, as the functions may have changed."""
    if "was" in arguments:
        gap = relative_gap(arguments["was"][None], first_matrix[None])
        if gap > _SAME * max(WARN_ABOVE, arguments["rtol"]):
            warn(
                f"this regulator was solved again on loading, and its cost moved by "
                f"{gap:.0e} of itself. Have its functions changed since it was made?",
                RuntimeWarning,
            )
