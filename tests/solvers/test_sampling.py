"""The fit of a coefficient, on functions whose integrals are known.

With Q alone X is its integral, with K alone 1/X grows by it, and with A alone log X.
"""

import math
import warnings
from bisect import bisect_right

import numpy as np
import pytest
from reference import counted
from scipy.special import erfc

from riccati import AccuracyWarning, Problem, lqr, solve

TIMES = np.array([0.137, 0.421, 0.777, 1])


def integral(q, times=(1,), **options):
    return solve(Problem(0, 0, q), t_eval=times, **options).X.ravel()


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


def vanishing(kind, rng):
    """Return an entry that fades to nothing, and its integral."""
    c, w, scale = rng.uniform(0.2, 0.7), rng.uniform(30, 100), 10 ** rng.uniform(-6, 3)
    f, primitive = {
        "bell": (
            lambda t: math.exp(-((w * (t - c)) ** 2)),
            lambda t: math.sqrt(math.pi) / 2 / w * erfc(w * (c - t)),
        ),
        "switch": (
            lambda t: 1 + math.tanh(w * (t - c)),
            lambda t: np.logaddexp(0, 2 * w * (t - c)) / w,
        ),
        "fade": (
            lambda t: 1 - math.tanh(w * t),
            lambda t: -np.logaddexp(0, -2 * w * t) / w,
        ),
        "power": (lambda t: (t - c) ** 8, lambda t: (t - c) ** 9 / 9),
    }[kind]
    return lambda t: scale * f(t), scale * (primitive(TIMES) - primitive(0))


@pytest.mark.parametrize(
    ("seed", "fading"), list(enumerate(["bell", "switch", "fade", "power"]))
)
def test_features_combine_across_entries_and_coefficients_of_any_size(seed, fading):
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
    size, (v, of_v) = scales[2], vanishing(fading, rng)
    problem = Problem(
        lambda t: np.diag([a(t), 0, 0, 0, 0]),
        lambda t: np.diag([0, k(t) / size / scales[1], 0, 0, 0]),
        lambda t: np.diag([0, 0, q(t), r(t), v(t)]),
        [size, size, 0, 0, 0],
    )
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        X = solve(problem, t_eval=TIMES).X.diagonal(axis1=1, axis2=2).T
    wanted = size * np.exp(2 * of_a), size / (1 + of_k / scales[1]), of_q, of_r
    for found, right, noise in zip(X[:4], wanted, noises, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-8 + 5 * noise)
    np.testing.assert_allclose(X[4], of_v, rtol=1e-8, atol=1e-13 * of_v.max())
    assert any(noises) or not said


def test_a_smooth_periodic_formula_is_not_noise():
    def a(t):
        return 1 - 2 * np.pi * np.sin(2 * np.pi * t) / (1.5 + np.cos(2 * np.pi * t))

    X = lqr(a, 1, 1, 1, horizon=20).cost_matrix(12.65).item()
    assert pytest.approx(5.910963440, rel=1e-9) == X


@pytest.mark.parametrize("T", [25, 30, 80])
def test_seven_digits_at_every_time_give_seven_digits_of_the_gain(T):
    def Q(t):
        return float(np.float32(np.exp(-t) / 2))

    t = np.linspace(0, T - 0.1, 50)
    regulator = lqr(0.5, 1, Q, lambda t: 2 * np.exp(-t), horizon=T, rtol=1e-7)
    gains = regulator.gain(t).ravel()
    np.testing.assert_allclose(gains, np.tanh((T - t) / 2) / 2, rtol=3e-7)


def test_noise_leaves_a_clean_stretch_its_digits_and_its_jumps():
    def errors(draw):
        def q(t):
            return np.exp(t) * (draw(1, 1e-3) if t > 0.5 else 1) + 3e-5 * (t > 0.1)

        with pytest.warns(AccuracyWarning, match="noise in Q"):
            return integral(q, TIMES) / (np.expm1(TIMES) + 3e-5 * (TIMES - 0.1)) - 1

    found = np.abs([errors(np.random.default_rng(seed).normal) for seed in range(20)])
    assert found.max() < 2e-3
    # About one draw in seven spreads the noise. Without `throughout`, every draw does.
    assert (found[:, :2].max(axis=1) < 1e-11).sum() >= 12


