"""For each guard of `exact` and `steady_state`, an input that goes wrong without it.

Most came from running random small problems with the guard and without.
"""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import reference
from reference import error, least
from test_accuracy import twins

from riccati import (
    AccuracyWarning,
    PositivityWarning,
    Problem,
    RiccatiError,
    lqr,
    solve,
    steady_state,
)
from riccati._homographic import positivity_threshold
from riccati._numerics import error_free
from riccati._numerics.square_root import SquareRootMap

TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


def outer(vector):
    return np.outer(vector, vector).astype(float)


# A, B, Q, R, D, the number of steps over [0, 1], and the error to keep below.
FLOWS = {
    "square roots where a step cancels": (
        200 * np.array([[5, -3, -1], [1, -1, 0], [18, -10, -4]]),
        [[-3], [-2], [2]],
        np.array([[19, 5, -8], [5, 5, 4], [-8, 4, 14]]) / 2**40,
        [[1e6]],
        np.zeros((3, 3)),
        16,
        5e-8,
    ),
    "a check where an unseen mode grows": (
        10
        * np.array([[10, 8, -4, 2], [-6, -2, 0, -3], [6, 10, -7, -2], [-8, -10, 7, 1]]),
        [[3], [-1], [3], [-3]],
        np.zeros((4, 4)),
        [[1e-10]],
        outer([3, -3, -1, -1]) / 2**30,
        16,
        1e-10,
    ),
    "the fourth strategy": (
        np.diag([0, -200, -200]),
        [[-3], [-2], [-1]],
        np.zeros((3, 3)),
        [[1]],
        np.diag([0, 2.0**40, 0]),
        4,
        1e-10,
    ),
    "short steps until X has settled": (
        100 * np.array([[0, -3, 0, -3], [0, 2, -1, -2], [0, 0, 3, -3], [0, 0, 0, -3]]),
        [[1], [-3], [0], [-3]],
        outer([1, 2, -2, 2]) / 2**40,
        [[1e6]],
        2.0**40 * np.diag([1, 0, 2, 2]),
        1,
        1e-10,
    ),
    "no recentring where rounding would take over": (
        100 * np.array([[-1, 2, 0], [-20, 12, -3], [-42, 18, -7]]),
        [[1, 3], [-2, 1], [-1, -3]],
        np.zeros((3, 3)),
        np.eye(2) / 1000,
        np.diag([0, 0, 2.0**60]),
        1,
        1e-10,
    ),
}


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_that_needs(name):
    A, B, Q, R, D, steps, allowed = FLOWS[name]
    wanted = reference.regulator(A, B, Q, R, D, np.ones(len(A)), steps)[0]
    X = solve(Problem.from_lqr(A, B, Q, R, D=D), 1, 1 / steps).X
    assert error(X[-1], wanted[0]) < allowed


def test_two_solves_that_jump_to_the_same_solution_are_not_believed():
    A, B = 300 * np.array([[1, 1, 3], [-1, 3, -3], [2, 0, -1]]), [2, 3, 2]
    problem = Problem.from_lqr(A, B, 0, 1e6, D=2.0**60 * outer([3, -1, 2]))
    with suppress(RiccatiError):
        values = solve(problem, 1, 1).eigenvalues[-1]
        assert values[-2] < 1e-8 * values[-1]  # with Q = 0, X has the rank of D


def test_a_mode_that_only_exact_cancellation_hides_from_the_control():
    A = 100 * np.array([[0, 3, 3, 2], [0, 1, 3, -3], [0, 0, 2, -2], [0, 0, 0, 2]])
    Q = np.array([[13, 2, -3, -5], [2, 2, -6, -1], [-3, -6, 19, 0], [-5, -1, 0, 22]])
    data = A, [[2], [-3], [-1], [0]], Q / 2**40, [[1e6]]
    D = 2.0**40 * np.diag([0, 1, 1, 1])
    with suppress(RiccatiError):
        X = solve(Problem.from_lqr(*data, D=D), 1, 1).X[-1]
        assert error(X, reference.regulator(*data, D, np.ones(4), 1)[0][0]) < 1e-8


