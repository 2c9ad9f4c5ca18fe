"""Coefficients as people have them: tables, interpolators, noise and dear functions."""

import warnings
from itertools import pairwise

import control
import numpy as np
import pandas as pd
import pytest
import scipy.interpolate
from pandas import Series
from reference import error
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d

from riccati import AccuracyWarning, Problem, lqr, solve
from riccati._varying.fit import sampling, survey
from riccati._varying.radau.collocation import Radau

B, KNOTS = np.array([[0.0], [1]]), np.linspace(0, 3, 31)


def swing(t):
    return np.array([[0, 1], [-9.81 * np.cos(np.pi * np.sin(0.3 * t) ** 2), -0.1]])


def piece_by_piece(A, knots):
    """Return X at the first knot, for Q = R = 1, with a restart at each of them."""

    def slope(t, x, low, high):
        X, a = x.reshape(2, 2), A(np.clip(t, low + 1e-12, high - 1e-12))
        return -(a.T @ X + X @ a - X @ B @ B.T @ X + np.eye(2)).ravel()

    x = np.zeros(4)
    for high, low in pairwise(knots[::-1]):
        options = {"args": (low, high), "rtol": 1e-12, "atol": 1e-15}
        x = solve_ivp(slope, (high, low), x, "DOP853", **options).y[:, -1]
    return x.reshape(2, 2)


@pytest.fixture
def attempts(monkeypatch):
    calls, attempt = [], Radau.attempt
    monkeypatch.setattr(Radau, "attempt", lambda *a: calls.append(1) or attempt(*a))
    return calls


ROWS = np.array([swing(t) for t in KNOTS]) + np.random.default_rng(0).normal(
    size=(31, 2, 2)
)
INTERPOLATORS = {
    **{
        kind: interp1d(KNOTS, ROWS, kind, axis=0)
        for kind in ("linear", "previous", "nearest", "cubic")
    },
    "last axis": interp1d(KNOTS, np.moveaxis(ROWS, 0, -1)),
    "CubicSpline": CubicSpline(KNOTS, np.moveaxis(ROWS, 0, 1), axis=1),
    "Pchip": PchipInterpolator(KNOTS, ROWS),
    "BSpline": scipy.interpolate.make_interp_spline(KNOTS, ROWS, k=1),
}


@pytest.mark.parametrize("name", INTERPOLATORS)
def test_an_interpolators_knots_need_no_search(name, monkeypatch):
    A = INTERPOLATORS[name]
    wanted = piece_by_piece(A, np.linspace(0, 3, 61))
    assert error(lqr(lambda t: A(t), B, 1, 1, horizon=3).cost_matrix(), wanted) < 1e-8
    monkeypatch.setattr(survey, "find_break", lambda *_: pytest.fail("it searched"))
    assert error(lqr(A, B, 1, 1, horizon=3).cost_matrix(), wanted) < 1e-9


def test_knots_that_do_not_matter_are_not_stepped_to_but_a_spike_among_them_is(
    attempts,
):
    t = np.linspace(0, 1, 100_001)
    rows = 2 + np.sin(t)
    smooth = solve(Problem(0, 0, interp1d(t, rows)), 1, 1).X[-1].item()
    assert smooth == pytest.approx(3 - np.cos(1), rel=1e-9)
    assert len(attempts) < 20
    rows[31_415] += 1e5
    spiked = solve(Problem(0, 0, interp1d(t, rows)), 1, 1).X[-1].item()
    assert spiked - smooth == pytest.approx(1, rel=1e-8)


def test_breaks_come_in_any_order_and_reveal_a_pulse_that_no_probe_meets():
    def Q(t):
        return 2 + np.sin(t) + 1e7 * (0.4 < t < 0.4 + 1e-7)

    breaks = [7, 0.4 + 1e-7, -1, 0.4, 0.4, 1, 0]
    wanted = pytest.approx(4 - np.cos(1), rel=1e-8)
    assert solve(Problem(0, 0, Q), 1, 1, breaks=breaks).X[-1].item() == wanted
    assert 2 * lqr(0, 0, Q, 1, horizon=1, breaks=set(breaks)).cost(1) == wanted


@pytest.mark.parametrize("count", [200, 2000])
def test_a_table_costs_one_step_and_a_few_samples_a_row(count, attempts):
    rng, calls = np.random.default_rng(1), []
    t, rows = np.linspace(0, 1, count + 1), rng.uniform(1, 2, count + 1)
    problem = Problem(0, 0, lambda s: calls.append(s) or np.interp(s, t, rows))
    X = solve(problem, 1, 1, breaks=t).X[-1].item()
    assert pytest.approx((rows[1:] + rows[:-1]).mean() / 2, rel=1e-11) == X
    assert len(attempts) <= count + 5
    assert len(calls) < 8 * count + 1000


