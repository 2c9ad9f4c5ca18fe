"""What the package raises, besides ValueError and TypeError for bad arguments."""

import sys
import warnings


class RiccatiError(Exception):
    """A computation cannot succeed, although its arguments are valid."""


class PositivityWarning(RuntimeWarning):
    """An iterate has a negative eigenvalue that rounding does not explain."""


class AccuracyWarning(RuntimeWarning):
    """An answer has fewer than about eight right digits. The message says how many."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the nearest line of the caller's code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("riccati._"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