def test_a_state_that_a_huge_D_brings_to_rest_keeps_its_digits():
    states = lqr(0, 1, 0, 1, D=1e20, horizon=1).simulate(1, [0.3, 1]).states
    assert states[-1].item() == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_a_state_is_not_solved_for_through_a_nearly_singular_X():
    data = [[1, -1], [0, -3]], [[-3], [-2]], np.diag([2.0**-80, 0]), [[1]]
    D, t = 2.0**60 * outer([2, 3]), np.linspace(0, 1, 5)
    *_, states, controls = reference.regulator(*data, D, [1, 1], 4)
    found = lqr(*data, D=D, horizon=1).simulate([1, 1], t)
    assert error(found.states, states) < 1e-10
    assert error(found.controls, controls) < 1e-10


def test_a_diagonal_entry_that_is_mere_rounding_is_not_magnified():
    problem = Problem(np.zeros((2, 2)), 0, 0, [[1e-32, 1e-15], [1e-15, 1]])
    assert solve(problem, 1, 1, method="cayley").X[-1, 1, 1] == pytest.approx(1)


def test_a_negative_rounding_error_does_not_outlast_the_rest_of_X():
    D = [[1, 1 + 1e-14], [1 + 1e-14, 1]]
    values = solve(Problem(np.full((2, 2), -0.5), 0, 0, D), 10, 1).eigenvalues[-1]
    assert values[0] > -1e-13 * values[1]


def test_a_map_whose_G_overflows_is_not_used():
    X = solve(Problem(0, 1e300, 0, 1), 1e10, 1e10).X[-1].item()
    assert pytest.approx(1e-310, rel=1e-9, abs=0) == X


def test_a_homographic_step_that_is_singular_but_for_rounding():
    with pytest.raises(RiccatiError, match="singular"):
        solve(Problem(1 / 98, 1, 1), 49, 49, method="homographic", mu=0)


def test_short_steps_keep_the_rank_where_recentring_would_not():
    A = 100 * np.array(
        [[6, 0, -2, 0], [-37, -3, 10, -3], [8, -1, -3, 0], [0, -3, 1, 4]]
    )
    problem = Problem.from_lqr(
        A, [3, 1, 6, -20], 0, 1, D=2.0**60 * outer([2, -2, 3, 0])
    )
    values = solve(problem, 10, 0.25).eigenvalues[-1]
    assert values[-2] < 1e-12 * values[-1]  # with Q = 0, X has the rank of D


def test_without_a_running_cost_an_unstable_state_that_D_ignores_costs_nothing():
    A, B = 10 * np.array([[3, -2, 0], [0, 0, 3], [0, 0, -2]]), [-1, -3, 0]
    whole = np.block([[20, -20, -10, -20], [np.zeros((3, 1)), A]])
    X = solve(Problem.from_lqr(whole, [0, *B], 0, 1, D=[0, *[2**21] * 3]), 1000, 250).X
    wanted = reference.flow(Problem.from_lqr(A, B, 0, 1, D=2**21), 250)
    assert error(X[1], np.pad(wanted, (1, 0))) < 1e-11


def test_a_strong_feedback_through_a_shared_control_is_checked():
    data = [[2, -1], [0, 0]], [[3, 0], [3, -2]], 2**20 * np.array([[5, 2], [2, 1]])
    R = np.diag([1e-10, 1e-4])
    X = solve(Problem.from_lqr(*data, R, D=1), 1, 1 / 40).X[-1]
    assert error(X, reference.limit(*data, R)) < 2e-11


def test_controls_of_unequal_price_keep_their_own_states():
    A, B = np.eye(3, k=1) / 100, [[-1, 1], [3, 1], [1, 0]]
    Q, R = np.diag([1, 3, 1]), np.diag([1e-4, 1e-9])
    X = solve(
        Problem.from_lqr(A, B, Q, R, D=2.0**60 * np.array([3, 2, 1])), 4000, 250
    ).X
    assert error(X[-1], reference.limit(A, B, Q, R)) < 1e-8


