"""The contests with coefficients that vary."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import peers
import references
from peers import Array
from scipy.interpolate import CubicSpline, interp1d
from scipy.optimize import approx_fprime
from timing import TIMES, Contest, path

from riccati import Problem
from riccati.paper.measure import distance


def swinging(t: float) -> Array:
    """A damped pendulum, linearized as it is carried from the bottom to the top."""
    return np.array([[0, 1], [-9.81 * np.cos(np.pi * t / 10), -0.1]])


def tabulated(rows: int) -> Callable[[float], Array]:
    """The same pendulum, as people write it: a Jacobian along a table of its angle."""
    times = np.linspace(0, 10, rows)
    angles = np.pi * np.sin(np.pi * times / 20) ** 2
    return lambda t: np.array(
        [[0, 1], [-9.81 * np.cos(np.interp(t, times, angles)), -0.1]]
    )


def chain(y: Array) -> Array:
    """The slopes of six damped pendulums, joined by springs. y may be complex."""
    angles, speeds = y[:6], y[6:]
    springs = np.diff(angles, 2, axis=0, prepend=angles[:1], append=angles[-1:])
    return np.r_[speeds, springs - 9.81 * np.sin(angles) - 0.1 * speeds]


def differenced() -> Contest:
    """That chain, linearized as it swings. The reference has the exact Jacobian."""

    def state(t: float) -> Array:
        return 0.5 * np.sin(t * np.linspace(0.5, 1.5, 12))

    def A(t: float) -> Array:
        return approx_fprime(state(t), chain)

    def by_complex_step(t: float) -> Array:
        return chain(state(t)[:, None] + 1e-30j * np.eye(12)).imag / 1e-30

    def ours() -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*from noise in A")
            return path(problem, TIMES[-1], TIMES[1])

    problem = Problem.from_lqr(A, np.eye(12)[:, 6::2], 1, 1)
    peer = partial(peers.flattened, problem, TIMES, varying=A)
    reference = references.varying_flow(problem, by_complex_step, TIMES)
    return (
        "`gauss`, six pendulums, Jacobian by `approx_fprime`",
        ours,
        {method: partial(peer, method) for method in ("RK45", "DOP853", "LSODA")},
        partial(distance, reference=reference),
    )


def wobbling(n: int) -> tuple[Callable[[float], Array], Array]:
    """A random plant, with a sinusoidal part as large as its mean and n/2 controls."""
    rng = np.random.default_rng(0)
    mean, swing = rng.normal(size=(2, n, n)) / n**0.5
    return lambda t: mean + np.sin(t) * swing, rng.normal(size=(n, n // 2)) / n**0.5


def contests() -> Iterator[Contest]:
    B, knots = np.array([0, 1]), np.linspace(0, 10, 201)
    samples = np.array([swinging(t) for t in knots])
    lines, spline = interp1d(knots, samples, axis=0), CubicSpline(knots, samples)
    for name, (A, inputs), R in [
        ("pendulum", (swinging, B), 1),
        ("random, n = 6", wobbling(6), 1),
        ("random, n = 12", wobbling(12), 1),
        ("random, n = 30", wobbling(30), 1),
        ("stiff pendulum, R = 1e-6", (swinging, B), 1e-6),
        ("pendulum, 201 samples joined by lines", (lines, B), 1),
        ("pendulum, a spline through them", (spline, B), 1),
        ("pendulum, those lines inside a function", (lambda t: lines(t), B), 1),
        ("pendulum, 201 angles by `np.interp`", (tabulated(201), B), 1),
        ("pendulum, 1,001 angles by `np.interp`", (tabulated(1001), B), 1),
    ]:
        problem = Problem.from_lqr(A, inputs, 1, R)
        peer = partial(peers.flattened, problem, TIMES, varying=A)
        methods = ["RK45", "DOP853", "LSODA"] + ["Radau", "BDF"] * (R < 1)
        yield (
            f"`gauss`, {name}",
            partial(path, problem, TIMES[-1], TIMES[1]),
            {method: partial(peer, method) for method in methods},
            partial(distance, reference=references.varying_flow(problem, A, TIMES)),
        )
    yield differenced()