def test_rounding_where_a_function_is_large_hides_no_jump_where_it_is_small():
    def Q(t):
        return float(np.float32(np.exp(-t) * (1 + (t > 20.1))))

    X = lqr(0, 0, Q, 1, horizon=30, rtol=1e-7).cost_matrix(20).item()
    assert pytest.approx(1 + np.exp(-0.1) - 2 * np.exp(-10), rel=1e-6) == X * np.exp(20)


@pytest.mark.filterwarnings("ignore:.*noise in Q")
def test_a_fast_ripple_is_not_mistaken_for_the_rounding_on_it():
    t = np.linspace(0.1, 1, 40)
    X = integral(lambda t: round(2 + t + 1e-4 * math.sin(3000 * t), 6), t)
    wanted = 2 * t + t * t / 2 + 1e-4 * (1 - np.cos(3000 * t)) / 3000
    np.testing.assert_allclose(X, wanted, rtol=1e-6)


def test_a_step_does_not_alias_a_faint_ripple():
    T, faint, w = 49.27723659189272, 1.0586810682395118e-05, 9.090870203081183
    t = np.linspace(0.05, 1, 96) * T
    X = integral(lambda t: 2 + math.cos(t / T) + faint * math.sin(w * t), t)
    wanted = 2 * t + T * np.sin(t / T) + faint * (1 - np.cos(w * t)) / w
    np.testing.assert_allclose(X, wanted, rtol=5e-9)


def test_the_search_of_a_smooth_formula_ends_before_it_meets_rounding():
    q, calls = counted(lambda t: 9 + math.sin(60 * t) / (1.02 + math.cos(60 * t)))
    wanted = 9 + math.log(2.02 / (1.02 + math.cos(60))) / 60
    assert pytest.approx(wanted, rel=1e-8) == integral(q)
    assert len(calls) < 3800


