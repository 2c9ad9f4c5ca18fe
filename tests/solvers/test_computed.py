"""A matrix that has rounding where a typed one has zeros gives the same answer."""

import copy
import math

import numpy as np
import pytest
from reference import counted, error
from scipy.linalg import block_diag, expm, solve_continuous_are
from test_floors import in_each_state, rod
from test_samples import attempts  # noqa: F401

from riccati import AccuracyWarning, Problem, RiccatiError, lqr, solve
from riccati._numerics.positivity import cholesky_factor
from riccati._varying.radau import collocation

pytestmark = pytest.mark.filterwarnings("error")
A, B = np.array([[0, 1, 0], [0, -1, 0], [0, 0, -2.0]]), np.array([[0], [1], [1.0]])
Q = np.diag([1.0, 1, 0])
ROUNDED = Q + 6e-17 * (np.eye(3, k=2) + np.eye(3, k=-2))


def R(t):
    return 1 + 0.5 * math.sin(t / 20)


@pytest.mark.parametrize("row", [None, (-7e-17, 2e-17, 0), (1e-17, 3e-17, 1e-35)])
def test_the_terminal_cost_of_predictive_control(row):
    D = solve_continuous_are(A, B, Q, 1)
    if row:  # as other builds of LAPACK round it
        D[2] = D[:, 2] = row
    X = lqr(A, B, Q, R, D=D, horizon=2).cost_matrix(0)
    assert X[0, 0] == pytest.approx(2.005639364, abs=1e-8)


@pytest.mark.parametrize("given", [lambda M: M, lambda M: lambda t: R(9 * t) * M])
def test_rounding_beside_an_unweighted_state(given, attempts):  # noqa: F811
    found = lqr(A, B, given(ROUNDED), R, horizon=5)
    assert len(attempts) < 100
    wanted = lqr(A, B, given(Q), R, horizon=5)
    assert error(found.cost_matrix(), wanted.cost_matrix()) < 1e-9
    assert error(found.gain(), wanted.gain()) < 1e-9


def test_rounding_in_a_K_that_varies():
    found, wanted = (
        solve(Problem(A.T, lambda t, K=K: R(t) * K, 1), 3, 1).X for K in (ROUNDED, Q)
    )
    assert error(found, wanted) < 1e-9
    K = ROUNDED + np.diag([0, 0, 1e-35])
    assert error(solve(Problem(A.T, lambda t: R(t) * K, 1), 3, 1).X, wanted) < 1e-9


def test_a_regulator_that_was_stored_with_such_rounding_is_right_once_loaded():
    regulator = lqr(A, B, Q, R, D=Q, horizon=5)
    state = copy.deepcopy(regulator.__getstate__())
    state["D"] = state["fixed"]["Q"] = ROUNDED
    loaded = type(regulator).__new__(type(regulator))
    loaded.__setstate__(state)
    assert error(loaded.gain([0, 4]), regulator.gain([0, 4])) < 1e-9
    assert loaded._law.checked.check is None


def whole_and_restarted(data, D, first, last):
    X = solve(Problem.from_lqr(*data, D=D), t_eval=[first, last]).X
    restarted = solve(Problem.from_lqr(*data, D=X[0]), t_eval=[last], t_start=first)
    return X[1], restarted.X[0]


def test_a_filter_goes_on_from_its_own_output():
    data = np.diag([-0.05, -1]), [1, 1], [0.1, 0], R
    for X in whole_and_restarted(data, 1, 100, 105):
        assert X[0, 0] == pytest.approx(0.2097796956, abs=1e-9)


