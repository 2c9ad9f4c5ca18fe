"""One solve over the whole span, kept so that X can be read at any time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from riccati._errors import RiccatiError
from riccati._numerics.linalg import MAX_BYTES, Array, symmetric
from riccati._numerics.positivity import indefinite, mended
from riccati._varying.model import Model
from riccati._varying.radau.collocation import Radau
from riccati._varying.radau.dense_output import DenseOutput
from riccati._varying.radau.forgotten import Forgotten, forgetting_nothing
from riccati._varying.radau.step_control import steps

OVERFLOWS = 1e290


class Solve(NamedTuple):
    model: Model
    path: DenseOutput
    sizes: Array  # that the errors of each step were measured against
    rtol: float
    at_risk: bool

    def X(self, times: Array) -> Array:
        return self.path(*self.model.places(times))

    def steps_at(self, times: Array) -> Array:
        return self.path.steps_at(*self.model.places(times))[0]

    def positive_X(self, times: Array) -> Array:
        """Between the ends of a step, X is positive only to within its error."""
        X = symmetric(self.X(times))
        if (negative := indefinite(X)).any():
            sizes = self.sizes[self.steps_at(times[negative])]
            X[negative] = mended(X[negative], self.rtol, sizes)
        return X


def integrated(model: Model, D: Array, rtol: float, rotated: bool) -> Solve:
    return forgetting_nothing(len(D), partial(_integrated, model, D, rtol, rotated))


def _integrated(
    model: Model, D: Array, rtol: float, rotated: bool, forgotten: Forgotten
) -> Solve:
    def stuck(piece: int, t: float, X: Array) -> RiccatiError:
        t += model.edges[piece]
        if X.max() > OVERFLOWS:
            return model.clock.stuck(t, "X overflows there. Use a shorter horizon")
        return model.too_many_steps(t, X)

    radau, path = Radau(model, D, rtol, rotated, forgotten), DenseOutput(D.shape)
    pieces = np.diff(model.edges).tolist()
    for step in steps(radau, D, pieces, radau.first_step(), stuck):
        path.append(step)
        if path.nbytes > MAX_BYTES:
            t = model.edges[step.piece] + step.end
            raise model.clock.stuck(
                t,
                f"X is kept at every step, and {len(path.lengths)} steps of {len(D)} "
                f"states fill {MAX_BYTES // 2**30} GiB. They cover {t:.3g} of the "
                f"horizon of {model.clock.span:.3g}. Raise rtol, use fewer states, or "
                "end there",
            )
    at_risk = not radau.bound <= rtol
    return Solve(model, path, np.array(radau.sizes), rtol, at_risk)
