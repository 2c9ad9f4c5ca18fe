"""The fit of a coefficient, on functions whose integrals are known.

With Q alone X is its integral, with K alone 1/X grows by it, and with A alone log X.
"""

import math
import warnings
from bisect import bisect_right

import numpy as np
import pytest

from riccati import AccuracyWarning, Problem, lqr, solve

TIMES = np.array([0.137, 0.421, 0.777, 1])


def integral(q, times=(1,), **options):
    return solve(Problem(0, 0, q), t_eval=times, **options).X.ravel()


def counted(f):
    calls = []
    return lambda t: calls.append(t) or f(t), calls


def table(edges, rows, slopes=0):
    """Return a function of straight pieces on [0, 1], and its integral."""
    edges, rows = np.asarray(edges), np.asarray(rows, float)
    slopes, h = slopes + 0 * rows, np.diff(edges)
    sums = np.append(0, np.cumsum(h * (rows + h / 2 * slopes)))
    starts, values, rises = edges[:-1].tolist(), rows.tolist(), slopes.tolist()

    def f(t):
        k = bisect_right(starts, t) - 1
        return values[k] + (t - starts[k]) * rises[k]

    def whole(t):
        k = edges[:-1].searchsorted(t, "right") - 1
        return sums[k] + (t - edges[k]) * (rows[k] + (t - edges[k]) / 2 * slopes[k])

    return f, whole


def joined(edges, values):
    return table(edges, values[:-1], np.diff(values) / np.diff(edges))


def feature(kind, rng):
    c, w, count = rng.uniform(0.05, 0.9), rng.uniform(1, 100), rng.integers(10, 120)
    even, rows = np.linspace(0, 1, count + 1), rng.uniform(size=count + 1)
    height = 10 ** rng.uniform(-6, 0)
    return {
        "smooth": (lambda t: math.sin(w * t) / 2, lambda t: np.sin(w * t / 2) ** 2 / w),
        "jump": table([0, c, 1], [0, 1]),
        "faint jump": table([0, c, 1], [0, height]),
        "kink": joined([0, c, 1], [1, 0, 1]),
        "pulse": table([0, c, c + 1 / 200, 1], [0, 10, 0]),
        "brief pulse": table([0, c, c + 1 / 3000, 1], [0, 100, 0]),
        "held": table(even, height * rows[1:]),
        "joined": joined(even, height**0.5 * rows),
        "uneven": table([0, *np.sort(rows[:9]), 1], rows[-10:]),
    }[kind]


def entry(kinds, scale, rng):
    """Return a sum of features, its integral, and the size of its noise."""
    noise = rng.choice([0, 0, 0, 1e-7, 10 ** rng.uniform(-9, -5)])
    parts, draw = [feature(kind, rng) for kind in kinds], rng.normal

    def f(t):
        value = scale * (1 + sum(part(t) for part, _ in parts))
        if noise == 1e-7:
            return float(np.float32(value))
        return value * draw(1, noise) if noise else value

    return f, scale * (TIMES + sum(whole(TIMES) for _, whole in parts)), noise


@pytest.mark.parametrize("seed", range(6))
def test_features_combine_across_entries_and_coefficients_of_any_size(seed):
    rng = np.random.default_rng(seed)
    kinds = ["smooth", "faint jump", "kink", "pulse", "held", "joined", "uneven"]
    chosen = [list(rng.choice(kinds, rng.integers(1, 3))) for _ in range(4)]
    # A switch anywhere calls for close probes everywhere.
    chosen[rng.integers(4)].append("jump")
    chosen[rng.integers(4)].append("brief pulse")
    scales = [0.5, *10 ** rng.uniform(-6, 0, 1), *10 ** rng.uniform(-3, 3, 2)]
    scales[3] = scales[2] * 10 ** rng.uniform(-6, 0)
    entries = (entry(*each, rng) for each in zip(chosen, scales, strict=True))
    (a, k, q, r), (of_a, of_k, of_q, of_r), noises = zip(*entries, strict=True)
    size = scales[2]
    problem = Problem(
        lambda t: np.diag([a(t), 0, 0, 0]),
        lambda t: np.array([0, k(t) / size / scales[1], 0, 0]),
        lambda t: np.array([0, 0, q(t), r(t)]),
        [size, size, 0, 0],
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        X = solve(problem, t_eval=TIMES).X.diagonal(axis1=1, axis2=2).T
    wanted = size * np.exp(2 * of_a), size / (1 + of_k / scales[1]), of_q, of_r
    for found, right, noise in zip(X, wanted, noises, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-8 + 5 * noise)
    assert any(noises) or not said
