"""The four test cases of section 4, from X(0) = 0.

The defaults are the paper's, where it gives them.
"""

from __future__ import annotations  # or help() spells out each union

import numpy as np
from numpy.typing import ArrayLike

from riccati._input import checks, matrices
from riccati._problem import Problem

__all__ = ["harmonic_oscillator", "square_root", "vehicle_string", "wave_equation"]


def square_root(Q: ArrayLike = ((50.5, -49.5), (-49.5, 50.5))) -> Problem:
    """dX/dt = Q − X², whose limit is √Q: (4.1).

    The default is the product (4.2), with eigenvalues 1 and 100.
    """
    n = len(matrices.square("Q", Q))
    return Problem(np.zeros((n, n)), np.eye(n), Q)


def harmonic_oscillator(
    alpha: float = 0.01, *, omega: float = 250**0.5, delta: float = 0.0, b: float = 1.0
) -> Problem:
    """y″ + 2δy′ + ω²y = bv, with Q = ½I and R = α: (4.3)–(4.5).

    There is one control, so R is a scalar, although (4.5) prints a 2×2 matrix.
    """
    alpha = checks.number("alpha", alpha)
    omega = checks.number("omega", omega, "non-negative")
    delta, b = checks.number("delta", delta, "real"), checks.number("b", b, "real")
    A = [[0.0, 1.0], [-omega * omega, -2 * delta]]
    return Problem.from_lqr(A, [0, b], np.eye(2) / 2, alpha)


def vehicle_string(vehicles: int = 5, *, weight: float = 10.0) -> Problem:
    """A string of N vehicles, with 2N − 1 states: (4.6)–(4.9).

    Speeds and gaps alternate. Each speed has a control, and each gap costs `weight`.
    That Q reproduces figure 13; the one printed in (4.9) weighs the speeds instead.
    """
    n = 2 * checks.count("vehicles", vehicles) - 1
    weight = checks.number("weight", weight, "non-negative")
    gap = np.arange(n) % 2
    A = np.diag(gap - 1) + gap[:, None] * (np.eye(n, k=-1) - np.eye(n, k=1))
    return Problem(A, np.diag(1 - gap), np.diag(weight * gap))


def wave_equation(
    modes: int = 5,
    *,
    alpha: float = 1.0,
    beta: float = 10.0,
    c: float = 1.0,
    length: float = 1.0,
) -> Problem:
    """The first N modes of a vibrating string, with R = αI and Q = βI: (4.22)–(4.26).

    The paper gives neither the speed c, the length nor the actuators. We take one
    actuator for each mode, so that C = I in (4.23).
    """
    modes = checks.count("modes", modes)
    alpha = checks.number("alpha", alpha)
    beta = checks.number("beta", beta, "non-negative")
    lowest = np.pi * checks.number("c", c) / checks.number("length", length)
    stiffness = np.diag((lowest * np.arange(1, modes + 1)) ** 2)
    zero, one = np.zeros((modes, modes)), np.eye(modes)
    A = np.block([[zero, one], [-stiffness, zero]])
    return Problem.from_lqr(A, np.vstack([zero, one]), beta * np.eye(2 * modes), alpha)