def test_a_guessed_row_beside_a_declared_one_makes_no_extra_step(attempts):
    t = np.linspace(0, 1, 301)
    rows = 2 + np.sin(3 * t)
    X = solve(Problem(0, 0, lambda s: np.interp(s, t, rows)), 1, 1, breaks=t[::10]).X
    assert pytest.approx((rows[1:] + rows[:-1]).mean() / 2, rel=1e-11) == X[-1].item()
    assert len(attempts) < 310


def test_a_slow_search_points_to_breaks_and_still_ends(monkeypatch):
    monkeypatch.setattr(sampling, "_SLOW", 10)
    monkeypatch.setattr(survey, "_MAX_SPLITS", 20)
    rows = np.random.default_rng(2).uniform(1, 2, 500)
    uneven = Problem(0, 0, lambda t: rows[int(500 * t**1.1)])
    with pytest.warns(RuntimeWarning, match="breaks=") as caught:
        X = solve(uneven, 1, 1).X[-1].item()
    assert [w.category for w in caught] == [RuntimeWarning, AccuracyWarning]
    assert pytest.approx(rows.mean(), rel=0.05) == X


def test_even_rows_and_a_faint_step_among_them_are_not_noise():
    rows = np.random.default_rng(3).uniform(1, 2, 200)
    rows[1::2] = rows[::2] + 1e-6
    X = solve(Problem(0, 0, lambda t: rows[int(200 * t)]), 1, 1).X[-1].item()
    assert pytest.approx(rows.mean(), rel=1e-11) == X


def jittered(size):
    rng = np.random.default_rng(4)
    return lambda t: swing(t) * rng.normal(1, size, (2, 2))


NOISY = {
    "float32": (lambda t: swing(t).astype(np.float32), 1e-7),
    "float32, widened": (
        lambda t: swing(np.float32(t)).astype(np.float32) * np.float64(1),
        1e-7,
    ),
    "differences": (lambda t: ((swing(t) * (t + 1e-8)) - swing(t) * t) / 1e-8, 1e-6),
    "six decimals": (lambda t: swing(t).round(6), 1e-6),
    "random": (jittered(1e-4), 1e-3),
    "very random": (jittered(1e-2), 1e-1),
}


@pytest.mark.parametrize(("A", "allowed"), NOISY.values(), ids=NOISY)
def test_noise_gives_the_answer_that_it_allows_and_says_so(A, allowed, attempts):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        X = lqr(A, B, 1, 1, horizon=3).cost_matrix()
    actual = error(X, piece_by_piece(swing, [0, 3]))
    assert actual < allowed
    assert len(attempts) < 300
    if said:
        assert "noise in A" in str(said[0].message)
    stated = float(str(said[0].message).split("about ")[1][:5]) if said else 1e-8
    assert actual < 30 * stated


def test_noise_within_rtol_is_no_cause_for_a_warning():
    X = lqr(jittered(1e-7), B, 1, 1, horizon=3, rtol=1e-5).cost_matrix()
    assert error(X, piece_by_piece(swing, [0, 3])) < 1e-5


def test_a_jump_is_found_under_noise():
    noisy = jittered(1e-7)
    with pytest.warns(AccuracyWarning, match="noise"):
        X = lqr(lambda t: noisy(t) + (t > 1.1), B, 1, 1, horizon=3).cost_matrix()
    assert error(X, piece_by_piece(lambda t: swing(t) + (t > 1.1), [0, 1.1, 3])) < 1e-6


@pytest.mark.parametrize(
    "wrap", [lambda A, B: (A, B), lambda A, B: control.ss(A, B, [1, 0], 0)]
)
@pytest.mark.parametrize("cross", [(), ([0.1, 0],)])
def test_f_gives_A_and_B_and_is_called_once_for_each_time(wrap, cross):
    times, t = [], np.linspace(1, 3, 5)

    def moving(t):
        return B * (1 + abs(t - 2))

    def f(t):
        times.append(t)
        return wrap(swing(t), moving(t))

    joint = lqr(f, 1, 2, *cross, horizon=(1, 3))
    apart = lqr(swing, moving, 1, 2, *cross, horizon=(1, 3))
    for _ in range(2):
        assert error(joint.gain(t), apart.gain(t)) < 1e-9
    assert error(joint.simulate([1, 0], t)[1], apart.simulate([1, 0], t)[1]) < 1e-8
    assert len(times) == len(set(times))


