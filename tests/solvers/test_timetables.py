"""Steps are jumps or rounding, and noise is reported, whatever the units."""

import math
import warnings
from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pytest
from reference import counted, error
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation
from test_sampling import table

from riccati import AccuracyWarning, Problem, lqr, solve
from riccati._varying import solver

STILL = np.zeros((2, 2))


def integrals(*entries, end=1):
    still = np.zeros((len(entries),) * 2)
    problem = Problem(still, 0, lambda t: [entry(t) for entry in entries])
    return solve(problem, end, end).X[-1].diagonal()


@pytest.mark.parametrize("u", [1e-3, 1e-8])
def test_a_weight_that_is_on_and_off_in_small_units(u):
    def Q(t):
        return np.diag([1, u * u * (int(t) % 2)])

    problem = Problem.from_lqr(np.diag([-0.1, -0.01]), [1, 1 / u], Q, 1, D=[1, u * u])
    X = solve(problem, t_eval=[100]).X[0]
    assert X[1, 1] / u**2 == pytest.approx(3.924628785, rel=1e-9)


@pytest.mark.parametrize("v", [1e-3, 1e-8])
def test_a_day_and_a_night_rate_in_small_units(v):
    def R(t):
        return np.diag([1, v * v * (1 + 2 * (int(t) % 2))])

    X = solve(Problem.from_lqr(-np.eye(2), np.diag([1, v]), 1, R), t_eval=[199.5]).X[0]
    assert X[1, 1] == pytest.approx(0.449138255, rel=2e-9)


K = np.arange(120)
EDGES = np.linspace(0, 1, len(K) + 1) ** 1.1
TWO_DECIMALS = (1 + 0.4 * np.sin(K / 25)).round(2)
UNIT_STEPS = abs(K % 40 - 20)


def six_decimals(t):
    return round(2 + math.sin(t), 6)


@pytest.mark.filterwarnings("ignore:.*noise in Q")
@pytest.mark.parametrize(
    ("large", "rows"),
    [
        (table([0, 0.5, 1], [1, 3])[0], 1e-6 * TWO_DECIMALS),
        (table([0, 0.5, 1], [1, 3])[0], 1e-9 * (1 + 1e-4 * (K % 2))),
        (six_decimals, 1e-6 * (K % 2)),
        (six_decimals, 1e-3 * TWO_DECIMALS),
        (lambda t: six_decimals(t) + 1e-3 * (t > 0.9), 1e-6 * (900 + UNIT_STEPS)),
        (six_decimals, 5e-7 * UNIT_STEPS),
        (lambda t: 2 + math.sin(t), 2.0**-51 * UNIT_STEPS),
    ],
    ids=[
        "two timetables",
        "two close levels",
        "one unit of a rounding",
        "a coarser table",
        "beside a real step",
        "half units",
        "one unit of a double",
    ],
)
def test_a_timetable_is_followed_beside_what_is_a_whole_multiple_of_it(large, rows):
    small, whole = table(np.linspace(0, 1, len(rows) + 1), rows)
    assert integrals(large, small)[1] == pytest.approx(whole(1), rel=1e-10, abs=0)


@pytest.mark.filterwarnings("ignore:.*noise in Q")
def test_a_coarsely_rounded_entry_blurs_no_other():
    f, whole = table(np.linspace(0, 1, 201), np.resize([3.141, 3.144], 200))
    X = integrals(six_decimals, lambda t: round(2e-4 * math.sin(t), 6), f)
    assert X[2] == pytest.approx(whole(1), rel=1e-10)


def test_an_outage_does_not_make_the_steps_of_a_table_fine():
    edges, rows = 0.9 * np.linspace(0, 1, 241) ** 1.1, np.tile(1 + UNIT_STEPS, 2)
    f, whole = table([*edges, 1], 1e-12 * np.append(rows, 1e6))
    X = solve(Problem(STILL, 0, lambda t: [1, f(t)]), t_eval=[0.8, 1]).X[0]
    assert X[1, 1] == pytest.approx(whole(0.8), rel=1e-10, abs=0)


