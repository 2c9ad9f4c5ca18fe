"""Weights that fade to nothing: what is as good as zero, and what is not."""

import math

import numpy as np
import pytest
from reference import counted
from scipy.integrate import quad, solve_ivp
from scipy.special import gamma, gammainc, ndtr

from riccati import AccuracyWarning, Problem, RiccatiError, lqr, solve
from riccati._varying.radau import step_control

TIMES = np.linspace(0, 10, 41)


def bell(centre, width):
    return lambda t: math.exp(-(((t - centre) / width) ** 2) / 2)


def switch(t):
    return 1 + math.tanh(5 * (t - 5))


def fade(t):
    return 1 - math.tanh(2 * t)


def bump(t):
    return math.exp(-1 / (1 - ((t - 5) / 3) ** 2)) if 2 < t < 8 else 0.0


def integrated(rate, end=0.0):
    """Return the scalar X at `TIMES`, where it falls at this rate by the clock."""
    options = {"rtol": 1e-12, "atol": 1e-22, "max_step": 0.05}
    run = solve_ivp(
        lambda t, x: -rate(t, x), (10, 0), [end], "DOP853", TIMES[::-1], **options
    )
    return run.y[0, ::-1]


@pytest.mark.parametrize(
    ("q", "wanted", "most_calls"),  # the values are from DOP853
    [
        (switch, 0.1765271553, 5000),
        (fade, 0.3290252636, 5000),
        (lambda t: (1 - t / 10) ** 8, 0.7402777440, 500),
        (bell(5, 0.02), 0.04010294522, 25_000),
        (bell(10 / 3, 0.05), 0.08862201039, 10_000),
        (bump, 0.2123986778, 5000),
    ],
)
def test_a_weight_fades_quickly_and_quietly(q, wanted, most_calls):
    q, calls = counted(q)
    regulator = lqr(0, 1, q, 1, horizon=10)
    assert pytest.approx(wanted, rel=1e-9) == regulator.cost_matrix(TIMES)[0].item()
    assert pytest.approx(wanted, rel=1e-9) == regulator.gain(TIMES)[0].item()
    assert len(calls) < most_calls


def test_a_window_that_meets_zero_with_no_kink_is_not_split_without_end():
    def window(t):
        return math.sin(math.pi * min(max(3.29 * (t - 11.9) / 5, 0), 1)) ** 2

    q, calls = counted(window)
    X = lqr(0, 0, q, 1, horizon=20).cost_matrix().item()
    assert pytest.approx(2.5 / 3.29, rel=1e-9) == X
    assert len(calls) < 10_000


def test_X_may_start_with_a_zero_of_high_order():
    X = solve(Problem(0, 1, lambda t: t**7), t_eval=[1]).X.item()
    run = solve_ivp(lambda t, x: t**7 - x * x, (0, 1), [0], rtol=1e-12, atol=1e-14)
    assert pytest.approx(run.y[0, -1], rel=1e-9) == X


def test_a_control_or_a_cross_term_may_fade():
    gains = lqr(0.3, switch, 1, 1, horizon=10).gain(TIMES).ravel()
    X = integrated(lambda t, x: 0.6 * x - (switch(t) * x) ** 2 + 1)
    np.testing.assert_allclose(gains, X * list(map(switch, TIMES)), 1e-8, 1e-12)
    # Q − N²/R is zero but for rounding, which is all that is left of Q in the end.
    regulator = lqr(0, 1, lambda t: fade(t) ** 2, 1, fade, D=1, horizon=10)
    X = integrated(lambda t, x: -2 * fade(t) * x - x * x, end=1)
    np.testing.assert_allclose(regulator.cost_matrix(TIMES).ravel(), X, rtol=1e-8)


def test_the_gain_of_an_X_that_has_vanished_raises_no_alarm():
    regulator = lqr(0, 1, lambda t: (1 - t / 10) ** 7, 1e-4, horizon=10)
    gains = regulator.gain([9.75, 9.9, 9.99]).ravel()
    left = np.array([0.25, 0.1, 0.01])
    np.testing.assert_allclose(gains, left**8 / 8e3, rtol=1e-6, atol=1e-11)


def test_controls_that_have_vanished_raise_no_alarm():
    t = np.array([0, 9.9])
    regulator = lqr(0, bell(5, 0.3), 1, 1, horizon=10)
    assert np.abs(regulator.simulate(1, t).controls).max() < 1e-15
    assert np.abs(regulator.gain(t)).max() < 1e-15


