"""The contests with coefficients that vary."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import peers
import references
from peers import Array
from scipy.interpolate import CubicSpline, interp1d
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