def test_a_held_table_of_temperatures_is_exact():
    rows = (293 + 2 * np.sin(np.arange(200) / 20)).round(1)
    f, whole = table(np.linspace(0, 1, 201), rows)
    assert integrals(f)[0] == pytest.approx(whole(1), rel=1e-12)


def test_an_even_table_in_small_units_is_recognised():
    f, whole = table(np.linspace(0, 1, 601), 1e-8 * (np.arange(600) % 2))
    small, calls = counted(f)
    assert integrals(math.exp, small)[1] == pytest.approx(whole(1), rel=1e-10, abs=0)
    assert len(calls) < 11_000


def test_coarse_noise_in_small_units_hides_no_timetable_where_there_is_none():
    f, whole = table(0.6 * EDGES, 1 + 1e-4 * (K % 2))
    draw = np.random.default_rng(0).normal

    def Q(t):
        return [1, 1e-9 * (f(t) if t < 0.6 else draw(1, 0.01))]

    with pytest.warns(AccuracyWarning):
        X = solve(Problem(STILL, 0, Q), t_eval=[0.2, 1]).X[0]
    assert 1e9 * X[1, 1] == pytest.approx(whole(0.2), rel=1e-10)


def test_the_short_pieces_of_a_finer_fit_lose_no_brief_duty(monkeypatch):
    fitted = solver.fitted
    monkeypatch.setattr(solver, "fitted", lambda *a: fitted(*a[:3], 0, *a[4:]))
    X = integrals(lambda t: 1, lambda t: 1e-20 * (t % 1 < 0.03), end=32)
    assert 1e20 * X[1] == pytest.approx(32 * 0.03, rel=1e-9)


@pytest.mark.filterwarnings("ignore:.*noise in A")
def test_a_zero_that_flickers_has_no_pole():
    def A(t):
        zero = (np.cos(t) ** 2 + np.sin(t) ** 2 - 1) / 1e-6
        return [[zero, 1], [-1, np.sqrt(max(t - 2, 0))]]

    wanted = [[1.94886387, 0.46794938], [0.46794938, 1.43275272]]
    assert error(lqr(A, [0, 1], 1, 1, horizon=4).cost_matrix(), wanted) < 1e-8


