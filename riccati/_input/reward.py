"""Weights that are all negative are those of a reward, and have an easy remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from riccati._input import checks, matrices, systems
from riccati._input.containers import is_single
from riccati._input.interpolators import of_time


@contextmanager
def explained(arguments: dict[str, Any], t: float) -> Iterator[None]:
    """Replace a complaint about one weight, if all of them are negative at t."""
    try:
        yield
    except ValueError:
        names = [name for name in "KQRND" if arguments.get(name) is not None]
        signs = {name: _sign(name, arguments[name], t) for name in names if name != "N"}
        if -1 not in signs.values() or 1 in signs.values():
            raise
        raise ValueError(
            "the weights are negative, as in a reward to be maximized, but they must "
            f"be those of a cost. Negate {', '.join(names[:-1])} and {names[-1]}: "
            "the gain is then the one you want, and X has the opposite sign"
        ) from None


def _sign(name: str, value: Any, t: float) -> int:
    """Return 0 for zero, −1 for a weight that negating would mend, and else 1."""
    try:
        value = of_time(value)(t) if systems.is_function(value) else value
        M = checks.array(name, value)
        n = len(np.atleast_1d(M))
        if name == "R":
            matrices.control_weight(-M, n)
        else:
            kind = np.float32 if is_single(value) else float
            matrices.semidefinite(name, -M.astype(kind), n)
    except Exception:  # whatever it is, the first complaint stands
        return 1
    return -int(M.any())
