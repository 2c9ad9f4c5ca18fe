"""The range of each notebook parameter, so that a bad value gets a sentence."""

from riccati import _inputs

_SIGNS = dict.fromkeys(["a", "tilt"], "real")
_SIGNS |= dict.fromkeys(["mu", "beta", "q", "d"], "non-negative")
_LEAST = {"vehicles": 1, "modes": 1, "steps": 1, "points": 2}


def check(**values: float) -> None:
    """Raise ValueError for a value out of range. Most must simply be positive."""
    for name, value in values.items():
        if name in _LEAST:
            _inputs.count(name, value, _LEAST[name])
        else:
            _inputs.number(name, value, _SIGNS.get(name, "positive"))
