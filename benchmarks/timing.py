"""What the benchmarks share: a contest, and how it is timed."""

import time
from collections.abc import Callable

import numpy as np
from peers import Array

from riccati import Problem, solve

Work = Callable[[], Array]
# A title, our work, its peers by name, and the error of an answer.
Contest = tuple[str, Work, dict[str, Work], Callable[[Array], float]]
TIMES = np.linspace(0, 10, 201)


def timed(work: Work) -> tuple[float, Array]:
    """Return the best time of as many runs as fit in a second, and the answer."""
    times: list[float] = []
    while sum(times) < 1 or (len(times) < 3 and sum(times) < 5):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def path(problem: Problem, t_end: float, dt: float, **options: object) -> Array:
    return solve(problem, t_end, dt, **options).X  # type: ignore[arg-type]
