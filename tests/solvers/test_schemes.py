import warnings

import numpy as np
import pytest
import reference
from reference import error, gram
from scipy.linalg import solve_continuous_lyapunov

from riccati import (
    PositivityWarning,
    Problem,
    RiccatiError,
    _solve,
    cases,
    scalar,
    solve,
)

RNG = np.random.default_rng(0)
GENERIC = Problem(RNG.normal(size=(3, 3)), gram(RNG, 3), gram(RNG, 3), np.eye(3))


@pytest.mark.parametrize(
    ("method", "order"), [("homographic", 1), ("euler", 1), ("cayley", 2), ("rk2", 2)]
)
def test_order(method, order):
    exact = reference.flow(GENERIC, 0.5)
    coarse, fine = (
        error(solve(GENERIC, 0.5, dt, method=method).X[-1], exact)
        for dt in (2e-3, 1e-3)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_homographic_is_the_printed_scheme():
    X = solve(GENERIC, 2, 0.25, method="homographic", mu=3).X
    assert error(X, reference.homographic(GENERIC, 0.25, 3, 8)) < 1e-13


def test_homographic_on_a_matrix_large_enough_to_be_split():
    p = cases.wave_equation(55)
    _, X, following = solve(p, 0.02, 0.01, method="homographic", mu=0).X
    S = np.eye(110) / 2 + 0.01 * (p.K @ X / 2 - p.A)
    assert error(following, solve_continuous_lyapunov(S.T, X + 0.01 * p.Q)) < 1e-9


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize(("mu", "wanted"), [(None, 0), (3, 3)])
def test_a_new_scheme_gets_the_users_own_matrices_and_mu(
    varies, mu, wanted, monkeypatch
):
    p, seen = cases.harmonic_oscillator(), []

    def variant(equation, dt, mu):
        seen.append((*equation[:3], mu))
        return lambda X: X + 1

    monkeypatch.setitem(_solve.SCHEMES, "a variant", variant)
    monkeypatch.setattr(_solve, "WITH_MU", ("a variant",))
    problem = Problem((lambda t: p.A) if varies else p.A, p.K, p.Q, D=1)
    X = solve(problem, 1, 1, method="a variant", mu=mu).X[-1]
    np.testing.assert_equal(seen, [(p.A, p.K, p.Q, wanted)])
    np.testing.assert_equal(X, np.eye(2) + 1)


@pytest.mark.parametrize("a", [-2, 0, 2])
def test_the_default_mu_gives_the_scalar_scheme(a):
    X = solve(Problem(a, 3, 5, 0.5), 7, 0.7, method="homographic").X[:, 0, 0]
    np.testing.assert_allclose(X, scalar.homographic(3, a, 5, 0.5, 0.7, 10), rtol=1e-13)


def test_homographic_warns_once_and_leaves_the_iterate_alone():
    problem = Problem([[0, -1], [0, -2]], np.diag([10, 1000]), [[100, 14], [14, 2]])
    with pytest.warns(
        PositivityWarning, match=r"step 5 .*mu=8.21 .*dt=0.138 "
    ) as caught:
        path = solve(problem, 7, 1, method="homographic", mu=1, save_every=7)
    assert [warning.filename for warning in caught] == [__file__]
    assert error(path.X[-1], reference.homographic(problem, 1, 1, 7)[-1]) < 1e-8


@pytest.mark.parametrize(
    ("A", "dt"), [(0.5, 1), (5, 0.1), (np.diag([3, -2]), 1), ([[5, 1], [-1, 5]], 0.1)]
)
def test_a_singular_step_is_an_error(A, dt):
    one = np.eye(len(np.atleast_2d(A)))
    with pytest.raises(RiccatiError, match="step 1 .*singular"):
        solve(Problem(A, one, one), dt, dt, method="homographic", mu=0)


def test_cayley_is_the_midpoint_rule_even_where_2_over_dt_is_an_eigenvalue():
    p = Problem([[2, 1], [0, -1]], np.eye(2), np.eye(2), np.eye(2))
    M = np.block([[-p.A, p.K], [p.Q, p.A.T]]) / 2
    UV = np.linalg.solve(np.eye(4) - M, (np.eye(4) + M) @ np.vstack([np.eye(2), p.D]))
    X = solve(p, 1, 1, method="cayley").X[-1]
    assert error(X, UV[2:] @ np.linalg.inv(UV[:2])) < 1e-13


@pytest.mark.parametrize("dt", [1, 1 + 1e-12])
def test_cayley_steps_over_a_pole(dt):
    X = solve(Problem(2, 1, 0, 1), 40 * dt, dt, method="cayley").X
    assert X.min() > 0
    assert X[-1].item() == pytest.approx(4)


@pytest.mark.parametrize("method", ["euler", "rk2"])
@pytest.mark.parametrize("save_every", [1, 2, 50])
def test_a_blow_up_returns_the_finite_part(method, save_every):
    problem = cases.harmonic_oscillator()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PositivityWarning)
        with pytest.warns(RuntimeWarning) as caught:
            path = solve(problem, 20000, 100, method=method, save_every=save_every)
        until_then = solve(problem, path.t[-1], 100, method=method)
    assert "blew up" in str(caught[-1].message)
    assert path.t[-1] == path.stopped_at - 100
    assert (np.diff(path.t) > 0).all()
    assert (path.X[-1] == until_then.X[-1]).all()
    assert np.isfinite(path.X).all()
    assert "blew up" in repr(path)
