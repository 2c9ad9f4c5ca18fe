"""What to write, if a singular weight was saved with few digits and is indefinite."""

import math

import numpy as np

from riccati._input.checks import DOUBLE_ROUNDING
from riccati._numerics.linalg import Array
from riccati._numerics.positivity import is_positive_in_any_units

_FIVE_DIGITS = 1e-4  # of its size: how negative a singular matrix so printed may be
_COMPUTED = 1e-5  # of its size: how negative one with a negative diagonal entry may be
_SHARES = 1e-5, 1e-4  # of the diagonal: the lifts to try
_MARGIN = 10  # for a function, whose rounding at other times may be worse
_DECIMALS = range(4, 13)  # that a file may have


def may_be_rounding(least: float, weight: Array, size: float) -> bool:
    """Tell whether few digits can explain the eigenvalue `least` of an (n, n) weight.

    Rounding to some digits makes no diagonal entry negative, so that excuses less.
    """
    is_meant = weight.diagonal().min() < -DOUBLE_ROUNDING * size
    return least >= -(_COMPUTED if is_meant else _FIVE_DIGITS) * size


def lift(name: str, M: Array, whole: Array, varies: bool, is_full: bool) -> str:
    """Show a lift of the diagonal that is enough, and if possible free of the units.

    M is the weight `whole`, or its rest, and both are (n, n). `is_full` says that the
    weight is known to be given as a matrix.
    """
    value, one = f"{name}(t)" if varies else name, f"np.eye({len(M)})"
    least, own = np.linalg.eigvalsh(M)[0], np.diag(whole.diagonal())
    is_flat = np.array_equal(whole, own) and not (varies and is_full)
    # A diagonal weight may have been given as a scalar, a vector or a matrix.
    any_one = f"({one} if np.ndim({value}) == 2 else np.ones({len(M)}))"
    factor, one = ("", any_one) if is_flat else (f" * {one}", one)
    margin, lost = (_MARGIN, _most_lost(whole)) if varies else (1, 0)
    most = margin * _SHARES[-1]
    shares = [s for s in (*_SHARES, most) if is_positive_in_any_units(M + s / 2 * own)]
    if shares:
        lifted = (
            f"np.multiply({value}, 1 + {min(margin * shares[0], most):.0e}{factor})"
        )
        # With fixed decimals, an entry has no digit left where it passes zero.
        if lost >= -least > 0 and not is_flat:
            lifted += f" + {lost:.0e} * {one}"
    elif is_flat and M is whole:
        lifted = f"np.maximum({value}, 0)"
    else:
        enough = 10.0 ** math.ceil(math.log10(max(-2 * least * margin, lost)))
        lifted = f"{value} + {enough:.0e} * {one}"
    if varies:
        lifted = f"lambda t, {name}={name}: {lifted}"
    return (
        "That is so small that rounding is the likely cause, as from float32 or a file "
        f"with few digits. Keep all the digits, or write {name} = {lifted}"
    )


def _most_lost(M: Array) -> float:
    """Bound what an eigenvalue lost, if M has few decimals. Otherwise return zero."""
    fitting = (d for d in _DECIMALS if np.allclose(M, M.round(d), rtol=1e-12, atol=0))
    return len(M) * 10.0 ** -next(fitting, np.inf)