def test_a_gain_that_is_as_good_as_zero_needs_no_digits():
    A, Q, R = [[-3, -3], [0, 3]], outer([1, -2]), np.diag([1e-9, 1e-10])
    assert not lqr(A, np.zeros((2, 2)), Q, R, horizon=10).gain([0, 1]).any()


def test_a_state_that_grows_unchecked_does_not_excuse_the_controls():
    """The third state reaches 1e130. The controls come from the second alone."""
    A, B, t = np.diag([-300, -200, 300]), [-1, -2, 0], np.linspace(0, 1, 5)
    regulator = lqr(A, B, [0, 2, 1], 1e-6, D=[2.0**60, 0, 2.0**-30], horizon=1)
    with suppress(RiccatiError):
        assert np.abs(regulator.simulate([1, 1, 1], t).controls).max() < 1318


def test_a_huge_X_on_a_state_out_of_reach_leaves_the_gain_its_digits():
    """I + GX dwarfs I here, and yet two plain solves would agree."""
    data = [[100, -200], [0, 300]], [[2], [0]], np.diag([1, 2]) / 2.0**80, [[1]]
    wanted = reference.regulator(*data, np.zeros((2, 2)), [1, 1], 16)[1]
    gains = lqr(*data, horizon=1).gain(np.linspace(0, 1, 17))
    assert error(gains, wanted) < 1e-11


def test_a_state_whose_cost_vanishes_needs_no_digits():
    A, B = [[-2, 3], [0, 2]], [[3, -2], [0, 2]]
    regulator = lqr(A, B, 0, 1, D=2.0**40 * outer([2, 1]), horizon=1000)
    assert error(regulator.gain([0, 250, 500, 750]), lqr(A, B, 0, 1).gain()) < 1e-9


def test_square_roots_serve_only_while_they_are_needed(monkeypatch):
    calls, call = [], SquareRootMap.__call__
    monkeypatch.setattr(
        SquareRootMap, "__call__", lambda *a: calls.append(1) or call(*a)
    )
    solve(Problem.from_lqr(np.diag([-1, -2]), [1, 1], 1, 1, D=1e12), 10, 1e-3)
    assert 0 < len(calls) < 2000


def test_a_solution_at_rest_is_not_stepped(monkeypatch):
    calls, call = [], SquareRootMap.__call__
    monkeypatch.setattr(
        SquareRootMap, "__call__", lambda *a: calls.append(1) or call(*a)
    )
    X = solve(Problem(1e3, 1, 0, 1), 1000, 0.5).X
    assert X[-1].item() == pytest.approx(2e3)
    assert 0 < len(calls) < 2000


def test_times_just_before_a_huge_D_are_not_taken_for_even():
    t = 1 - 1e-13 * np.array([3, 2.003, 1])
    gains = lqr(0, 1, 0, 1, D=1e30, horizon=1).gain(t).ravel()
    assert gains * (1 - t) == pytest.approx(1, rel=1e-9)


def test_cayley_takes_half_steps_near_a_pole_too():
    A, dt = TURN.T @ np.diag([2, -1]) @ TURN, 1 + 1e-9
    X = solve(Problem(A, 1, outer(TURN[1]), 1), dt, dt, method="cayley").X[-1]
    halves = solve(Problem(A, 1, outer(TURN[1]), 1), dt, dt / 2, method="cayley").X[-1]
    assert error(X, halves) < 1e-12


