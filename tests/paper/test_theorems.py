"""Theorems A to G of chapters 3 and 5, and the counterexample to stability."""

import re
from fractions import Fraction

import numpy as np
import pytest
import reference
from reference import error, gram, least

from riccati import PositivityWarning, Problem, cases, solve, steady_state
from riccati.paper import measure, theorems
from riccati.paper.counterexamples import NOT_POSITIVE, NOT_STABLE, Example, determinant
from riccati.pipeline.runs import FIGURES


def problems(count, rank=None):
    """Badly scaled ones."""
    rng = np.random.default_rng(10)
    for n in rng.integers(2, 4, count):
        A, s = rng.normal(size=(n, n)), 10 ** rng.uniform(-1.5, 1.5, n)
        K = gram(rng, n, rank) + (rank is None) * np.eye(n) / 16
        yield Problem(3 * A, K * np.outer(s, s), gram(rng, n) + np.eye(n) / 64)


def run(problem, s, steps, start=None):
    return Example(Problem(problem.A, problem.K, problem.Q, start), 0, 1 / s).run(steps)


def like_the_counterexample(count):
    rng, p = np.random.default_rng(13), NOT_POSITIVE.problem
    for a, k, q in rng.uniform(0.7, 1.4, (count, 3)):
        yield Problem(a * p.A, p.K * [1, k], q * p.Q)


def test_theorem_a():
    failures = 0
    for p in [*problems(100), *like_the_counterexample(20)]:
        sigma = theorems.positivity_threshold(p)
        s = max(1.001 * sigma, 1e-3)
        X = run(p, s, 30).X
        assert least(X[1:]) > 0
        S = s * measure.step_matrix(p, X, 1 / s, 0)
        assert np.linalg.eigvals(S).real.min() >= (s - sigma) / 2 * (1 - 1e-4)
        papers = max(1.001 * measure.mu_threshold(p), 1e-3)
        failures += not measure.is_positive(run(p, papers, 30))
    assert failures >= 5


def test_the_threshold_of_theorem_a_cannot_be_lowered_or_raised():
    scalar = Problem(3, 5, 1)
    sigma = theorems.positivity_threshold(scalar)
    assert run(scalar, 0.999 * sigma, 1).X[1] < 0 < run(scalar, 1.001 * sigma, 1).X[1]
    p = NOT_POSITIVE.problem
    sigma = theorems.positivity_threshold(p)
    assert least(sigma * p.K - p.A @ p.K - p.K @ p.A.T) == pytest.approx(0, abs=1e-9)
    assert measure.is_positive(run(p, 2.5, 300))  # sufficient, but not necessary


@pytest.mark.parametrize("rank", [None, 1])
def test_theorems_b_and_c(rank):
    rng = np.random.default_rng(11)
    for p in problems(100, rank):
        limit = steady_state(p)
        s, L = theorems.convergence_threshold(p, limit), np.linalg.cholesky(limit)
        assert s <= measure.monotony_threshold(p, limit) * (1 + 1e-9)
        turn = L @ np.linalg.qr(rng.normal(size=L.shape))[0]
        start = turn * rng.choice([0, 2], len(L)) @ turn.T  # a corner of the region
        sizes = np.abs(theorems.gaps(run(p, s, 25, start).X, limit)).max(axis=1)
        factor = theorems.contraction(p, limit, s)
        assert factor < 1
        assert (sizes[1:] <= factor * sizes[:-1] + 1e-8).all()


def test_the_rate_and_the_condition_of_theorem_b_are_sharp():
    free = Problem(-np.diag([1, 3]), np.zeros((2, 2)), np.diag([5, 7]))
    limit = steady_state(free)
    sizes = theorems.gaps(run(free, 4, 5).X, limit)[:, -1]
    assert sizes == pytest.approx(theorems.contraction(free, limit, 4) ** np.arange(6))
    shown = run(Problem(-1.5 * np.eye(2), 0, 3), 4, 1).X[1]  # q₀ = 3 and X∞ = I
    assert np.eye(2) - shown == pytest.approx(4 / 7 * np.eye(2))
    tight = Problem((7 - 1e-4) / 2, 7, 1e-4)  # X∞ = 1
    s = theorems.convergence_threshold(tight, steady_state(tight))
    assert run(tight, 0.999 * s, 1).X[1] < 0 < run(tight, s, 1).X[1]


def test_no_run_alternates_between_two_matrices():
    """With Z = X, this identity needs two eigenvalues of A that add up to 2s."""
    for p in problems(20):
        s = max(theorems.positivity_threshold(p), 0) + 0.01
        assert np.linalg.eigvals(p.A).real.max() < s / 2
        X, Y, Z = run(p, s, 3).X[1:]
        half = s / 2 * (2 * Y - X - Z) + (X - Z) @ p.K @ Y / 2 - p.A.T @ (Y - Z)
        assert np.abs(half + half.T).max() < 1e-11 * s * np.abs(Y).max()


