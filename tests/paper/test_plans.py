"""Theorems D′ and H, and the two schemes of order 2 as chapter 5 writes them."""

import ast

import numpy as np
import pytest
import reference
from reference import error, least
from scipy.linalg import solve_continuous_lyapunov

import riccati
from riccati import Problem, cases, solve, steady_state
from riccati.paper.counterexamples import NOT_STABLE
from riccati.pipeline import notebooks

CASES = [
    (cases.square_root(), 0.25),
    (cases.harmonic_oscillator(), 0.125),
    (cases.vehicle_string(), 2),
    (cases.wave_equation(), 0.125),
]


def from_chapter_5(name):
    tree = ast.parse(notebooks.code("5_conclusion"))
    (function,) = (node for node in tree.body if getattr(node, "name", "") == name)
    names = {"np": np, "riccati": riccati}
    names["solve_continuous_lyapunov"] = solve_continuous_lyapunov
    exec(ast.unparse(function), names)
    return names[name]


def orders(scheme):
    for problem, T in CASES:
        exact = reference.flow(problem, T)
        coarse, fine = (error(scheme(problem, T, k)[-1], exact) for k in (200, 400))
        yield np.log2(coarse / fine)


def worst_error_over_dt(problem, T, dt):
    path = solve(problem, T, dt, method="homographic", mu=1)
    return np.abs(path.X - solve(problem, T, dt).X).max() / dt


@pytest.mark.parametrize("problem", [problem for problem, _ in CASES])
def test_theorem_d_prime(problem):
    assert (
        np.linalg.eigvals(problem.A - problem.K @ steady_state(problem)).real.max() < 0
    )
    short = worst_error_over_dt(problem, 6, 0.002)
    assert worst_error_over_dt(problem, 24, 0.002) == pytest.approx(short)
    assert worst_error_over_dt(problem, 6, 0.001) == pytest.approx(short, rel=0.15)


def test_without_a_stabilizing_limit_the_error_grows():
    drifting = Problem(0, 0, 1)
    short, long = (worst_error_over_dt(drifting, T, 0.01) for T in (2, 20))
    assert long == pytest.approx(10 * short)


def test_the_two_step_scheme():
    two_step = from_chapter_5("two_step")
    assert list(orders(two_step)) == pytest.approx([2] * 4, abs=0.15)
    for problem, t_end, steps in [
        (cases.square_root(), 5, 500),
        (cases.harmonic_oscillator(), 2, 200),
        (cases.harmonic_oscillator(1e-6), 5, 500),
        (cases.harmonic_oscillator(), 20000, 200),
        (cases.vehicle_string(), 30, 300),
        (cases.wave_equation(), 5, 500),
    ]:
        X = two_step(problem, t_end, steps)
        assert least(X) > -1e-13 * X.max()
        assert error(X[-1], steady_state(problem)) < 1e-4
    X = two_step(Problem(-1, 1, 0, 1), 4, 2).ravel()
    assert pytest.approx([1, 1 / 7, -1 / 35]) == X


@pytest.mark.parametrize(
    ("problem", "dt", "root"),
    [
        (Problem(1, 1, 1), 2, 1 + 2**0.5),  # with μ = 0 the first step is negative
        (Problem(1, 1, 1), 0.5, 1 + 2**0.5),  # or singular
        (Problem(0, 1, 1, 100), 3, -1),
    ],
)
def test_the_root_that_the_two_step_scheme_finds(problem, dt, root):
    X = from_chapter_5("two_step")(problem, 100 * dt, 100)
    assert pytest.approx(root) == X[-1].item()


@pytest.mark.parametrize("dt", [1, 2.5, 1e3])
def test_theorem_h(dt):
    two_step, rng = from_chapter_5("two_step"), np.random.default_rng(16)
    random = [
        Problem(rng.normal(size=(3, 3)), reference.gram(rng, 3, 1), 1) for _ in range(4)
    ]
    for p in [Problem(0, 1, 1), NOT_STABLE.problem, *random]:
        limit = steady_state(p)
        X = two_step(Problem(p.A, p.K, p.Q, 1.0001 * limit), 150 * dt, 150)
        assert error(X[-1], limit) < 1e-7


@pytest.mark.parametrize(("dt", "repels"), [(1.9, False), (2.1, True)])
def test_the_obvious_extrapolation_repels_at_long_steps(dt, repels):
    before = x = 1 + 1e-6
    for _ in range(300):
        before, x = x, (2 * x - before / 2 + dt) / (3 / 2 + dt * (2 * x - before))
    assert (abs(x - 1) > 1e-6) == repels


def test_the_averaged_scheme():
    averaged = from_chapter_5("averaged")
    assert list(orders(averaged)) == pytest.approx([2] * 4, abs=0.15)
    assert averaged(Problem(-1, 1, 1, 5), 4, 1)[1] == pytest.approx(-11 / 25)
