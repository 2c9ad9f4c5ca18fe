"""A pandas Series is a vector if it labels states or controls, and else is samples."""

import numbers
from typing import Any

import numpy as np

_OF_A_TIME = ("year", "hour", "total_seconds", "mid")  # date, clock, duration, interval


def is_numbered(name: str, value: Any) -> bool:
    """Tell a Series that only its length can explain. Refuse one of evident samples."""
    if not (hasattr(value, "iloc") and value.ndim == 1 and len(value) > 1):
        return False
    labels = list(value.index)
    if name == "A" or np.ndim(value.iloc[0]) or any(map(_is_time, labels)):
        raise _of_samples(name, labels[0])
    return all(isinstance(label, numbers.Integral) for label in labels)


def _is_time(label: Any) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_time, label))
    if isinstance(label, numbers.Number):
        return not isinstance(label, numbers.Integral)
    return any(hasattr(label, name) for name in _OF_A_TIME)


def require_vector(name: str, length: int, n: int, m: int) -> None:
    """Refuse a numbered Series, unless it has an entry for each state or control."""
    if length != (m if name == "R" or (name, n) == ("N", 1) else n):
        raise _of_samples(name, 0)


def _of_samples(name: str, label: Any) -> ValueError:
    t = f"{name}.index"
    if hasattr(label, "to_timestamp"):
        t += ".to_timestamp()"
    elif hasattr(label, "year") and not hasattr(label, "hour"):
        t += ".astype('datetime64[s]')"
    if hasattr(label, "year") or hasattr(label, "total_seconds"):
        t = f"({t} - {t}[0]).total_seconds()"
    elif not isinstance(label, numbers.Number):
        t = "times_as_numbers"
    return ValueError(
        f"{name} must be a matrix or a function, but is a Series of samples. Write "
        f"{name} = scipy.interpolate.make_interp_spline({t}, list({name}), k=1)"
    )
