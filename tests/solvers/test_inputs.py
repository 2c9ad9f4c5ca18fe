import copy
import pickle

import control
import numpy as np
import pytest
import scipy.signal
import scipy.sparse

from riccati import Problem, cases, lqr, solve, steady_state

A, B = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [1]])
Q, R, ONE = np.array([[2.0, 1], [1, 2]]), np.array([[4.0]]), np.eye(2)
CLEAN = Problem.from_lqr(A, B, Q, R, D=Q)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda M: M.astype(int),
        np.float32,
        np.complex128,
        np.matrix,
        np.asfortranarray,
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
    ],
)
@pytest.mark.filterwarnings("error")
def test_matrices_as_people_have_them(convert):
    problem = Problem.from_lqr(*map(convert, (A, B, Q, R)), D=convert(Q))
    assert (solve(problem, 1, 0.5).X == solve(CLEAN, 1, 0.5).X).all()


def test_a_flat_B_and_scalars():
    assert (Problem.from_lqr(A, [0, 1], Q, 4).K == CLEAN.K).all()
    assert (Problem.from_lqr(A, ONE, Q, 4).K == ONE / 4).all()
    assert steady_state(Problem(1, 1, 3)).item() == pytest.approx(3)


def test_a_weight_may_be_a_scalar_or_its_diagonal():
    typed = Problem.from_lqr(A, ONE, [1, 2], [4, 8], N=0, D=3)
    full = Problem.from_lqr(A, ONE, np.diag([1, 2]), np.diag([4, 8]), D=3 * ONE)
    for name in "AKQD":
        assert (getattr(typed, name) == getattr(full, name)).all()


@pytest.mark.parametrize("make", [control.ss, scipy.signal.StateSpace])
def test_a_state_space_object_stands_for_A_and_B(make):
    system, N = make(A, B, ONE, 0 * B), [[0.5], [0.25]]
    expected = control.lqr(A, B, Q, R, N)[0]
    for regulator in [
        lqr(A, B, Q, R, N),
        lqr(system, Q, R, N),
        lqr(system, Q, R, N=N),
        lqr(system, Q, R=R, N=N),
        lqr(system, R=R, Q=Q, N=N),
    ]:
        np.testing.assert_allclose(regulator.gain(), expected, rtol=1e-12)
    for dt in (0.1, True):
        with pytest.raises(ValueError, match="discrete-time"):
            lqr(make(A, B, ONE, 0 * B, dt=dt), Q, R)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((control.tf(1, [1, 1]), 1, 1), {}, "convert the system to state space"),
        ((scipy.signal.lti(1, [1, 1]), 1, 1), {}, "convert the system to state space"),
        ((control.ss(1, 1, 1, 0), 1), {"N": 1}, r"write lqr\(system, Q, R\)"),
        ((A, B, Q), {}, r"write lqr\(A, B, Q, R\)"),
        ((A, B, Q, R), {"horizon": [2, 3, 5]}, r"write horizon=\(2, 5\)"),
        ((scipy.signal.dlti(1, 1, 1, 0, dt=None), 1, 1), {}, "discrete-time"),
        ((A, B, Q, R), {"horizon": 1, "D": np.inf}, "use a large D"),
        ((A, B, Q, R), {"horizon": 1, "breaks": [np.nan]}, "breaks must be finite"),
        ((np.sin, 1, 1, 1), {}, "needs a finite horizon"),
    ],
)
def test_a_wrong_call_of_lqr_says_what_to_write(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lqr(*arguments, **options)


@pytest.mark.parametrize(
    "system",
    [control.ss(-1, 1, 1, 0), control.tf(1, [1, 1]), scipy.signal.lti(-1, 1, 1, 0)],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda system: Problem(system, 1, 1),
        lambda system: Problem(np.sin, 1, system),
        lambda system: Problem(1, 1, 1, system),
        lambda system: Problem(lambda t: system, 1, 1),
        lambda system: Problem.from_lqr(system, 1, 1, 1),
        lambda system: lqr(1, system, 1, 1, horizon=1),
        lambda system: lqr(1, 1, 1, 1, system, horizon=1),
    ],
)
def test_a_system_is_refused_where_a_matrix_is_meant(system, call):
    with pytest.raises(TypeError, match=r"not a system: write lqr\(system, Q, R\)"):
        call(system)


@pytest.mark.parametrize("A", [0, lambda t: 0])
def test_rounding_of_times_is_forgiven_at_both_ends(A):
    regulator, steps = lqr(A, 1, 1, 1, horizon=0.3), np.arange(4) * 0.1
    assert regulator.gain(0.3 - steps).ravel() == pytest.approx(np.tanh(steps))
    assert regulator.cost_matrix(steps).ravel() == pytest.approx(np.tanh(0.3 - steps))
    for t in (-1e-9, 0.3 + 1e-9):
        with pytest.raises(ValueError, match="between 0 and the horizon"):
            regulator.gain(t)


@pytest.mark.parametrize("method", ["exact", "gauss"])
@pytest.mark.parametrize("times", [[2, 0.3, 1e-9, 0.3], [0, 1, 7], [0], [0.5]])
def test_X_comes_at_the_callers_own_times(method, times):
    solution = solve(Problem(0, 1, 1), t_eval=times, method=method)
    assert solution.t.tolist() == times
    np.testing.assert_allclose(solution.X.ravel(), np.tanh(times), rtol=1e-9)


