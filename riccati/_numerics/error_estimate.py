"""The difference between two solves as an estimate of the error, and its verdict."""

import numpy as np

from riccati._errors import AccuracyWarning, RiccatiError, warn
from riccati._numerics.linalg import EPS, TINY, Array

WARN_ABOVE = 1e-8  # the eight digits that we promise
REFUSE_ABOVE = 0.05  # not even the first digit is sure
IDLE = 1e-4  # a gain that moves the state less over the horizon is as good as zero
_REMEDY = "Bring the sizes of R, Q and D closer together, or use a shorter horizon"


def relative_gaps(first: Array, second: Array, floor: Array | float) -> Array:
    """Return the relative difference of each item along the first axis."""
    first, second = (M.reshape(len(M), -1) for M in (first, second))
    return np.abs(first - second).max(axis=1) / (np.abs(first).max(axis=1) + floor)


def relative_gap(
    first: Array, second: Array, floor: Array | float = TINY / EPS
) -> float:
    """Return the worst of those, or NaN."""
    return float(relative_gaps(first, second, floor).max())


def warn_or_refuse(error: float, what: str, allowed: float = 0) -> None:
    """Warn of an estimated relative error, or refuse if it leaves no digit."""
    if not error < REFUSE_ABOVE:
        raise refusal(what)
    if error > max(WARN_ABOVE, allowed):
        warn(
            f"{what} has a relative error of about {error:.0e}, as the problem is "
            f"ill conditioned. {_REMEDY}",
            AccuracyWarning,
        )


def refusal(what: str) -> RiccatiError:
    return RiccatiError(
        f"the problem is too ill conditioned: rounding changes {what} in its first "
        f"digit. {_REMEDY}"
    )