@pytest.mark.parametrize(
    ("r", "noise"), [(r, 9) for r in (2, 2.5, 3, 4, 4.5)] + [(2, lambda t: 9)]
)
def test_so_does_one_in_mixed_units(r, noise, capfd):
    F = block_diag([[0, 1], [0, 0]], -0.05, -r)
    data = F.T, [3e8, 0, 1, 1], [1e-20, 1e-22, 0.1, 0], noise
    whole, restarted = whole_and_restarted(data, [1e-6, 1e-12, 1, 1], 600, 610)
    assert restarted[2, 2] == pytest.approx(0.874282917, abs=1e-9)
    assert in_each_state(restarted[:3, :3], whole[:3, :3]) < 1e-8
    assert capfd.readouterr() == ("", "")  # LAPACK prints its complaints


@pytest.mark.filterwarnings("ignore::riccati.AccuracyWarning")
def test_an_output_is_a_valid_D_though_a_dead_state_has_large_units():
    for rate in np.arange(1, 6, 0.5):
        F = block_diag([[0, 1], [0, 0]], -0.05, -rate)
        u = np.array([1e-9, 1e-9, 1e-6, 1e-2])
        data = (F * u[:, None] / u).T, [1, 0, 1, 1] / u, [0.01, 1e-4, 0.1, 0] * u**2, 2
        whole, restarted = whole_and_restarted(data, [1e10, 1e5, 1, 1] * u**2, 100, 105)
        assert in_each_state(restarted[:3, :3], whole[:3, :3]) < 1e-8


def test_a_weight_along_a_right_angle(attempts):  # noqa: F811
    c, carts = [1, 0, math.cos(math.pi / 2), 0], np.kron(np.eye(2), np.eye(2, k=1))
    weights = np.outer(c, c), lambda t: 1e-4 * (1 + 0.5 * math.sin(t))
    X = lqr(carts, np.eye(4)[:, [1, 3]], *weights, horizon=40).cost_matrix()
    assert X[0, 0] == pytest.approx(0.142630651735, abs=1e-10)
    assert len(attempts) < 400


@pytest.mark.parametrize(("name", "size"), [("A", 1e-16), ("Q", 1e-16), ("Q", 5e-15)])
def test_rounding_in_all_the_zeros_of_a_rod_takes_few_steps(name, size, attempts):  # noqa: F811
    (L, b, q), noise = rod(24), np.random.default_rng(0).normal(0, size, (24, 24))

    def regulator(share):
        weight = np.diag(q) + share * (name == "Q") * (noise + noise.T)
        plant = L + share * (name == "A") * noise
        return lqr(plant, b, lambda t: R(t) * weight, 1, horizon=20)

    found = regulator(1)
    assert len(attempts) < 65
    assert error(found.cost_matrix(), regulator(0).cost_matrix()) < 1e-9


def there_and_back(M, t):
    spin = np.random.default_rng(1).normal(size=M.shape)
    U = expm(t * (spin - spin.T))
    return U.T @ (U @ M @ U.T) @ U


@pytest.mark.parametrize("weight", [Q, np.diag([1.0, 0, 0]), np.diag([1.0, 2, 3])])
def test_rounding_that_differs_from_call_to_call_is_not_fitted(weight, attempts):  # noqa: F811
    computed, calls = counted(lambda t: R(t) * there_and_back(weight, t))
    found = lqr(A, B, computed, 1, horizon=8).cost_matrix()
    assert len(calls) < 600
    assert len(attempts) < 40
    wanted = lqr(A, B, lambda t: R(t) * weight, 1, horizon=8).cost_matrix()
    assert error(found, wanted) < 1e-9


@pytest.mark.parametrize(
    ("q", "integral"),
    [
        (lambda t: 1.0 * (t > 0.5), 0.5),
        (lambda t: 1.0 * (0.49 < t <= 0.5), 0.01),
        (lambda t: math.sin(100 * math.pi * t) ** 2, 0.5),
    ],
)
def test_a_rough_entry_in_small_units_is_not_taken_for_rounding(q, integral):
    X = solve(Problem(np.zeros((2, 2)), 0, lambda t: [1, 1e-20 * q(t)]), 1, 1).X[-1]
    assert 1e20 * X[1, 1] == pytest.approx(integral, rel=1e-8)


