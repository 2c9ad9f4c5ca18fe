"""Find a jump or a kink, by bisection on second differences [Pachón et al. 2010]."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

# A halving leaves the bend of a jump as it is, halves that of a kink, and quarters that
# of a smooth function. Over so many halvings, each keeps to its law within this factor.
_HALVINGS, _SCATTER = 6, 4


class Break(NamedTuple):
    time: float
    width: float  # of the bracket around it
    jump: float  # zero for a kink


def find_break(
    f: Callable[[float], float],
    low: float,
    high: float,
    width: float,
    floor: float,
    least: float,
) -> Break | None:
    """Close in on the sharpest bend, until it is within `width` or under `floor`.

    Give up once no kink that is left could bend the whole of (low, high) by `least`.
    """
    first, last, middle = low, high, (low + high) / 2
    f_low, f_middle, f_high = f(low), f(middle), f(high)
    bend = math.inf
    slopes: list[float] = []  # each bend, as a kink would have it on the whole bracket
    while high - low > width and bend > floor:
        left, right = (low + middle) / 2, (middle + high) / 2
        f_left, f_right = f(left), f(right)
        at_left = _bend(low, left, middle, f_low, f_left, f_middle)
        at_middle = _bend(left, middle, right, f_left, f_middle, f_right)
        at_right = _bend(middle, right, high, f_middle, f_right, f_high)
        bend = max(at_middle, at_left, at_right)
        if at_middle == bend:
            low, high, f_low, f_high = left, right, f_left, f_right
        elif at_left == bend:
            middle, high, f_middle, f_high = left, middle, f_left, f_middle
        else:
            low, middle, f_low, f_middle = middle, right, f_middle, f_right
        slopes.append(math.ldexp(bend, len(slopes) + 1))
        if slopes[-1] < least:
            return None
    slopes = slopes[-1 - _HALVINGS :]
    if len(slopes) <= _HALVINGS:
        return None
    if max(slopes) < _SCATTER * min(slopes):
        before, after = 2 * low - high, 2 * high - low
        if first <= before and after <= last:
            middle = _corner(low, high, f(before), f_low, f_high, f(after))
        return Break(middle, high - low, 0.0)
    if not (bend > floor and 2**_HALVINGS * slopes[0] < _SCATTER * slopes[-1]):
        return None
    # The rise is exact for a flat step, and the bend leaves out a steep slope.
    rise = max(abs(f_high - f_middle), abs(f_middle - f_low))
    return Break(middle, high - low, min(rise, 2 * bend))


def _corner(low: float, high: float, *values: float) -> float:
    """Return where the lines on both sides meet. Under noise, the bracket is wide."""
    left, across, right = (b - a for a, b in pairwise(values))
    share = (across - right) / (left - right) if left != right else 0.5
    return low + min(max(share, 0), 1) * (high - low)


def _bend(a: float, b: float, c: float, f_a: float, f_b: float, f_c: float) -> float:
    """Return the second difference, where rounding has moved b off the middle."""
    return 2 * abs(f_a - f_b + (f_c - f_a) * (b - a) / (c - a))
