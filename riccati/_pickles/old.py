"""All that is needed to load pickles of releases up to 0.2.0, and nothing else.

Those stored the inner state of each object, under the names of private modules. We
answer to those names, and recover from the state the arguments that made the object.
"""

import sys
from typing import Any

import numpy as np

from riccati._errors import warn
from riccati._numerics.error_estimate import WARN_ABOVE, relative_gap
from riccati._numerics.linalg import Array
from riccati._problem import Problem

_SAME = 100  # times the tolerance: two methods may differ by so much

for _module in ("_coefficients", "_gauss", "_laws"):
    sys.modules[f"riccati.{_module}"] = sys.modules[__name__]


class _State:
    """Takes the attributes of an object whose class is gone."""

    def __getattr__(self, name: str) -> Any:  # which ones, only the pickle knows
        raise AttributeError(name)


Gauss = Path = Limit = Varying = _State


class Piece:
    """A step of the stored solution, which is computed again."""

    def __new__(cls, *_: Any) -> "Piece":
        return super().__new__(cls)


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
    if "_law" not in state:
        return state
    law, horizon = state["_law"], (0.0, state["_horizon"])
    if horizon[1] == np.inf:  # likewise, B, R and N were not stored
        control = law._whitener, law._from_B, law._from_N
        return {"problem": law._problem, "control": control, "horizon": horizon}
    path = law._gauss._paths[0]
    options = {"horizon": horizon, "rtol": law._gauss._rtol, "breaks": np.zeros(0)}
    return path._coefficients.given() | options | {"D": path._D, "was": state["_start"]}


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