TINY = 2.0**-80
STARTS = {
    "a large extra cost": (
        1e6 * np.array([[3, 2, 1], [0, 0, 1], [0, 0, -1]]),
        [[2], [-1], [-3]],
        np.diag([1, 0, 1]) / 2**40,
        [[1]],
    ),
    "a small extra cost": (
        [
            [1, -1, 2, -3, -2],
            [0, 0, 3, 0, -1],
            [0, 0, 2, -2, -3],
            [0, 0, 0, 1, -3],
            [0, 0, 0, 0, -1],
        ],
        [[-2e-4], [-2e-7], [-0.03], [0], [2e-4]],
        TINY * np.diag([3, 2, 3, 1, 3]),
        [[0.01]],
    ),
    "SciPy's Schur method": (
        1e-6
        * np.array(
            [
                [35, 10, 3, 0, -1],
                [-122, -37, -15, -3, 2],
                [54, 21, 16, 9, 0],
                [-111, -39, -24, -13, 3],
                [30, 6, -3, -4, -2],
            ]
        ),
        [[0], [-1e-6], [3], [-5], [1e-7]],
        (outer([3, -3, -3, 2, -3]) + outer([2, -1, -3, -1, -2])) / 2**40,
        [[10]],
    ),
    "corrections that grow at first": (
        1e-6 * np.array([[-3, 0, -1, -1], [0, -2, 0, -3], [0, 0, 0, 2], [0, 0, 0, -1]]),
        [[-2, 1], [1, 2], [-3, -2], [0, 2]],
        2**20
        * np.array([[17, 9, 15, 4], [9, 10, 10, 7], [15, 10, 19, 13], [4, 7, 13, 17]]),
        np.eye(2),
    ),
    "corrections that stall": (
        1e3 * np.array([[0, 12, 5, 2], [-3, 0, 1, 1], [3, 1, 0, -1], [3, 22, 7, 3]]),
        [[-1, 1], [1, -4], [-2, 2], [-1, 14]],
        TINY * np.diag([2, 3, 3, 3]),
        np.diag([1e-9, 100]),
    ),
}


@pytest.mark.parametrize("name", STARTS)
def test_a_limit_that_needs(name, capfd):
    X = steady_state(Problem.from_lqr(*STARTS[name]))
    assert error(X, reference.limit(*STARTS[name])) < 1e-7
    assert capfd.readouterr() == ("", "")  # LAPACK would complain of a NaN


def test_a_start_that_overflows_does_not_reach_lapack(capfd):
    assert steady_state(Problem(1, 1, 0)).item() == pytest.approx(2)
    with pytest.raises(RiccatiError):
        steady_state(Problem(np.diag([1, 2]), 0, 1))
    assert "illegal" not in "".join(capfd.readouterr())


def slightly_indefinite(decay):
    """Q has the eigenvalue −2e-16, on a mode that decays slowly."""
    A = -np.eye(2) + (1 - decay) * outer([1, -1]) / 2
    return Problem(A, 0, [[1, 1 + 2e-16], [1 + 2e-16, 1]])


def test_a_limit_is_clipped_if_it_is_barely_indefinite_and_refused_if_more():
    assert least(steady_state(slightly_indefinite(2.0**-20))) > -1e-15
    with pytest.raises(RiccatiError, match="ill conditioned"):
        steady_state(slightly_indefinite(2.0**-40))


def test_a_limit_that_overflows_only_in_the_users_units_is_refused():
    with pytest.raises(RiccatiError, match="overflows"):
        steady_state(Problem(1e10, 1e-300, 1e300))


def test_numbers_below_the_normal_range():
    assert steady_state(Problem(-1e-310, 0, 1e-310)).item() == pytest.approx(0.5)
    high, _ = error_free.multiply(np.full((1, 1), 1e-320), np.full((1, 1), 1e-320))
    assert high.item() == 0


@pytest.mark.parametrize(
    ("A", "B", "Q", "cause"),
    [
        # Only the test of eigenvectors sees this one.
        (
            10
            * np.array(
                [
                    [3, 3, -1, 1, 3],
                    [0, 0, 3, -1, 2],
                    [0, 0, 1, 1, -2],
                    [0, 0, 0, 2, -3],
                    [0, 0, 0, 0, -3],
                ]
            ),
            np.array([[-1, 3], [0, 1], [-1, 0], [-1, -2], [-3, 0]]) * [1, 1e5],
            9 * TINY * outer([1, 1, 0, 1, 0]),
            "eigenvalue 0,.*not seen by Q",
        ),
        # Rounding splits its triple eigenvalue.
        ([[3, 1, 0], [-8, -3, 1], [-3, -1, 0]], np.eye(3), 0, "not seen by Q"),
        # A multiple eigenvalue, among others, with too few controls.
        (
            np.diag([3e3, 0, 3e3, 3e3]),
            np.array([[-3, 2], [-3, -1], [2, 3], [0, 2]]) / np.sqrt([1e3, 10]),
            1,
            "eigenvalue 3000,",
        ),
        # One pass of Gram–Schmidt would take rounding for a new direction.
        (np.diag([3, 3.003, 3]), [1, 1, -2], 1, "eigenvalue 3,"),
        # An eigenvalue is not on the axis just because another is.
        (np.diag([2, 0]), [0, 0], 1, "eigenvalue 2,"),
    ],
)
def test_the_mode_at_fault_is_found(A, B, Q, cause):
    with pytest.raises(RiccatiError, match=cause):
        steady_state(Problem.from_lqr(A, B, Q, 1))


