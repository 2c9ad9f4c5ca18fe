"""What a regulator's gains cost, many at once and one by one."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import peers
from timing import Work, path, timed
from varying import swinging

from riccati import Problem, lqr

CALLS, HORIZON = 5000, 10.0


def print_many_times() -> None:
    data, t = ([[0, 1], [-250, 0]], [0, 1], 0.5, 0.01), np.linspace(0, 23.4, 23401)
    regulator = lqr(*data, horizon=t[-1])
    base = timed(partial(path, Problem.from_lqr(*data), t[-1], t[1]))[0]
    print("\n| On 23,401 times | Ours, ms | `solve`, ms | Times as long |")
    print("|---|--:|--:|--:|")
    rows: list[tuple[str, Work]] = [
        ("gain", lambda: regulator.gain(t)),
        ("simulate", lambda: regulator.simulate([1, 0], t).states),
    ]
    for name, work in rows:
        ours = timed(work)[0]
        print(f"| `{name}` | {1e3 * ours:.1f} | {1e3 * base:.1f} | {ours / base:.1f} |")


def mean_call(make: Callable[[], Callable[[float], object]]) -> float:
    """Return the best of three means, each on a new object with no table yet."""
    times, means = np.linspace(0, HORIZON, CALLS).tolist(), []
    for gain in (make(), make(), make()):
        start = time.perf_counter()
        for t in times:
            gain(t)
        means.append((time.perf_counter() - start) / CALLS)
    return min(means)


def our_gain(A: Any, B: Any, R: float, D: float) -> Callable[[float], object]:
    return lqr(A, B, 1, R, D=D, horizon=HORIZON).gain


def print_single_gains() -> None:
    columns = "Ours, µs | Fastest dense output | Peer, µs | Times as long"
    print(f"\n| `gain(t)`, {CALLS:,} calls | {columns} |")
    print("|---|--:|---|--:|--:|")
    B, upright = np.array([[0], [1]]), swinging(HORIZON)
    rows: list[tuple[str, Any, float, float]] = [
        ("pendulum on its way", swinging, 1, 0),
        ("upright pendulum", upright, 1, 0),
        ("the same, R = 1e-6 and D = 1e8", upright, 1e-6, 1e8),
    ]
    for name, A, R, D in rows:
        ours = mean_call(partial(our_gain, A, B, R, D))
        # An explicit method would take minutes over the last problem.
        methods = ("RK45", "DOP853", "LSODA") if R == 1 else ("Radau", "LSODA")
        rivals = {
            method: mean_call(partial(peers.dense_gain, A, B, R, D, HORIZON, method))
            for method in methods
        }
        best = min(rivals, key=rivals.__getitem__)
        ratio = ours / rivals[best]
        print(
            f"| {name} | {1e6 * ours:.0f} | {best} | {1e6 * rivals[best]:.0f} | "
            f"{ratio:.1f} |"
        )