@pytest.mark.filterwarnings("ignore:.*noise in Q")
def test_steps_too_many_for_a_table_are_noise():
    q, calls = counted(lambda t: math.exp(t // 5e-6 * 5e-6 + 2.5e-6))
    assert pytest.approx(math.e - 1, rel=3e-6) == integral(q, rtol=1e-7)
    assert len(calls) < 10_000


@pytest.mark.filterwarnings("ignore:.*noise in Q")
@pytest.mark.parametrize("rounded", [np.float32, lambda values: values.round(6)])
def test_rounded_entries_that_settle_are_not_searched_step_by_step(rounded):
    limits, rates = np.geomspace(0.003, 1, 6), np.linspace(15, 30, 6)
    Q, calls = counted(lambda t: rounded(limits * (1 + np.exp(-rates * t))))
    X = solve(Problem(np.zeros((6, 6)), 0, Q), 1, 1, rtol=1e-7).X[-1].diagonal()
    np.testing.assert_allclose(X, limits * (1 - np.expm1(-rates) / rates), atol=5e-7)
    assert len(calls) < 15_000


EVEN = np.linspace(0, 1, 601)
ROWS = np.random.default_rng(0).uniform(1, 2, len(EVEN))
SOME = np.flatnonzero(np.isin(EVEN, [0, 1]) | (ROWS < 1.8))
TABLES = {
    "held": table(EVEN, ROWS[1:]),
    "joined": joined(EVEN, ROWS),
    "smooth": joined(EVEN, 2 + np.sin(5 * EVEN)),
    "faint": table(EVEN, 1 + 1e-3 * np.sin(EVEN[1:])),
    "offset": table([0, *EVEN[1:] - 7e-4, 1], ROWS),
    "missing rows": joined(EVEN[SOME], ROWS[SOME]),
    "part of the span": joined([0, *0.3 + 0.3 * EVEN, 1], [1, *ROWS, 1]),
    "half the rows repeat": table(EVEN, 1 + (ROWS[1:] > 1.5)),
    "one row off": table(EVEN + 1e-7 * (EVEN[77] == EVEN), ROWS[1:]),
}


@pytest.mark.parametrize(("f", "whole"), TABLES.values(), ids=TABLES)
def test_an_even_table_inside_a_function_costs_a_few_calls_a_row(f, whole):
    q, calls = counted(f)
    np.testing.assert_allclose(integral(q, TIMES), whole(TIMES), rtol=1e-11)
    assert len(calls) < 10 * len(EVEN) + 5000


@pytest.mark.filterwarnings("ignore:.*noise in Q")
def test_noisy_rows_are_not_each_measured():
    f, whole = joined(EVEN, ROWS)
    draw = np.random.default_rng(1).normal
    q, calls = counted(lambda t: f(t) * draw(1, 1e-8))
    np.testing.assert_allclose(integral(q, TIMES), whole(TIMES), rtol=1e-8)
    assert len(calls) < 25 * len(EVEN)


def test_a_few_hundred_uneven_rows_point_to_breaks():
    f, whole = table(EVEN[::2] ** 1.1, ROWS[1::2])
    q, calls = counted(f)
    with pytest.warns(RuntimeWarning, match="Q has hundreds .*breaks=.*spline"):
        np.testing.assert_allclose(integral(q, TIMES), whole(TIMES), rtol=1e-11)
    assert len(calls) < 300 * 250


@pytest.mark.parametrize("power", [1, 1.1])
def test_a_small_table_beside_a_large_one_is_not_noise(power):
    edges = np.linspace(0, 1, 201) ** power
    (f, of_f), (g, of_g) = table([0, 0.5, 1], [1, 2]), table(edges, 1e-6 * ROWS[:200])
    X = solve(Problem(np.zeros((2, 2)), 0, lambda t: [f(t), g(t)]), 1, 1).X[-1]
    np.testing.assert_allclose(X.diagonal(), [of_f(1), of_g(1)], rtol=1e-10)


def test_a_brief_pulse_within_a_row_of_a_table_is_seen():
    f, whole = joined(EVEN[::2], ROWS[::2])
    X = integral(lambda t: f(t) + 100 * (0.30085 < t < 0.30085 + 1 / 3000))
    assert pytest.approx(whole(1) + 1 / 30, rel=1e-10) == X


def test_a_brief_ramp_between_breaks_is_seen_though_it_is_zero_halfway():
    c, w = 0.3125, 2.0**-17

    def q(t):
        return 2 + (t - c) / w * (abs(t - c) < w)

    X = integral(q, [c, 1], breaks=[c - w, c + w])
    np.testing.assert_allclose(X, [2 * c - w / 2, 2], rtol=1e-11)


def test_two_jumps_close_together_are_not_noise():
    f, whole = table([0, 0.3, 0.3 + 2.2e-6, 1], [1, 2, 3])
    np.testing.assert_allclose(integral(f, TIMES), whole(TIMES), rtol=1e-11)


def with_a_pulse(t):
    return 2 + math.sin(100 * t) + 100 * (0.3 < t < 0.3005)


@pytest.mark.parametrize("name", "AKQ")
def test_a_switch_in_any_coefficient_reveals_a_brief_pulse_in_any_other(name):
    def switch(t):
        return [0, t > 0.9]

    given = {"A": np.zeros((2, 2)), "K": 0, "Q": lambda t: [with_a_pulse(t), 0]}
    given[name] = {
        "A": lambda t: np.diag(switch(t)),
        "K": switch,
        "Q": lambda t: [with_a_pulse(t), t > 0.9],
    }[name]
    X = solve(Problem(**given), 1, 1).X[-1, 0, 0]
    assert pytest.approx(2.05 + (1 - math.cos(100)) / 100, rel=1e-9) == X


def test_a_luckily_small_draw_of_the_noise_does_not_silence_the_warning():
    t, clean = (
        np.linspace(9, 9.9, 10),
        lqr(lambda t: np.sin(3 * t), 1, 1, 1, horizon=10),
    )
    for seed in range(15):
        draw = np.random.default_rng(seed).normal
        with pytest.warns(AccuracyWarning):
            noisy = lqr(lambda t, d=draw: d(np.sin(3 * t), 1e-6), 1, 1, 1, horizon=10)
        for time in t:
            with pytest.warns(AccuracyWarning):
                X = noisy.cost_matrix(time)
            assert pytest.approx(clean.cost_matrix(time), rel=1e-5) == X
