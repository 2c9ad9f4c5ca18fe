"""The orbit of chapter 3 that never converges: a proof in exact rational arithmetic.

We want definite X and X′, and a rotation P of the last two states, such that the step
(3.5) takes X to X′, and X′ to PXPᵀ. Write that as f(z) = 0. For any matrix C, if
z − C f(z) is a contraction of a box, then C is invertible and f has a zero there.
Floating point only suggests C; every comparison is between rationals.
"""

import math
import re

import numpy as np
import pytest
from sympy import QQ, Matrix, Rational, ring

from riccati import Problem, steady_state
from riccati.paper.counterexamples import NOT_CONVERGENT
from riccati.pipeline.documents import contents

# The upper halves of X and of X′, by rows, and then the cosine and the sine of P.
CENTRE = """
    74.0705770118  5.4429996421   4.5783208574    0.0000000000
                   1.4129341070   1.0908190866    0.2892798002
                                  0.8974535810    0.1840622305
                                                  0.1604936899
   133.8971095497  5.3827923904 -11.9935243060    3.2626681764
                  61.5253040276  -2.2761410191  -18.0145880232
                                 60.9142314534    0.1982687804
                                                 59.9649233813
     0.9971892640 -0.0749237727
"""
RADIUS = QQ(1, 10**9)
UPPER = np.triu_indices(4)
ONE = np.eye(4, dtype=int).astype(object)


def rational(decimals):
    """Read numbers as they are written, so that 0.001 is 1/1000."""
    return np.vectorize(lambda x: QQ.convert(Rational(str(x))), "O")(decimals)


def symmetric(upper):
    M = np.empty((4, 4), dtype=object)
    M[UPPER] = M.T[UPPER] = upper
    return M


POINT = rational(CENTRE.split())
RING, *UNKNOWNS = ring("z:22", QQ)
X, X_PRIME = symmetric(UNKNOWNS[:10]), symmetric(UNKNOWNS[10:20])
COS, SIN = UNKNOWNS[20:]
P = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, COS, -SIN], [0, 0, SIN, COS]], object)


def data():
    p = NOT_CONVERGENT.problem
    given = {"A": p.A, "K": p.K, "Q": p.Q, "mu": NOT_CONVERGENT.mu}
    return {k: rational(v) for k, v in (given | {"dt": NOT_CONVERGENT.dt}).items()}


def equations(A, K, Q, mu, dt):
    def step(old, new):
        mean = (old @ K @ new + new @ K @ old) / 2
        return ((new - old) * (mu + 1 / dt) + mean - A.T @ new - new @ A - Q)[UPPER]

    turned = P @ X @ P.T
    return [*step(X, X_PRIME), *step(X_PRIME, turned), COS**2 + SIN**2 - 1, X[0, 3]]


def value(polynomial, z, coefficient=lambda c: c):
    return sum(
        coefficient(c) * math.prod(x**k for x, k in zip(z, powers, strict=True) if k)
        for powers, c in polynomial.terms()
    )


def variation(polynomial):
    """Bound its change over the box. A monomial changes most away from zero."""
    size = abs(POINT)
    return value(polynomial, size + RADIUS, abs) - value(polynomial, size, abs)


def box_is_contracted(F):
    derivatives = [[f.diff(z) for z in UNKNOWNS] for f in F]
    J = np.array([[value(d, POINT) for d in row] for row in derivatives], object)
    spread = np.array([list(map(variation, row)) for row in derivatives], object)
    C = rational(np.linalg.inv(J.astype(float)))
    # For each row, a bound over the box on the absolute sum of I − C f′(z).
    slopes = (abs(np.eye(22, dtype=int) - C @ J) + abs(C) @ spread).sum(axis=1)
    shifts = abs(C @ [value(f, POINT) for f in F])
    return all(shifts + slopes * RADIUS < RADIUS)


def test_the_orbit_exists():
    given = data()
    A, K, Q, mu, dt = given.values()
    # So σ = 0, Theorem A makes each step unique, and (3.1) holds.
    assert (K == ONE).all() and (A.T == -A).all() and mu > 0 and dt > 0
    assert (Q == Q.T).all() and Matrix(Q).is_positive_definite
    assert all((P @ M == M @ P).all() for M in (A, K, Q))
    assert box_is_contracted(equations(**given))
    for upper, first in [(POINT[:10], "74.0706"), (POINT[10:20], "133.8971")]:
        # In the box, a matrix differs from its centre by a norm of 4·RADIUS at most.
        least = Matrix(symmetric(upper) - 4 * RADIUS * ONE)
        assert all(least[:k, :k].det() > 0 for k in range(1, 5))
        assert abs(upper[0] - rational(first)) + RADIUS < QQ(1, 20000)


@pytest.mark.parametrize("name", ["A", "K", "Q", "mu", "dt"])
def test_the_proof_fails_if_any_entry_of_the_data_is_changed(name):
    """Its mirror image changes with it, or the symmetry alone would give it away."""
    for place in [()] if name in ("mu", "dt") else zip(*UPPER, strict=True):
        given = data()
        changed = given[name][place] * QQ(1001, 1000) or QQ(1, 1000)
        given[name][place[::-1]] = -changed if name == "A" else changed
        given[name][place] = changed
        assert not box_is_contracted(equations(**given))


def test_the_chapter_prints_these_numbers():
    passages = contents.passages("pdf-theorem")
    (text,) = (each["text"] for each in passages if "orbit" in each["text"])
    problem = NOT_CONVERGENT.problem
    printed = re.findall(r"begin{pmatrix}(.*?)\\end", text)
    for rows, M in zip(printed, [problem.A, problem.Q], strict=True):
        assert list(map(int, re.findall(r"-?\d+", rows))) == M.ravel().tolist()
    assert rf"$\mu = 1/{1 / NOT_CONVERGENT.mu:g}$" in text
    assert rf"$\Delta t = {NOT_CONVERGENT.dt}$" in text
    for first in (POINT[0], POINT[10], steady_state(problem)[0, 0]):
        assert f"{float(first):.4f}" in text


def test_a_run_in_floating_point_follows_the_orbit():
    p = NOT_CONVERGENT.problem
    start = Problem(p.A, p.K, p.Q, symmetric(POINT[:10]).astype(float))
    path = NOT_CONVERGENT._replace(problem=start).run(999)
    assert path.X[:, 0, 0] == pytest.approx([74.070577, 133.89711] * 500, rel=1e-7)