def test_a_large_repair_of_a_step_is_not_passed_over(monkeypatch):
    solve_stages = collocation.solve_stages

    def faulty(*arguments):
        if stages := solve_stages(*arguments):
            stages.increments[:, 0, 1] += 1e-4 * collocation.NODES
            stages.increments[:, 1, 0] += 1e-4 * collocation.NODES
        return stages

    monkeypatch.setattr(collocation, "solve_stages", faulty)
    with pytest.warns(AccuracyWarning):
        solve(Problem(lambda t: np.zeros((2, 2)), 0, 0, np.ones((2, 2))), 1, 1)


def taken(D):
    return Problem(np.zeros(np.shape(D)), 0, 0, D).D


def test_mending_leaves_the_other_states_as_they_are():
    D = block_diag(
        [[1e-17, 2e-19, -2e-9], [2e-19, 6e-21, -2e-11], [-2e-9, -2e-11, 1]], 0
    )
    wanted = D.copy()
    D[3] = D[:, 3] = -8e-26, -1e-27, 2e-17, -2e-19
    assert (taken(D)[:3, :3] == wanted[:3, :3]).all()
    assert np.abs(taken(D) - wanted).max() < 1e-30


def test_it_does_so_where_they_are_singular_and_nearly_parallel():
    rng = np.random.default_rng(4)
    for _ in range(10):
        L = rng.normal(size=(5, 2)) * np.c_[[1, 1e-6, 1e-9, 1e-9, 1e-10]]
        L[1] += L[0]
        D = block_diag(L @ L.T, -1e-18)
        assert in_each_state(taken(D)[:5, :5], L @ L.T) < 1e-15


def test_a_factor_passes_no_rounding_to_a_small_state():
    X = np.array([[1e-40, 3e-29, 0], [3e-29, 1e-18, 5e-10], [0, 5e-10, 1]])
    L = cholesky_factor(X)
    assert in_each_state((L @ L.T)[1:, 1:], X[1:, 1:]) < 1e-14


def test_a_diagonal_entry_that_rounding_has_lost_is_restored():
    np.testing.assert_allclose(
        taken([[1, 1e-9], [1e-9, 0]]), [[1, 1e-9], [1e-9, 1e-18]]
    )


@pytest.mark.parametrize(("kind", "most"), [(float, 2.3e-13), (np.float32, 2e-6)])
def test_mending_keeps_the_digits_of_a_singular_matrix_in_any_units(kind, most):
    rng = np.random.default_rng(2)
    for _ in range(50):
        L, noise = rng.normal(size=(6, 3)), rng.normal(0, 3e-15, (6, 6))
        L *= 10 ** rng.uniform(-9, 0, (6, 1))
        D = (L @ L.T * (1 + noise + noise.T)).astype(kind)
        assert in_each_state(taken(D), D.astype(float)) < most


def test_mending_moves_no_entry_by_more_than_is_forgiven():
    rng = np.random.default_rng(3)
    for n in rng.integers(2, 20, 100):
        L = rng.normal(size=(n, rng.integers(1, n))) * 10 ** rng.uniform(-12, 0, (n, 1))
        noise = rng.normal(0, 1e-16, (n, n))
        D = L @ L.T / (L @ L.T).max() + noise + noise.T
        found = taken(D)
        assert np.abs(found - D).max() < 2e-13
        root = found.diagonal() ** 0.5 + 1e-100
        assert np.linalg.eigvalsh(found / root / root[:, None])[0] > -1e-13


def six_digits(M):
    return np.vectorize(lambda x: float(f"{x:.6g}"))(M)


ROW = [2 / 3, 1 / 7, 3 / 13]
SINGULAR = np.outer(ROW, ROW)


