"""A function that has shown one brief pulse is probed all over for others."""

import math

import numpy as np
import pytest
from reference import counted
from test_sampling import integral, table
from test_timetables import integrals

from riccati import Problem, RiccatiError, lqr, solve
from riccati._varying import solver
from riccati._varying.fit import pulses


def train(starts, lengths):
    """Return a function on [0, 1] that is 1 in these pulses, and their edges."""
    edges = np.c_[starts, np.add(starts, lengths)].ravel()
    return table([0, *edges, 1], np.arange(len(edges) + 1) % 2)[0], edges


def uneven(count):
    """The first pulse starts the span, so that one is always seen."""
    phases = np.random.default_rng(0).uniform(0.1, 0.9, count)
    return (np.arange(count) + phases * (np.arange(count) > 0)) / count


@pytest.mark.parametrize("asked", ["solve", "lqr"])
def test_a_receiver_that_wakes_each_minute(asked):
    H, calls = counted(lambda t: float(t % 60 < 0.5))
    x, tau = 1, math.tanh(0.5)
    for _ in range(60):
        x = (x + tau) / (1 + x * tau) + 59.5
    if asked == "solve":
        X = solve(Problem.from_lqr(0, H, 1, 1, D=1), 3600, 10).X[-1]
    else:
        X = lqr(0, lambda t: H(3600 - t), 1, 1, D=1, horizon=3600).cost_matrix()
    assert X.item() == pytest.approx(x, rel=1e-9)
    assert len(calls) < 80_000


def test_briefer_pulses_that_turn_up_call_for_closer_probes():
    lengths = np.geomspace(2e-4, 2e-5, 20)
    q, calls = counted(train(uneven(20), lengths)[0])
    assert integral(q) == pytest.approx(lengths.sum(), rel=1e-8)
    assert len(calls) < 1_000_000


def test_the_probes_after_a_pulse_are_not_all_taken_again():
    q, calls = counted(train(uneven(40), 2e-5)[0])
    assert integral(q) == pytest.approx(40 * 2e-5, rel=1e-8)
    assert len(calls) < 600_000


def test_two_sensors_that_wake_one_after_the_other():
    starts = uneven(10)
    (f, _), (g, _) = train(starts, 1e-4), train(starts + 1e-4, 1e-4)
    np.testing.assert_allclose(integrals(f, g), 1e-3, rtol=1e-9)


def test_a_second_fit_keeps_the_pulses_of_the_first(monkeypatch):
    f, _ = train(uneven(5) + 0.01, 1e-4)
    fitted, fits = solver.fitted, []

    def lucky_at_first(functions, clock, breaks, *options):
        fits.append(options)
        hint = [0.01] if len(fits) == 1 else []
        return fitted(functions, clock, np.append(breaks, hint), *options)

    monkeypatch.setattr(solver, "fitted", lucky_at_first)
    monkeypatch.setattr(solver.Check, "agrees_in_each_state", lambda *_: False)
    X = integral(lambda t: f(t) + math.exp(-2000 * t))
    assert len(fits) == 2
    assert pytest.approx(5e-4 + 1 / 2000, rel=1e-8) == X


def test_one_pulse_that_is_too_brief_to_look_for_draws_a_warning():
    f, _ = train(uneven(10), [1e-6, *[1e-4] * 9])
    with pytest.warns(RuntimeWarning, match="Q has a pulse at t = 0 .*1e-06.*breaks="):
        X = integral(lambda t: f(t) + (0.5 <= t < 0.5001))
    assert pytest.approx(1e-6 + 1e-3, rel=1e-7) == X


def test_many_are_refused_until_they_are_declared():
    with pytest.raises(RiccatiError, match="surely missed.*breaks="):
        solve(Problem.from_lqr(0, lambda t: t % 60 < 0.01, 1, 1), 3600, 10)
    f, edges = train(uneven(60), 1e-6)
    q, calls = counted(f)
    assert integral(q, breaks=edges) == pytest.approx(6e-5, rel=1e-8)
    assert len(calls) < 6000