@pytest.mark.parametrize(("t0", "length"), [(0, 1e-13), (1.7e9, 2**-11)])
def test_an_entry_that_is_on_for_an_instant_has_no_pole(t0, length):
    on, off = t0 + 0.25, t0 + 0.25 + length
    problem = Problem(STILL, 0, lambda t: [1, 1 if on <= t < off else 1e-6])
    X = solve(problem, t_eval=[t0 + 1], t_start=t0, breaks=[on, off]).X[0]
    np.testing.assert_allclose(X, np.diag([1, length + 1e-6 * (1 - length)]), rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.*noise in A")
@pytest.mark.parametrize(("size", "swing"), [(0.01, 0), (1e-3, 1)])
def test_a_small_entry_of_a_rounded_matrix_is_not_searched_step_by_step(size, swing):
    def smooth(t):
        return np.array([[0, 1], [-20 + swing * math.sin(t), size * math.cos(t)]])

    A, calls = counted(lambda t: np.round(smooth(t), 6))
    found, wanted = (lqr(f, [0, 1], 1, 1, horizon=5).cost_matrix() for f in (A, smooth))
    assert error(found, wanted) < 1e-6
    assert len(calls) < 600


@pytest.mark.filterwarnings("ignore:.*noise in A")
@pytest.mark.parametrize("slope", [5e-4, 8e-4])
def test_nor_is_a_rounded_ramp_where_it_is_still_low(slope):
    def smooth(t):
        return np.array([[0, 1], [-1, slope * t]])

    A, calls = counted(lambda t: np.round(smooth(t), 6))
    found, wanted = (solve(Problem(f, 1, 1, 1), t_eval=[10]).X for f in (A, smooth))
    assert error(found, wanted) < 1e-6
    assert len(calls) < 10_000


def test_a_sharp_pulse_on_a_late_clock_has_no_pole():
    t0, h = 1.7e9, 2.0**-10
    rows = [[1, q] for q in (0, 0, 1, 0, 0)]
    Q = make_interp_spline(t0 + np.array([0, 5 - h, 5, 5 + h, 10]), rows, k=1)
    X = solve(Problem(STILL, 0, Q), t_eval=[t0 + 10], t_start=t0).X[0]
    np.testing.assert_allclose(X.diagonal(), [10, h], rtol=1e-8)


@pytest.mark.parametrize("s", [1, 1e5, 1e10])
def test_no_units_silence_the_noise_of_a_difference(s):
    def g(x):
        return 100 - 2 * x - x * x / 2

    def A(t):
        slope = (g(math.sin(t) + 1e-10) - g(math.sin(t))) / 1e-10
        return [[0, s], [slope / s, -0.5]]

    problem = Problem.from_lqr(A, [0, 1], [s**-2, 1], 1, D=[s**-2, 1])
    with pytest.warns(AccuracyWarning, match=r"about \de-0[56], from noise in A"):
        X = solve(problem, t_eval=[2.5]).X[0]
    assert X[1, 1] == pytest.approx(0.7548501, rel=1e-5)


@pytest.mark.parametrize("u", [1e-8, 1e8])
def test_nor_noise_that_stays_in_one_state(u):
    def Q(t):
        return [1, u * u * draw(2 + math.sin(t), 2e-6)]

    draw = np.random.default_rng(0).normal
    with pytest.warns(AccuracyWarning, match=r"X\(t\) has .* \de-0[67]"):
        regulator = lqr(-np.eye(2), np.diag([1, 1 / u]), Q, 1, horizon=2)
    with pytest.warns(AccuracyWarning, match=r"the gain has .* \de-0[67]"):
        regulator.gain(0)
    with pytest.warns(AccuracyWarning, match="the trajectory has"):
        regulator.simulate([1, 1 / u], [0, 1])


def test_noise_that_the_gain_does_not_read_leaves_it_quiet():
    with pytest.warns(AccuracyWarning):
        regulator = lqr(
            STILL, [1, 0], lambda t: [1, 1e-9 * six_decimals(t)], 1, horizon=1
        )
    np.testing.assert_allclose(regulator.gain(0), [[math.tanh(1), 0]], rtol=1e-9)


def test_a_gain_that_is_zero_but_for_noise_is_no_measure():
    def Q(t):
        link = draw(0, 1e-7)
        return [[1, link], [link, 1]]

    draw = np.random.default_rng(0).normal
    gain = lqr(STILL, [1, 0], Q, 1, horizon=1, rtol=1e-6).gain(0)
    np.testing.assert_allclose(gain, [[math.tanh(1), 0]], atol=1e-6)


PLANT = np.array([[0, 1, 0], [-2, -0.3, 0], [1, 0, -1]])


def there_and_back(M, angle):
    P = Rotation.from_rotvec(angle * np.array([0.3, 0.5, 0.7])).as_matrix()
    return P.T @ (P @ M @ P.T) @ P


@pytest.mark.parametrize("length", [0.1, 0.5])
def test_nor_is_a_state_that_only_the_rounding_of_a_zero_weighs(length):
    def Q(t):
        return there_and_back(np.diag([1, 1, 0]), 3 * min(t / length, 1))

    found, wanted = (lqr(PLANT, [0, 1, 0], W, 1, horizon=10) for W in (Q, [1, 1, 0]))
    assert error(found.gain(0), wanted.gain(0)) < 1e-9


def test_nor_one_for_as_long_as_its_weight_is_such_a_zero():
    def Q(t):
        return there_and_back(np.diag([1, 1, 1e-6 * (t > 2.5)]), t)

    X = solve(Problem(-np.eye(3), 0, Q), t_eval=[3, 4]).X
    assert X[-1, 2, 2] == pytest.approx(5e-7 * (1 - math.exp(-3)), rel=1e-8, abs=0)


def test_nor_one_in_which_two_noisy_entries_cancel():
    def A(t):
        return [[-1, 0, draw(1, 1e-3)], [0, -1, draw(1, 1e-3)], [0, 0, -1]]

    draw, apart = np.random.default_rng(0).normal, np.array([1, -1, 0])
    regulator = lqr(A, [0, 0, 0], np.outer(apart, apart), 1, horizon=1, rtol=1e-3)
    wanted = np.outer(apart, apart) * (1 - math.exp(-2)) / 2
    assert error(regulator.cost_matrix(), wanted) < 1e-3


def test_nor_is_a_state_that_only_noise_moves():
    def A(t):
        return [[-1, draw(0, 1e-9)], [0, -1]]

    draw = np.random.default_rng(0).normal
    states = lqr(A, [0, 0], [1, 0], 1, horizon=1).simulate([0, 1], [1]).states
    np.testing.assert_allclose(states, [[0, math.exp(-1)]], atol=1e-8)


@pytest.mark.parametrize(("rate", "middle"), [(5, 10), (10, 15)])
def test_rounding_in_the_zeros_that_dies_down_is_not_followed(rate, middle):
    A, calls = counted(lambda t: there_and_back(PLANT, math.tanh(rate * (t - middle))))
    found, wanted = (lqr(M, [0, 1, 0], 1, 1, horizon=30) for M in (A, PLANT))
    assert error(found.gain(0), wanted.gain(0)) < 1e-9
    assert len(calls) < 15_000


@pytest.mark.filterwarnings("ignore:.*noise in A")
def test_a_difference_that_has_two_digits_is_solved():
    def f(z):
        return np.array([z[1], -9.81 + 1e-7 * np.exp(-z[0] / 10) * z[1] ** 2])

    def A(t, h=1.5e-8):
        z = np.array([10 - t, -1 - 0.5 * np.sin(t)])
        return np.array([(f(z + h * e) - f(z)) / h for e in np.eye(2)]).T

    found, wanted = (lqr(M, [0, 1], 1, 1, horizon=8) for M in (A, np.eye(2, k=1)))
    assert error(found.cost_matrix(), wanted.cost_matrix()) < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_each_entry_of_X_is_the_same_in_any_units(seed):
    rng, n = np.random.default_rng(seed), 3
    name, kind = "ABQR"[seed % 4], ["switched", "tabulated", "rounded"][seed % 3]
    plant = rng.normal(0, 0.3, (n, n)) - np.eye(n)
    given = {"A": plant, "B": np.eye(n), "Q": np.eye(n), "R": np.eye(n)}
    edges = np.r_[0, rng.uniform(1, 3, 60).cumsum()]
    edges, state = 6 * edges / edges[-1], rng.integers(n)
    rows = 1 + 2 * (K % 2) if kind == "switched" else TWO_DECIMALS

    def smooth(t):
        return 1 + 0.4 * math.sin(t)

    def stepped(t):
        if kind == "rounded":
            return round(smooth(t), 6)
        return rows[bisect_right(edges, t) - 1]

    def matrices(factor, u, v):
        natural = given | {name: given[name].copy()}
        natural[name][state, state] *= factor
        A, B, Q, R = natural.values()
        A, B = u[:, None] * A / u, u[:, None] * B / v
        return {"A": A, "B": B, "Q": Q / np.outer(u, u), "R": R / np.outer(v, v)}

    def solved(factor, u, v):
        data = matrices(1, u, v) | {name: lambda t: matrices(factor(t), u, v)[name]}
        X = solve(Problem.from_lqr(**data, D=u**-2), t_eval=[6]).X[0]
        return X * np.outer(u, u)

    wanted = one = np.ones(n)
    if kind == "rounded":
        wanted = solved(smooth, one, one)
    else:
        for row, (start, end) in zip(rows, pairwise(edges), strict=False):
            piece = Problem.from_lqr(**matrices(row, one, one), D=wanted)
            wanted = solve(piece, t_eval=[end - start]).X[0]
    # The entry that varies is made the smallest.
    u, v = 10 ** rng.uniform(-5, 5, (2, n))
    u[state], v[state] = 1e5 if name == "Q" else 1e-5, 1e5
    with warnings.catch_warnings():
        if kind == "rounded":
            warnings.filterwarnings("ignore", ".*from noise in")
        found = solved(stepped, u, v)
    roots = wanted.diagonal() ** 0.5
    allowed = 1e-6 if kind == "rounded" else 1e-8
    assert np.abs((found - wanted) / roots / roots[:, None]).max() < allowed