@pytest.mark.parametrize(
    ("name", "value", "N"),
    [
        ("D", six_digits(SINGULAR), 0),
        ("Q", six_digits(SINGULAR).tolist(), 0),
        ("Q", SINGULAR.round(6), 0),
        ("D", np.float32(SINGULAR).astype(float), 0),
        ("D", [1, 1, -1e-8], 0),
        ("Q", 0.444444, [0.666667, 0, 0]),
        ("Q", six_digits(SINGULAR), six_digits(ROW)),
    ],
)
def test_a_weight_with_few_digits_is_told_what_to_write(name, value, N):
    def made(value):
        return Problem.from_lqr(A, B, R=1, N=N, **{"Q": 1, name: value})

    with pytest.raises(ValueError, match="rounding is the likely cause") as caught:
        made(value)
    assert "H-infinity" not in str(caught.value)
    names = {"np": np, name: value}
    exec(str(caught.value).split("or write ")[1], names)
    made(names[name])
    assert error(names[name], value) < 2e-4


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize(
    "weight", [[1, 0], np.array([1, 0]), np.diag([1, 0]), 9.9993e-7]
)
def test_the_advice_suits_a_diagonal_weight_in_any_form(weight, varies):
    def solved(Q):
        problem = Problem.from_lqr(-np.eye(2), [0, 1], Q, 1, N=[0, 1e-3])
        return solve(problem, 1, 1).X[-1]

    names = {"np": np, "Q": (lambda t: weight) if varies else weight}
    with pytest.raises(ValueError, match="rounding is the likely cause") as caught:
        solved(names["Q"])
    exec(str(caught.value).split("or write ")[1], names)
    X, first = solved(names["Q"]), np.ravel(weight)[0]
    assert X[0, 0] == pytest.approx(first * (1 - math.exp(-2)) / 2, rel=2e-3)
    assert X[0, 1] == 0


@pytest.mark.parametrize(("Q", "R"), [([1e6, -50], 1), (1, [1e4, -0.5])])
def test_a_negative_diagonal_entry_is_not_put_down_to_few_digits(Q, R):
    with pytest.raises(ValueError, match="H-infinity"):
        Problem.from_lqr(-np.eye(2), np.eye(2), Q, R)


def turning(t):
    return np.array([math.cos(t), math.sin(t), 3 / 13])


def five_digits(M):
    return np.vectorize(lambda x: float(f"{x:.5g}"))(M)


@pytest.mark.parametrize(
    ("name", "saved", "N"),
    [
        ("Q", lambda v: six_digits(np.outer(v, v)), 0),
        ("Q", lambda v: five_digits(np.outer(v, v)).tolist(), 0),
        ("Q", lambda v: np.outer(v, v).round(6), 0),
        ("K", lambda v: six_digits(np.outer(v, v)), None),
        ("Q", lambda v: [1, v[0] ** 2, -1e-8], 0),
        ("Q", lambda v: np.outer(v, v) * (v[1] > 0.1) + np.diag([1, 0, -1e-8]), 0),
        ("Q", lambda v: six_digits(np.outer(v, v) + SINGULAR), ROW),
        ("Q", lambda v: 0.444444, [0.666667, 0, 0]),
    ],
)
def test_so_is_a_function(name, saved, N):
    times = np.linspace(0, 2, 21)
    rows = [saved(turning(t)) for t in times]

    def held(t):
        return rows[int(10 * t)]

    def solved(f):
        problem = Problem(A, f, 1) if N is None else Problem.from_lqr(A, B, f, 1, N=N)
        return solve(problem, t_eval=[2], breaks=times).X

    with pytest.raises(ValueError, match="rounding is the likely cause") as caught:
        solved(held)
    names = {"np": np, name: held}
    exec(str(caught.value).split("or write ")[1], names)
    assert np.isfinite(solved(names[name])).all()
    assert max(error(names[name](t), held(t)) for t in times) < 1.1e-3


