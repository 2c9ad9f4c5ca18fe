"""A number that was typed as text: on a command line, or in a file of parameters."""

import math


def number(name: str, text: str, whole: bool) -> float:
    """Read a decimal or a fraction. Nothing is evaluated."""
    numerator, slash, denominator = text.partition("/")
    try:
        value = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value) or (whole and not value.is_integer()):
        wanted = "an integer" if whole else "a finite number, such as 1e-4 or 1/200"
        raise ValueError(f"{name} must be {wanted}, not {text.strip()!a}")
    return int(value) if whole else value
