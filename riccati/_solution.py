"""The results of `solve` and of `Regulator.simulate`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riccati._numerics.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Trajectory(NamedTuple):
    """The closed loop at k times: (k, n) states and (k, m) controls."""

    states: Array
    controls: Array


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """A path of symmetric matrices, as returned by `solve`.

    Attributes
    ----------
    t : (k,) ndarray
        The saved times: from `t_start`, or those of `t_eval`.
    X : (k, n, n) ndarray
        The matrix at each of them.
    method : str
        The method that made it.
    stopped_at : float or None
        When an explicit scheme overflowed. The path then ends one step earlier.
    """

    t: Array
    X: Array
    method: str
    stopped_at: float | None = None

    @cached_property
    def eigenvalues(self) -> Array:
        """The (k, n) eigenvalues of X, ascending at each time as in (3.54)."""
        return np.linalg.eigvalsh(self.X)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each eigenvalue against time, on new axes by default."""
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots()
        for k, values in enumerate(self.eigenvalues.T, start=1):
            ax.plot(self.t, values, label=rf"$\lambda_{{{k}}}$")
        ax.set(xlabel="t", ylabel="eigenvalues of X", title=self.method)
        if self.X.shape[1] <= 10:
            ax.legend()
        return ax

    def __repr__(self) -> str:
        stop = (
            f", blew up at t = {self.stopped_at:g}"
            if self.stopped_at is not None
            else ""
        )
        if not len(self.t):
            return f"Solution(method={self.method!r}{stop})"
        last = np.linalg.eigvalsh(self.X[self.t.argmax()])
        return (
            f"Solution(method={self.method!r}, n={len(last)}, {len(self.t)} times in "
            f"[{self.t.min():g}, {self.t.max():g}], "
            f"last eigenvalues {last[0]:.6g} to {last[-1]:.6g}{stop})"
        )
