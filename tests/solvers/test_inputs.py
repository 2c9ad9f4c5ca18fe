import copy
import pickle

import numpy as np
import pytest
import scipy.sparse

from riccati import Problem, cases, solve, steady_state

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
def test_matrices_as_people_have_them(convert):
    problem = Problem.from_lqr(*map(convert, (A, B, Q, R)), D=convert(Q))
    assert (solve(problem, 1, 0.5).X == solve(CLEAN, 1, 0.5).X).all()


def test_a_flat_B_and_scalars():
    assert (Problem.from_lqr(A, [0, 1], Q, 4).K == CLEAN.K).all()
    assert (Problem.from_lqr(A, ONE, Q, 4).K == ONE / 4).all()
    assert steady_state(Problem(1, 1, 3)).item() == pytest.approx(3)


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
        ({"Q": 1}, "Q must be 2x2"),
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
        ({"method": "rk4"}, "'rk4'.*exact, homographic, cayley, euler, rk2"),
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
