"""From one break, guess all the rows of an evenly spaced table inside a function.

The next break gives a spacing, which is refined on ever farther rows: a galloping
search. The guess is only a hint, since the fit still checks each row.
"""

import math
from collections.abc import Callable

import numpy as np

from riccati._numerics.linalg import Array
from riccati._varying.fit.breaks import Break

Search = Callable[[float, float], Break | None]

_MOST_ROWS = 2**17  # in the span: more would take minutes to step through
_GALLOP = 8  # how many times farther each row is than the last. Fewer are no table
_TRIES = 3  # neighbouring rows, since one may be missing, or equal to the one before


def even_rows(search: Search, found: Break, span: float) -> Array:
    """Return the times of the rows around a break, or none if there is no table."""
    neighbour = _neighbour(search, found, span)
    if neighbour is None:
        return np.zeros(0)
    rows = dict(enumerate(sorted([found, neighbour])))
    for direction in (1, -1):
        rows = _extended(search, rows, direction, span)
    first, last = min(rows), max(rows)
    if last - first < _GALLOP:
        return np.zeros(0)
    return _predicted(rows, np.arange(first, last + 1))


def _neighbour(search: Search, found: Break, span: float) -> Break | None:
    """Look in ever wider windows, on the side that has more room."""
    side, least = 1 if found.time < span / 2 else -1, span / _MOST_ROWS
    reach = least
    while reach < span / _GALLOP:
        window = sorted(found.time + side * away for away in (found.width, reach))
        if nearest := search(*window):
            return nearest if reach > least else None
        reach *= 2
    return None


def _extended(
    search: Search, rows: dict[int, Break], direction: int, span: float
) -> dict[int, Break]:
    """Add rows in one direction. Once one is not there, bisect for the table's end."""
    rows, missing = dict(rows), math.inf
    while True:
        first, last = min(rows), max(rows)
        edge = last if direction > 0 else first
        spacing = (rows[last].time - rows[first].time) / (last - first)
        room = span - rows[last].time if direction > 0 else rows[first].time
        ahead = int(min(_GALLOP * (last - first), room / spacing - 0.5, missing / 2))
        if ahead < 1:
            return rows
        for step in range(ahead, max(ahead - _TRIES, 0), -1):
            k = edge + direction * step
            time = float(_predicted(rows, np.array(k)))
            slack = (rows[first].width + rows[last].width) * (1 + step / (last - first))
            row = search(time - spacing / 4, time + spacing / 4)
            if row and abs(row.time - time) <= slack + row.width:
                rows[k], missing = row, missing - step
                break
        else:
            missing = ahead


def _predicted(rows: dict[int, Break], k: Array) -> Array:
    """Fit a line by least squares. A weak kink has a wide bracket, and counts less."""
    times, widths, _ = np.array(list(rows.values())).T
    return np.polyval(np.polyfit(list(rows), times, 1, w=widths.min() / widths), k)