def test_the_bound_before_the_limit_is_known():
    def ratio(p):
        a = theorems.positivity_threshold(p) / 2
        KQ = np.linalg.eigvals(p.K @ p.Q).real
        needed = theorems.convergence_threshold(p, steady_state(p))
        return needed / (a + np.sqrt(a * a + KQ.max()))

    assert max(map(ratio, problems(100))) <= 1 + 1e-9
    assert ratio(Problem(3, 5, 7)) == pytest.approx(1)


def test_the_condition_sorts_the_papers_runs(root):
    makers = {"4_1": cases.square_root, "4_2": cases.harmonic_oscillator}
    makers |= {"4_3": cases.vehicle_string, "4_4": cases.wave_equation}
    broken, oscillating = set(), set()
    for number, row in FIGURES.items():
        given = dict(row.parameters)
        mu, dt, t_end = map(given.pop, ["mu", "dt", "t_end"])
        p = makers[row.notebook[:3]](**given)
        if theorems.convergence_threshold(p, steady_state(p)) > mu + 1 / dt:
            broken.add(number)
        if any(measure.zigzags(solve(p, t_end, dt, method="homographic", mu=mu))):
            oscillating.add(number)
    assert broken == oscillating == {9, 10, 11, 12}


def test_the_limit_can_repel():
    p, limit = NOT_STABLE.problem, np.array([[5, 1], [1, 1]]) * Fraction(1)
    A, K, Q, one = (M.astype(int) * Fraction(1) for M in (p.A, p.K, p.Q, np.eye(2)))
    assert min(least(p.K), least(p.Q)) > 0
    assert NOT_STABLE.mu > -least(-p.A - p.A.T)
    assert not (A.T @ limit + limit @ A - limit @ K @ limit + Q).any()

    def action(S):
        """The matrix of E -> S'E + ES on (e11, e12, e22)."""
        (a, b), (c, d) = S
        return np.array([[2 * a, 2 * c, 0], [b, a + d, c], [0, 2 * b, 2 * d]])

    def det(M):
        return sum(
            M[0, k] * (M[1, k - 2] * M[2, k - 1] - M[1, k - 1] * M[2, k - 2])
            for k in range(3)
        )

    s = Fraction(NOT_STABLE.s)
    new, old = action((s * one + K @ limit) / 2 - A), action((s * one - K @ limit) / 2)
    for x in map(Fraction, range(4)):  # four values settle a cubic
        expected = (x + Fraction(7, 8)) * (
            x * x + Fraction(126, 68) * x + Fraction(71, 68)
        )
        assert det(x * new - old) / det(new) == expected
    found = np.sort(np.abs(theorems.multipliers(p, limit.astype(float), NOT_STABLE.s)))
    assert found**2 == pytest.approx([49 / 64, 71 / 68, 71 / 68])
    X = reference.homographic(p, 1, 1, 58)
    assert least(X[1:58]) > 0 > determinant(X[58])


def test_theorem_a_prime():
    """The step's own differences give its multipliers, apart from `theorems`."""

    def radius(p, s):
        limit, upper = steady_state(p), np.triu_indices(len(p.A))
        L, columns = np.linalg.cholesky(limit), []
        for i, j in zip(*upper, strict=True):
            Z = 1e-6 * (np.outer(L[:, i], L[:, j]) + np.outer(L[:, j], L[:, i]))
            up, down = (run(p, s, 1, limit + sign * Z).X[1] for sign in (1, -1))
            change = np.linalg.solve(L, np.linalg.solve(L, up - down).T) / 2e-6
            columns.append((change - np.diag(change.diagonal()) / 2)[upper])
        return np.abs(np.linalg.eigvals(columns)).max()

    assert radius(NOT_STABLE.problem, 2) ** 2 == pytest.approx(71 / 68, rel=1e-6)
    for p in [NOT_STABLE.problem, *problems(60)]:
        s = max(1.001 * theorems.positivity_threshold(p), 0.1)
        largest = np.abs(theorems.multipliers(p, steady_state(p), s)).max()
        assert largest < 1
        assert largest == pytest.approx(radius(p, s), abs=1e-3)


def test_theorem_f():
    def share_of_the_bound(p, s, start):
        sigma = theorems.positivity_threshold(p)
        bound = max(s, np.linalg.eigvals(p.K @ p.Q).real.max() / (s - sigma))
        return np.linalg.eigvals(p.K @ run(p, s, 5, start).X[1:]).real.max() / bound

    rng = np.random.default_rng(14)
    for p in problems(60):
        s = max(theorems.positivity_threshold(p), 0) + 10 ** rng.uniform(-1, 3)
        start = gram(rng, len(p.A), 1) * 2.0 ** rng.integers(-10, 20)
        assert share_of_the_bound(p, s, start) <= 1 + 1e-6
    # Each of its two terms is attained.
    assert share_of_the_bound(Problem(3, 5, 7), 7, 0) == pytest.approx(1)
    assert share_of_the_bound(Problem(3, 5, 7), 70, 1e12) == pytest.approx(1)