def test_a_fixed_step_scheme_steps_from_each_time_to_the_next():
    X = solve(Problem(0, 1, 1), t_eval=[0.75, 0.5], method="euler").X
    assert X.ravel().tolist() == [0.5 + 0.25 * 0.75, 0.5]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_is_forgiven(dtype):
    eps = np.finfo(dtype).eps
    problem = Problem(A, ONE, np.array([[1, 1 + 4 * eps], [1 + 2 * eps, 1]], dtype))
    assert (problem.Q == problem.Q.T).all()
    assert np.linalg.eigvalsh(problem.Q)[0] > -2e-15
    clean = steady_state(Problem(A, ONE, np.ones((2, 2))))
    np.testing.assert_allclose(steady_state(problem), clean, rtol=100 * eps)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    given = [M.copy() for M in (A, ONE, Q, Q)]
    problem = Problem(*given)
    solve(problem, 1, 1).X[:] = 7
    for mine, original, name in zip(given, (A, ONE, Q, Q), "AKQD", strict=True):
        assert (mine == original).all()
        mine[:] = 9
        assert (getattr(problem, name) == original).all()


def test_a_problem_is_immutable_and_so_are_its_copies():
    for problem in (CLEAN, copy.deepcopy(CLEAN), pickle.loads(pickle.dumps(CLEAN))):
        with pytest.raises(AttributeError):
            problem.A = A
        with pytest.raises(ValueError, match="read-only"):
            problem.Q[0, 0] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, r"A must be a square matrix.*\(2, 3\)"),
        ({"A": [[1, 2], [3]]}, "A has no shape"),
        ({"A": []}, "A is empty"),
        ({"A": [[0, np.nan], [0, 0]]}, r"A must be finite.*\[0, 1\]"),
        ({"A": A + 1j}, "A has complex"),
        ({"A": [["1", "0"], ["0", "1"]]}, "A must hold real numbers"),
        ({"B": [1, 2, 3]}, "B must have 2 rows"),
        ({"B": [np.inf, 0]}, "B must be finite"),
        ({"Q": np.eye(3)}, "Q must be 2x2"),
        ({"Q": [1, 2, 3]}, "Q must be 2x2"),
        ({"Q": [1, -1]}, "Q must be positive.*H-infinity.*solve_continuous_are"),
        ({"D": np.sin}, "D must hold numbers, and cannot be a function"),
        ({"Q": [[1, 1], [0, 1]]}, r"Q must be symmetric.*Q\[0, 1\]"),
        ({"Q": np.diag([1, -0.25])}, "Q must be positive.*eigenvalue -0.25"),
        ({"D": -ONE}, "D must be positive.*eigenvalue -1"),
        ({"R": 0}, "R must be positive definite"),
        ({"R": -1}, "R must be positive definite"),
        ({"R": ONE}, "R must be 1x1"),
        ({"B": ONE, "R": np.ones((2, 2))}, "R must be positive definite"),
        ({"N": [10, 0]}, "N makes the cost indefinite"),
        ({"N": ONE}, "N must have the shape of B"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Problem.from_lqr(**{"A": A, "B": B, "Q": Q, "R": R} | change)


def test_an_indefinite_K_is_named():
    with pytest.raises(ValueError, match="K must be positive.*eigenvalue -1"):
        Problem(A, [[0, 1], [1, 0]], Q)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 0}, "dt must be finite and positive"),
        ({"dt": np.nan}, "dt must be finite"),
        ({"dt": "1/100"}, "dt must be a real number"),
        ({"t_end": -1}, "t_end must be finite and non-negative"),
        ({"t_end": np.inf}, "t_end must be finite"),
        ({"method": "homographic", "mu": -1}, "mu must be finite and non-negative"),
        ({"mu": 1}, "mu belongs to method='homographic'"),
        (
            {"method": "no such"},
            "'no such'.*exact, gauss, .*homographic.*cayley.*euler.*rk2",
        ),
        ({"method": "cayley", "rtol": 1e-6}, "rtol belongs to method='gauss'"),
        ({"method": "cayley", "breaks": [0.5]}, "breaks belongs to method='gauss'"),
        ({"rtol": 1e-20}, "rtol must be at least 1e-13"),
        ({"dt": None}, "needs both t_end and dt, or else t_eval"),
        ({"t_eval": [1]}, "t_eval replaces t_end"),
        ({"t_end": None, "dt": None, "t_eval": [-1]}, "t_eval must lie between 0"),
        ({"t_end": None, "dt": None, "t_eval": ONE}, "t_eval must be flat"),
        ({"save_every": 0}, "save_every must be at least 1"),
        ({"save_every": 1.5}, "save_every must be an integer"),
        ({"dt": 1e-12}, "steps, over the limit.*raise dt"),
        ({"dt": 1.1e-8}, "GiB.*raise save_every"),
        ({"problem": A}, "problem must be a Problem"),
    ],
)
def test_bad_options_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"problem": CLEAN, "t_end": 1, "dt": 0.1} | change)


def test_the_cases_take_their_constants():
    oscillator = cases.harmonic_oscillator(0.5, omega=3, delta=1, b=2)
    assert oscillator.A.tolist() == [[0, 1], [-9, -2]]
    assert oscillator.K.tolist() == [[0, 0], [0, 8]]
    string = cases.vehicle_string(2, weight=3)
    assert string.A.tolist() == [[-1, 0, 0], [1, 0, -1], [0, 0, -1]]
    assert string.Q.diagonal().tolist() == [0, 3, 0]
    wave = cases.wave_equation(2, alpha=4, beta=5, c=3, length=np.pi)
    assert [wave.A[3, 1], wave.K[3, 3], wave.Q[0, 0]] == pytest.approx([-36, 0.25, 5])
    assert steady_state(cases.square_root(9)).item() == pytest.approx(3)
    with pytest.raises(ValueError, match="vehicles must be at least 1"):
        cases.vehicle_string(0)