def test_theorem_b_is_not_offered_from_a_start_above_twice_the_limit():
    problem = Problem([[2, 1], [1, -1]], [0, 1], 1, outer([22, -22]))
    with pytest.warns(PositivityWarning, match="Try a smaller dt"):
        solve(problem, 3, 1, method="homographic", mu=0)


def test_theorem_a_is_not_offered_for_a_K_that_only_rounding_makes_definite():
    for k in range(2, 30):
        assert positivity_threshold(Problem(TURN, outer([1 / k, 0.7]), 1)) == np.inf


def test_a_limit_is_refined_until_its_small_entries_settle_too():
    units = 10.0 ** np.array([-3, -6, 5])
    A = np.array([[-20, -20, 0], [3000, 3000, 0], [2e-3, 1e-3, -1e-3]])
    B, Q = np.array([1, 2e-3, -1]) / units, np.array([1e-5, 1e-9, 1e-5]) * units**2
    data = A * units / units[:, None], np.c_[B], np.diag(Q), [[1]]
    X, wanted = steady_state(Problem.from_lqr(*data)), reference.limit(*data)
    np.testing.assert_allclose(X, wanted, rtol=1e-9)
    X = steady_state(Problem(np.diag([1, -1]), [1e30, 1], [0, 1e20]))
    np.testing.assert_allclose(X.diagonal(), [2e-30, 1e10 - 1], rtol=1e-12)


def spinning(w):
    return w * np.array([[0, 1], [-1, 0]])


@pytest.mark.parametrize(("d", "k", "q"), [(1, 1, 1e7), (1e-6, 1e12, 1e-6)])
def test_an_error_counts_in_the_users_units_and_in_balanced_ones(d, k, q):
    A = np.pad(spinning(1e10), (0, 1))
    with pytest.warns(AccuracyWarning):
        solve(Problem(A, [0, 0, k], [0, 0, q], [d, 0, 0]), 1, 1)


def test_two_solves_that_agree_by_luck_do_not_hide_an_error():
    """Rounding moves the phase by about 3e-8. Two solves miss that one time in ten."""
    hidden = 0
    for w in np.linspace(2e8, 5e8, 150):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            X = solve(Problem(spinning(w), 0, 0, [1, 0]), 1, 1).X[-1]
        hidden += not said and error(X, outer([np.cos(w), np.sin(w)])) > 1e-8
    assert hidden <= 4


def test_a_table_of_gains_does_not_swallow_their_warning():
    with pytest.warns(AccuracyWarning):
        regulator = lqr(*twins(1e-10)[:4], D=twins(1e-10)[4], horizon=1)
    for t in (0.2, 0.3, 0.4):
        with pytest.warns(AccuracyWarning):
            regulator.gain(t)


@pytest.mark.parametrize("R", [1e6, 1e7])
def test_the_drop_of_the_corrections_at_the_end_of_a_chain_is_no_rate(R):
    A, B, Q, D = np.eye(3, k=-1), [1, 0, 0], [0, 0, 1e-6], [1e-7, 1e-9, 0]
    X, wanted = (
        solve(Problem.from_lqr(given, B, Q, R, D=D), t_eval=[30]).X
        for given in (lambda t: A, A)
    )
    assert error(X, wanted) < 1e-9
