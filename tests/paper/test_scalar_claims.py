"""Section 2. docs/claims.md links each verdict to its test."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from riccati import scalar
from riccati.paper.lemmas import Scalar, bounds, random_arguments

RNG = np.random.default_rng(7)
ARGUMENTS = [random_arguments(RNG) for _ in range(500)]
EXAMPLE = bounds(Scalar(1, 0, 1), d=0.1, dt=0.25, C=0.5, eta=1)
# How near the seeded cases come to each bound.
NEAREST = {
    "Lemma 2 (2.36), corrected": 1,
    "Lemma 4 (2.44)": 0.49,
    "Lemma 5 (2.47)": 0.405,
    "Lemma 6 (2.48)": 0.103,
    "Lemma 7 (2.49), corrected": 0.99,
    "Lemma 7 (2.50), corrected": 1,
    "Theorem 1 (2.53)": 1,
    "Theorem 1 (2.55), corrected": 0.425,
    "Theorem 1 (2.61), corrected": 0.159,
}


@pytest.fixture(scope="module")
def always_holds():
    results = [bounds(*arguments) for arguments in ARGUMENTS]

    def check(name):
        found = [result[name] for result in results if name in result]
        assert len(found) > 100
        if name in NEAREST:  # so a looser bound fails, as a tighter one does
            ratio = max(bound.left / bound.right for bound in found if bound.right)
            assert ratio == pytest.approx(NEAREST[name], rel=0.02)
        return all(bound.holds for bound in found)

    return check


def test_proposition_2():
    k, q, d, dt = 10 ** np.random.default_rng(0).uniform(-1, 1, (4, 300))
    a = np.linspace(-3, 3, 300)
    x = scalar.homographic(k, a, q, d, dt, 5000)
    assert x.min() >= 0
    np.testing.assert_allclose(x[-1], (a + np.sqrt(a * a + k * q)) / k, rtol=1e-9)
    # The exceptional step lands on x* = 3, and q = d = 0 never reaches x* = 2.
    assert scalar.homographic(1, 1, 3, [0, 7], 1, 3)[1:] == pytest.approx(3)
    assert not scalar.homographic(1, 1, 0, 0, 0.5, 100).any()
    assert not scalar.exact(1, 1, 0, 0, [0.5, 50]).any()


def test_the_ratio_is_the_printed_one():
    for case, d, dt, *_ in ARGUMENTS[:50]:
        (k, a, q), limit = case, case.roots[0]
        alpha, beta, delta = 1 + 2 * max(a, 0) * dt, q * dt, 1 + 2 * max(-a, 0) * dt
        printed = (delta * limit - beta) / (alpha * limit + beta)
        before, after = case.z(scalar.homographic(k, a, q, d, dt, 1))
        assert [after / before, case.ratio(dt)] == pytest.approx([printed] * 2)


def test_lemma_1():
    for case, d, *_ in ARGUMENTS[:20]:
        (k, a, q), tau, limit = case, case.tau, case.roots[0]
        y, decay = d - limit, np.exp(-1)
        printed = limit + y * decay / (1 + k * tau * y * (1 - decay))
        slope = np.polynomial.Polynomial([q, 2 * a, -k])
        x = solve_ivp(
            lambda _, x, f: f(x), (0, tau), [d], args=[slope], rtol=1e-10, atol=0
        )
        assert [x.y[0, -1], scalar.exact(k, a, q, d, tau)] == pytest.approx(
            [printed] * 2
        )


def test_lemma_2(always_holds):
    assert not EXAMPLE["Lemma 2 (2.36), as printed"].holds
    assert always_holds("Lemma 2 (2.36), corrected")


def test_lemma_3(always_holds):
    assert always_holds("Lemma 3 (2.42), residual")
    # Past αΔt = 1 the sequence changes sign, which the exponential in (2.42) cannot.
    z = Scalar(1, 0, 1).z(scalar.homographic(1, 0, 1, 0.1, 2, 1))
    assert z[0] * z[1] < 0


@pytest.mark.parametrize("name", ["Lemma 4 (2.44)", "Lemma 5 (2.47)", "Lemma 6 (2.48)"])
def test_lemmas_4_to_6(name, always_holds):
    assert always_holds(name)


def test_lemma_7(always_holds):
    assert EXAMPLE["Lemma 7 (2.49), as printed"] == pytest.approx((9 / 11, 0.5))
    assert EXAMPLE["Lemma 7 (2.50), as printed"] == pytest.approx((0.605, 0.125))
    for number in ("(2.49)", "(2.50)"):
        assert not always_holds(f"Lemma 7 {number}, as printed")
        assert always_holds(f"Lemma 7 {number}, corrected")


@pytest.mark.parametrize(("a", "order"), [(-1, 1), (0, 2), (2, 1)])
def test_theorem_1_orders(a, order):
    def worst(dt, t_end):
        x = scalar.homographic(1, a, 3, 0.1, dt, round(t_end / dt))
        return np.abs(x - scalar.exact(1, a, 3, 0.1, dt * np.arange(len(x)))).max()

    assert np.log2(worst(0.02, 100) / worst(0.01, 100)) == pytest.approx(
        order, abs=0.15
    )
    assert worst(0.01, 100) == worst(0.01, 5)


def test_theorem_1_constants(always_holds):
    x, dt, errors = Fraction(1, 10), Fraction(1, 4), []
    for j in range(1, 20):
        x = (x + dt) / (dt * x + 1)
        errors.append(abs(float(x) - np.tanh(j / 4 + np.arctanh(0.1))))
    printed = 11 * 0.5**3 / (96 * np.e * 0.5) / 16
    assert EXAMPLE["Theorem 1 (2.55), as printed"] == pytest.approx(
        (max(errors), printed)
    )
    assert max(errors) > 10 * printed
    for number in ("(2.55)", "(2.61)"):
        assert not always_holds(f"Theorem 1 {number}, as printed")
        assert always_holds(f"Theorem 1 {number}, corrected")


def test_theorem_1_from_two_starts(always_holds):
    assert always_holds("Theorem 1 (2.53)")
    for number in ("(2.55)", "(2.61)"):
        assert always_holds(f"Theorem 1 {number}, corrected, from two starts")


def test_the_constant_of_theorem_1_depends_on_C():
    d, t = np.array([10, 1e3, 1e6]), 1e-3 * np.arange(3001)[:, None]
    errors = scalar.homographic(1, 1, 3, d, 1e-3, 3000) - scalar.exact(1, 1, 3, d, t)
    assert np.abs(errors).max(axis=0) / 1e-3 == pytest.approx(
        [2.07, 249, 997], rel=2e-3
    )
    d = np.array([10, 1e12])
    for dt in (1e-3, 1e-4):
        j = np.arange(round(0.3 / dt))
        exact = scalar.exact(1, 1, 3, d, dt * j[:, None])
        errors = np.abs(scalar.homographic(1, 1, 3, d, dt, j[-1]) - exact).max(axis=0)
        assert errors / dt == pytest.approx([2.073, 1 / dt], rel=2e-3)


@pytest.mark.parametrize("a", [-2, 0, 1])
@pytest.mark.parametrize("d", [0, 9])
def test_the_scalar_scheme_is_monotone_up_to_the_exceptional_step(a, d):
    exceptional = np.roots([-3, 2 * abs(a), 1]).max()  # of (2.10), with kq = 3
    for share in (0.1, 0.9, 1.1, 10):
        rises = np.diff(scalar.homographic(1, a, 3, d, share * exceptional, 3))
        assert (rises[1:] * rises[:-1] > 0).all() == (share < 1)