@pytest.mark.parametrize(("D", "beside"), [(1e90, 0), (0, 1e90)])
def test_a_tail_that_seeds_an_unstable_mode_is_kept(D, beside):
    """It does so at t = 13, from 2e-37. A huge X earlier or elsewhere is no excuse."""
    q = bell(0, 1)
    regulator = lqr(
        lambda t: np.diag([6.5 if t < 17 else -200, 0]),
        [0, 0],
        lambda t: [q(t), beside * q(t)],
        1,
        D=[D, 0],
        horizon=18,
    )
    wanted = math.exp(84.5) * math.sqrt(math.tau) * ndtr(4)
    wanted += math.exp(221) * (
        D * math.exp(-400)
        + quad(lambda t: q(t) * math.exp(400 * (17 - t)), 17, 18, epsabs=0)[0]
    )
    assert pytest.approx(wanted, rel=1e-8) == regulator.cost_matrix()[0, 0]


def test_a_faded_control_that_holds_an_unstable_mode_is_kept():
    """Without it, X would overflow."""
    X = solve(Problem(300, lambda t: math.exp(-50 * t), 0, 1), 3, 3).X[-1].item()
    assert pytest.approx(550 * math.exp(150), rel=1e-8) == X


def test_a_state_that_has_vanished_costs_another_no_digits():
    A, D, t = np.diag([0, -300]), [0, 9e-9], 10 - np.geomspace(1e-4, 0.1, 20)
    regulator = lqr(A, [0, 0], lambda t: [(1 - t / 10) ** 8, 6e-7], 1, D=D, horizon=10)
    X = regulator.cost_matrix(t)[:, 1, 1]
    np.testing.assert_allclose(1e9 * X, 1 + 8 * np.exp(600 * (t - 10)), rtol=1e-8)


@pytest.mark.parametrize(("a", "p"), [(3, 8), (3, 7), (20, 4)])
def test_a_zero_of_high_order_that_seeds_an_unstable_mode_keeps_its_digits(a, p):
    X = lqr(a, 0, lambda t: (1 - t / 10) ** p, 1, horizon=10).cost_matrix().item()
    rest = gamma(p + 1) * gammainc(p + 1, 20 * a) / (2 * a) ** (p + 1) / 10**p
    assert pytest.approx(math.exp(20 * a) * rest, rel=1e-8) == X


def test_a_stretch_of_zeros_seeds_nothing():
    def q(t):
        return math.exp(-40 * t) if t < 2 else 0.0

    X = lqr(10, 0, q, 1, horizon=40).cost_matrix().item()
    assert pytest.approx(1 / 20, rel=1e-8) == X


@pytest.mark.parametrize("fading", ["QRN", "R"])
def test_a_discount_keeps_its_digits_however_deep(fading):
    def discount(t):
        return math.exp(-10 * t)

    t = TIMES[:-1]
    if fading == "QRN":
        regulator = lqr(6, 1, lambda t: 2 * discount(t), discount, discount, horizon=10)
        gains = regulator.gain(t).ravel()
        np.testing.assert_allclose(gains, 1 + np.tanh(10 - t), rtol=1e-8)
    else:  # X falls with R, though Q is zero
        regulator = lqr(5, 1, 0, discount, D=discount(10), horizon=10)
        np.testing.assert_allclose(regulator.gain(t).ravel(), 1 / (11 - t), rtol=1e-8)


def test_a_faded_weight_is_kept_where_the_control_is_cheap_enough_to_heed_it():
    """The discount of R is written into B."""
    t = TIMES[:-1]
    B, Q = (lambda t: math.exp(5 * t)), (lambda t: 100 * math.exp(-10 * t))
    X = lqr(5, B, Q, 1, horizon=10).cost_matrix(t).ravel()
    np.testing.assert_allclose(
        X, 10 * np.exp(-10 * t) * np.tanh(100 - 10 * t), rtol=1e-8
    )


@pytest.mark.parametrize("n", [1, 2])
def test_cancellation_that_an_unstable_mode_feeds_on_is_reported(n):
    A = np.diag([2, 0][:n])
    with pytest.warns(AccuracyWarning, match="noise in Q"):
        lqr(A, [0] * n, lambda t: [fade(t), 1e3][:n], 1, horizon=10)


def test_a_refusal_blames_an_oscillation_only_if_there_is_one(monkeypatch):
    monkeypatch.setattr(step_control, "_FAIR_TRY", 1)
    monkeypatch.setattr(step_control, "_MAX_TRIES", 1)
    with pytest.raises(RiccatiError, match=r"too many steps\. Raise rtol"):
        lqr(0, 1, lambda t: 1e4 + t, 1, horizon=10)