@pytest.mark.parametrize(("beside", "within"), [(3000, 0), (300, 1e5)])
def test_a_slope_is_no_step_that_would_explain_such_a_pulse(beside, within):
    def q(t):
        pulse = math.exp(within * (0.5 - t)) if 0.5 <= t < 0.5 + 1e-6 else 0
        return 2 + math.sin(beside * (t - 0.5)) + pulse

    with pytest.warns(RuntimeWarning, match="may have been missed"):
        integral(q, breaks=[0.5])


def test_declared_pulses_call_for_no_search():
    f, edges = train(uneven(10), 2e-5)
    q, calls = counted(lambda t: f(t) + (t > 0.777))
    assert integral(q, breaks=edges) == pytest.approx(2e-4 + 0.223, rel=1e-10)
    assert len(calls) < 10_000


def test_pulses_whose_starts_are_declared_are_not_refused():
    f, edges = train(uneven(10), 1e-6)
    with pytest.warns(RuntimeWarning, match="may have been missed"):
        assert integral(f, breaks=edges[::2]) == pytest.approx(1e-5, rel=1e-7)


def test_nor_are_single_rows_of_a_table_that_is_recognised(monkeypatch):
    monkeypatch.setattr(pulses, "_MOST_PROBES", 3100)
    rows = np.random.default_rng(0).uniform(1, 1.05, 1300)
    rows[200::300] = 0
    rows[201::300] = rows[199::300]
    f, whole = table(np.linspace(0, 1, len(rows) + 1), rows)
    assert integral(f) == pytest.approx(whole(1), rel=1e-10)


NO_PULSES = {
    "a short first row": table([0, 1e-6, 5e-6, 1], [1, 2, 3]),
    "chatter at a switch": table([0, *0.5 + 1e-7 * np.arange(5), 1], [0, 1] * 3),
    "two steps up": table([0, 0.5, 0.5 + 2e-5, 1], [1, 2, 3]),
    "rows that overlap": table(
        [0, *np.c_[uneven(5), uneven(5) + 1e-6].ravel()[2:], 1],
        [1, 3, 2, 5, 3, 4, 1, 3, 2],
    ),
    "a row that the span cuts off": table([0, 0.3, 0.6, 1 - 1e-6, 1], [1, 2, 1, 2]),
    "a jump at the start, but for rounding": table([0, 2e-13, 1], [1, 2]),
    "a low blip": table([0, 2e-5, 0.5, 1], [1.01, 1, 2]),
}


@pytest.mark.parametrize(("f", "whole"), NO_PULSES.values(), ids=NO_PULSES)
def test_what_is_no_pulse_calls_for_no_more_probes(f, whole):
    q, calls = counted(f)
    assert integral(q) == pytest.approx(whole(1), rel=1e-6)
    assert len(calls) < 15_000


def test_nor_does_a_dead_time_at_each_step_of_another_entry():
    starts = uneven(5)[1:]
    gear, whole = table([0, *starts, 1], [1, 2, 3, 4, 5])
    dead, _ = train(starts, 1e-6)
    X = integrals(gear, lambda t: 1 - dead(t))
    np.testing.assert_allclose(X, [whole(1), 1 - 4e-6], rtol=1e-11)


def test_nor_does_the_rounding_of_a_constant_beside_short_rows():
    edges = np.sort(np.r_[0, uneven(40)[1:], uneven(40) + 1e-6, 1])
    f, whole = table(edges, np.arange(80) + 1)
    X = integrals(f, lambda t: f(t) * 0.1 / f(t))
    np.testing.assert_allclose(X, [whole(1), 0.1], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*noise in Q")
def test_nor_does_a_noisy_function():
    X = integrals(
        lambda t: float(np.float32(2 + math.sin(t))), lambda t: 1 + (t < 1e-6)
    )
    np.testing.assert_allclose(X, [3 - math.cos(1), 1 + 1e-6], rtol=1e-6)
