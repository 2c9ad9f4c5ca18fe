"""The range of each notebook parameter, so that a bad value gets a sentence."""

from typing import Any

from riccati._input import checks, text
from riccati.paper import _tracebacks

_SIGNS = dict.fromkeys(["a", "tilt"], "real")
_SIGNS |= dict.fromkeys(["mu", "beta", "q", "d"], "non-negative")
_LEAST = {"vehicles": 1, "modes": 1, "steps": 1, "points": 2}

_tracebacks.shorten()  # here, as every notebook imports this module


def read(**values: Any) -> list[Any]:
    """Return the values as checked numbers. papermill passes 1/100 as text."""
    for name, value in values.items():
        if isinstance(value, str | float):
            values[name] = text.number(name, str(value), whole=name in _LEAST)
    check(**values)
    return list(values.values())


def check(**values: float) -> None:
    """Raise ValueError for a value out of range. Most must simply be positive."""
    for name, value in values.items():
        if name in _LEAST:
            checks.count(name, value, _LEAST[name])
        else:
            checks.number(name, value, _SIGNS.get(name, "positive"))
