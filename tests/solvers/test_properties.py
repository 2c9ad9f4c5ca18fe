import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from reference import error, gram, least

from riccati import Problem, solve, steady_state

steps = st.floats(-4, 4).map(lambda power: 10**power)
positive_methods = st.sampled_from(["exact", "cayley"])


@st.composite
def problems(draw):
    """Q and D may be singular. K is definite, so that X stays bounded."""
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(1, 5))
    Q, D = (gram(rng, n, draw(st.integers(low, n))) for low in (1, 0))
    return Problem(rng.normal(size=(n, n)), gram(rng, n) + np.eye(n) / 8, Q, D)


@given(problems(), steps, positive_methods)
def test_symmetric_and_positive(problem, dt, method):
    path = solve(problem, 10 * dt, dt, method=method)
    assert (path.X.swapaxes(1, 2) == path.X).all()
    assert (path.eigenvalues[:, 0] >= -1e-12 * path.eigenvalues[:, -1]).all()


@given(problems(), steps, positive_methods)
def test_order_between_initial_values_is_kept(problem, dt, method):
    raised = Problem(problem.A, problem.K, problem.Q, problem.D + 1)
    low, high = (solve(p, 5 * dt, dt, method=method).X for p in (problem, raised))
    assert least(high - low) >= -1e-9 * high.max()


@given(problems(), steps)
def test_two_steps_are_one_of_twice_the_length(problem, dt):
    two, one = (solve(problem, 2 * dt, h).X[-1] for h in (dt, 2 * dt))
    assert error(two, one) < 1e-10


@given(problems(), steps, st.lists(st.floats(-6, 6), min_size=6, max_size=6))
def test_units_of_state_and_time_do_not_matter(problem, dt, powers):
    s, clock = 10 ** np.array(powers[: len(problem.A)]), 10 ** powers[-1]
    w = np.outer(s, s)
    A, K, Q = problem.A * s / s[:, None], problem.K / w, problem.Q * w
    other = Problem(clock * A, clock * K, clock * Q, problem.D * w)
    X = solve(other, 3 * dt / clock, dt / clock).X[-1] / w
    assert error(X, solve(problem, 3 * dt, dt).X[-1]) < 1e-8
    assert error(steady_state(other) / w, steady_state(problem)) < 1e-9


@given(problems(), steps, positive_methods)
def test_the_limit_is_a_fixed_point(problem, dt, method):
    X = steady_state(problem)
    start = Problem(problem.A, problem.K, problem.Q, X)
    assert error(solve(start, dt, dt, method=method).X[-1], X) < 1e-8