def test_theorem_g():
    """The quantity of the proof falls by what the proof says, and X reaches X∞."""
    rng = np.random.default_rng(15)
    for rank in (0, 1, 2, 3):  # of AK. With none, this is a square root
        K, Q = (gram(rng, 3) + np.eye(3) / 2 for _ in range(2))
        p = Problem(-gram(rng, 3, rank) @ np.linalg.inv(K), K, Q)
        limit, P = steady_state(p), np.linalg.cholesky(K)
        s = theorems.convergence_threshold(p, limit) / 10  # far outside Theorem B
        X = run(p, s, 600, 1e3 * gram(rng, 3, 1)).X
        assert error(X[-1], limit) < 1e-8
        X, A = P.T @ X[1:12] @ P, np.linalg.solve(P, p.A @ P)
        W, Z = np.diff(X, axis=0), X[2:] - X[:-2]
        energy = np.einsum("ij,kji->k", s * np.eye(3) - A, W @ W)
        loss = np.einsum("kij,kji->k", X[1:-1] - A, Z @ Z)
        assert loss.min() > 0
        assert -np.diff(energy) == pytest.approx(loss, rel=1e-6)


def test_mu_only_hastens_the_damping_of_figures_11_and_12():
    p = cases.harmonic_oscillator()
    with_mu, without = (Example(p, mu, 100).run(200) for mu in (0.1, 0))
    assert measure.is_positive(without)
    limit = steady_state(p)
    assert error(with_mu.X[-1], limit) < 1e-4 < 0.1 < error(without.X[-1], limit)
    assert error(Example(p, 0, 1 / 0.11).run(200).X, with_mu.X) < 1e-9


def test_theorem_a_needs_a_definite_K():
    assert Example(Problem(1, 0, 1), 0.1, 1).run(1).X[1] == pytest.approx(-1 / 0.9)


@pytest.mark.parametrize("singular", [False, True])
def test_the_warning_names_settings_that_are_safe(singular):
    tried = 0
    for p in problems(60, 1 if singular else None):
        if measure.is_positive(Example(p, 0.01, 10).run(20)):
            continue
        with pytest.warns(PositivityWarning, match="certain") as caught:
            solve(p, 200, 10, method="homographic", mu=0.01)
        mu, dt = map(float, re.findall(r"(?:mu|dt)=(\S+)", str(caught[0].message)))
        for safe in (Example(p, mu, 1e6), Example(p, 0.01, dt)):
            assert least(safe.run(60).X[1:]) > 0
        tried += 1
    assert tried > 20


def test_the_warning_promises_nothing_where_no_theorem_applies():
    with pytest.warns(PositivityWarning, match="Try a smaller dt or a larger mu"):
        solve(
            Problem(np.eye(2), np.diag([1, 0]), np.eye(2)),
            1,
            1,
            method="homographic",
            mu=0,
        )


@pytest.mark.parametrize("mu", [0, 2])
def test_theorem_d_and_its_leading_term(mu):
    rng = np.random.default_rng(12)
    p = Problem(rng.normal(size=(3, 3)), gram(rng, 3), gram(rng, 3), np.eye(3) / 4)
    exact, leading = (
        reference.flow(p, 0.5),
        theorems.leading_error(p, np.array([0, 0.5]), mu)[1],
    )
    whole, rest = [], []
    for dt in (2e-3, 1e-3):
        miss = solve(p, 0.5, dt, method="homographic", mu=mu).X[-1] - exact
        whole.append(np.abs(miss).max())
        rest.append(np.abs(miss - dt * leading).max())
    orders = [np.log2(coarse / fine) for coarse, fine in (whole, rest)]
    assert orders == pytest.approx([1, 2], abs=0.15)


@pytest.mark.parametrize("dt", [0.2, 2])
def test_theorem_e_where_the_midpoint_rule_is_singular(dt):
    p = Problem(np.zeros((2, 2)), np.eye(2), cases.square_root().Q, np.diag([3, 0]))
    M = np.block([[-p.A, p.K], [p.Q, p.A.T]])
    assert np.linalg.matrix_rank(np.eye(4) - dt / 2 * M, tol=1e-12) == 3
    near = dt * (1 + 1e-6)
    UV = np.linalg.solve(np.eye(4) - near / 2 * M, np.eye(4) + near / 2 * M)
    UV = UV @ np.vstack([np.eye(2), p.D])
    X = solve(p, dt, dt, method="cayley").X[-1]
    assert error(X, UV[2:] @ np.linalg.inv(UV[:2])) < 1e-5
    assert least(X) > 0
