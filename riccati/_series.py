"""A pandas Series is a vector if it labels states or controls, and else is samples."""

from typing import Any

import numpy as np


def is_numbered(name: str, value: Any) -> bool:
    """Tell a Series that only its length can explain. Refuse one of evident samples."""
    if not (hasattr(value, "iloc") and value.ndim == 1 and len(value) > 1):
        return False
    kind = value.index.dtype.kind
    if name == "A" or kind in "fmM" or np.ndim(value.iloc[0]):
        raise _of_samples(name, dated=kind in "mM")
    return kind in "iu"


def require_vector(name: str, length: int, n: int, m: int) -> None:
    """Refuse a numbered Series, unless it has an entry for each state or control."""
    if length != (m if name == "R" or (name, n) == ("N", 1) else n):
        raise _of_samples(name, dated=False)


def _of_samples(name: str, dated: bool) -> ValueError:
    t = f"{name}.index"
    if dated:
        t = f"({t} - {t}[0]).total_seconds()"
    return ValueError(
        f"{name} must be a matrix or a function, but is a Series of samples. Write "
        f"{name} = scipy.interpolate.make_interp_spline({t}, list({name}), k=1)"
    )