def test_a_smooth_f_is_called_a_few_hundred_times():
    times = []
    lqr(lambda t: times.append(t) or (swing(t), B), Q=1, R=1e-6, horizon=3)
    assert len(times) < 300


def test_a_tuple_of_two_rows_is_still_a_matrix():
    rows = lqr(lambda t: ((0, 1), (-t, 0)), B, 1, 1, horizon=1)
    array = lqr(lambda t: np.array([[0, 1], [-t, 0]]), B, 1, 1, horizon=1)
    assert (rows.gain() == array.gain()).all()


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (swing, r"write lqr\(A, B, Q, R\), or lqr\(f, Q, R\)"),
        (lambda t: control.ss(1, 1, 1, 0, dt=0.1), "discrete-time"),
        (lambda t: (swing(t), B if t < 1 else np.eye(2)), r"t = \S+ B must keep its"),
    ],
)
def test_a_bad_f_is_named(f, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lqr(f, 1, 1, horizon=3)


def test_a_stack_gets_the_line_that_interpolates_it():
    with pytest.raises(ValueError, match="stack") as caught:
        lqr(ROWS, B, 1, 1, horizon=3)
    names = {"A": ROWS, "t": KNOTS, "scipy": scipy}
    exec(str(caught.value).split("write ")[1], names)
    assert error(names["A"](0.05), ROWS[:2].mean(axis=0)) < 1e-14


@pytest.mark.parametrize("name", "ABQR")
@pytest.mark.parametrize("index", [[0.0, 0.5], [0, 1, 2]])
def test_a_series_of_samples_gets_the_line_that_interpolates_it(name, index):
    given = {
        "A": swing(0),
        "B": B,
        "Q": 1,
        "R": 1,
        name: Series(np.add(index, 1), index),
    }
    with pytest.raises(ValueError, match="Series of samples") as caught:
        Problem.from_lqr(**given)
    given["scipy"] = scipy
    exec(str(caught.value).split("Write ")[1], given)
    assert given[name](0.25) == 1.25


DAYS = pd.date_range("2020-01-01", periods=2)


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.to_period(), DAYS.date, DAYS - DAYS[0], pd.CategoricalIndex(DAYS.date)],
)
def test_a_series_on_the_calendar_is_samples_though_it_has_the_length_of_a_vector(
    index,
):
    given = {"Q": Series([1, 2], index), "scipy": scipy}
    with pytest.raises(ValueError, match="Series of samples") as caught:
        lqr(swing(0), B, given["Q"], 1)
    exec(str(caught.value).split("Write ")[1], given)
    assert given["Q"](12 * 3600) == pytest.approx(1.5)


@pytest.mark.parametrize(
    "index",
    [
        DAYS.time,
        pd.interval_range(0, 2),
        pd.Index([0.0, 0.5], dtype=object),
        pd.MultiIndex.from_product([["run"], DAYS]),
    ],
)
def test_a_series_on_any_other_times_is_samples_too(index):
    with pytest.raises(ValueError, match="Series of samples"):
        lqr(swing(0), B, Series([1, 2], index), 1)


@pytest.mark.parametrize("name", "BQRN")
def test_a_series_of_samples_is_refused_where_only_a_function_gives_the_sizes(name):
    given = {"A": lambda t: 1 / t, "B": np.cos, "Q": 9, "R": 1}
    given[name] = Series([1, 2, 3], [0, 1, 2])
    said = f"{name} must be a matrix or a function, but is a Series of samples"
    with pytest.raises(ValueError, match=said):
        lqr(**given, horizon=(1, 2))
    with pytest.raises(ValueError, match=said):
        solve(Problem.from_lqr(**given), 2, 1, t_start=1)


@pytest.mark.parametrize(
    "index", [["angle", "units"], [0, 1], [("car", 1), ("car", 2)]]
)
def test_a_series_that_labels_the_states_is_a_vector(index):
    labelled = lqr(swing(0), Series([0, 1], index), Series([1, 2], index), 1)
    assert (labelled.gain() == lqr(swing(0), B, [1, 2], 1).gain()).all()


def test_a_series_does_not_hide_a_B_of_the_wrong_shape():
    with pytest.raises(ValueError, match="B must have 2 rows"):
        Problem.from_lqr(swing(0), 1, 1, Series([1, 2], [0, 1]))


def test_a_series_may_label_the_controls_of_a_B_that_varies():
    labelled = lqr(swing(0), lambda t: np.eye(2), 1, Series([1, 2], [0, 1]), horizon=1)
    wanted = lqr(swing(0), np.eye(2), 1, [1, 2], horizon=1)
    assert error(labelled.gain(), wanted.gain()) < 1e-9