def test_a_cross_term_that_float32_makes_indefinite_feeds_no_unstable_mode():
    def price(t):
        return 1 + 0.3 * math.sin(t)

    C, plant, drive = np.array([[0.8, 0]]), np.diag([1.0, -1]), np.array([[1.0], [1]])
    weight = np.float32(C.T @ C + np.diag([0, 1]))
    assert float(weight[0, 0]) < 0.8**2 - 1e-9
    found = lqr(
        lambda t: plant + drive @ C / price(t),
        drive,
        weight,
        lambda t: price(t) ** 2,
        lambda t: C.T * price(t),
        horizon=10,
    )
    wanted = lqr(plant, drive, [0, 1], lambda t: price(t) ** 2, horizon=10)
    assert error(found.cost_matrix(), wanted.cost_matrix()) < 1e-7


def test_only_a_weight_that_is_plainly_indefinite_is_told_of_games():
    for least, told in (-1e-3, True), (-1e-7, False):
        for weights in ([1, 1, least], 1), (1, [1, 1, least]):
            with pytest.raises(ValueError, match="must be positive") as caught:
                Problem.from_lqr(A, np.eye(3), *weights)
            assert ("H-infinity" in str(caught.value)) == told


@pytest.mark.parametrize("stiffness", [5111, 1, 0])
@pytest.mark.parametrize(
    "E", [0.011, 0.7, 0.3, 1e-4, [[0.3, 0.7], [0.31, 0.72]], [[1.1, 0.7], [0.2, -3]]]
)
def test_a_cost_that_the_control_cancels_leaves_an_undamped_mode_unseen(E, stiffness):
    E = np.atleast_2d(E)
    B, C = np.array([[0, 0], [1, 0.4]]), np.array([[0.3, 0.7], [0.9, -0.1]])
    B, C = B[:, : len(E)], C[: len(E)]
    A = [[0, 1], [-stiffness, 0]] + B @ np.linalg.solve(E, C)
    weights = C.T @ C, E.T @ E, C.T @ E
    with pytest.raises(RiccatiError, match="is not seen by Q and lies on the imag"):
        lqr(A, B, *weights)
    for plant in A, lambda t: A:
        assert not lqr(plant, B, *weights, horizon=1).cost_matrix().any()


def test_what_a_varying_cross_term_cancels_in_A_feeds_no_state(attempts):  # noqa: F811
    C = np.array([[0.3, 0.7, 0.9]])
    plant, weights = (
        lambda t: A + B @ C / R(9 * t),
        (C.T @ C + Q, lambda t: R(9 * t) ** 2),
    )
    found = lqr(plant, B, *weights, lambda t: C.T * R(9 * t), horizon=5).cost_matrix()
    assert len(attempts) < 100
    wanted = lqr(A, B, Q, weights[1], horizon=5).cost_matrix()
    assert error(found, wanted) < 1e-9
    assert not found[2].any()


@pytest.mark.parametrize("given", [lambda M: M, lambda M: lambda t: M])
def test_an_ill_conditioned_R_takes_nothing_from_A_that_does_not_cancel(given):
    plant, ones = np.array([[-1, 1e-3], [1, -1e-3]]), np.ones((2, 2))
    weights = ones + np.eye(2), ones + 1e-12 * np.eye(2)
    drive = [[1, -1], [2, -2]]  # so that BR⁻¹Nᵀ is zero
    found = lqr(given(plant), drive, *weights, ones, horizon=1).cost_matrix()
    rest = np.eye(2) + 5e-13 * ones
    wanted = lqr(plant, drive, rest, weights[1], horizon=1).cost_matrix()
    assert error(found, wanted) < 1e-8


def test_nor_does_it_take_a_small_rest_of_Q():
    E, rest = np.array([[1, 1], [1, 1 + 2.0**-17]]), 2.0**-15
    problem = Problem.from_lqr(-np.eye(2), E, 1 + rest, E.T @ E, N=E)
    assert error(problem.Q, rest * np.eye(2)) < 1e-9
