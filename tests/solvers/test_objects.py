"""Users' objects are read as what they are: interpolators, callables and tables."""

import control
import numpy as np
import pytest
import scipy.interpolate as si
import scipy.sparse
from reference import error

from riccati import Problem, lqr, solve

LATE = np.linspace(100, 101, 11)
SINE = np.sin(6 * (LATE - 100))


class Mine(si.CubicSpline):
    pass


class Doubled(si.BSpline):
    def __call__(self, t):
        return 2 * super().__call__(float(t))


EXTRAPOLATING = {
    "linear": si.make_interp_spline(LATE, SINE, k=1),
    "cubic": si.make_interp_spline(LATE, SINE),
    "Pchip": si.PchipInterpolator(LATE, SINE),
    "subclass": Mine(LATE, SINE),
    "univariate": si.InterpolatedUnivariateSpline(LATE, SINE),
    "smoothing": si.UnivariateSpline(LATE, SINE, s=1),
    "barycentric": si.BarycentricInterpolator(LATE, SINE),
}


@pytest.mark.parametrize("f", EXTRAPOLATING.values(), ids=EXTRAPOLATING)
def test_leaving_the_samples_by_more_than_a_spacing_gets_a_warning(f):
    said = r"A has samples from t = 100 to 101, but is used from "
    with pytest.warns(
        RuntimeWarning, match=said + r"99.89 to 101.*horizon=\(100, 101\)"
    ):
        lqr(f, 1, 1, 1, horizon=(99.89, 101))
    with pytest.warns(RuntimeWarning, match=said + "100 to 101.11.*t_start=100"):
        solve(Problem(f, 1, 1), t_eval=[101.11], t_start=100)
    lqr(f, 1, 1, 1, horizon=(99.9, 101.1))


@pytest.mark.parametrize("method", ["gauss", "cayley"])
def test_a_forgotten_start_gets_a_warning(method):
    f = EXTRAPOLATING["linear"]
    assert lqr(f, 1, 1, 1, horizon=(100, 101)).gain().round(3) == 1.038
    with pytest.warns(RuntimeWarning, match="used from 0 to 1"):
        solve(Problem(f, 1, 1), 1, 0.01, method=method)


@pytest.mark.parametrize(
    "f",
    [
        si.interp1d(LATE, SINE, bounds_error=False, fill_value=0),
        si.interp1d(LATE, SINE + 1, fill_value="extrapolate"),
        si.InterpolatedUnivariateSpline(LATE, SINE, ext="const"),
    ],
)
def test_an_extrapolation_that_the_user_chose_gets_none(f):
    found = lqr(f, 1, 1, 1, horizon=(99, 101)).gain()
    assert error(found, lqr(lambda t: f(t), 1, 1, 1, horizon=(99, 101)).gain()) < 1e-8


SPIKED = {
    "univariate": lambda t, y: si.InterpolatedUnivariateSpline(t, y, k=1),
    "least squares": lambda t, y: si.LSQUnivariateSpline(t, y, t[1:-1], k=1),
    "subclass": lambda t, y: type("Table", (si.interp1d,), {})(t, y),
    "own call": lambda t, y: Doubled(*si.make_interp_spline(t, y / 2, k=1).tck),
}


@pytest.mark.parametrize("make", SPIKED.values(), ids=SPIKED)
def test_knots_are_read_off_every_kind_of_spline(make):
    t = np.linspace(0, 1, 10_001)
    rows = 2 + np.sin(t)
    rows[3141] += 1e4
    X = solve(Problem(0, 0, make(t, rows)), 1, 1).X[-1].item()
    assert pytest.approx(4 - np.cos(1), rel=1e-8) == X


def test_a_periodic_spline_has_its_knots_in_every_period():
    t, rows = np.array([0, 0.4, 0.40001, 0.40002, 1]), [1, 1, 1e5 + 1, 1, 1]
    f = si.BSpline(*si.make_interp_spline(t, rows, k=1).tck, extrapolate="periodic")
    X = solve(Problem(0, 0, f), t_eval=[2], t_start=-1).X[-1].item()
    assert pytest.approx(6, rel=1e-8) == X


@pytest.mark.parametrize("name", ["FloaterHormannInterpolator", "AAA"])
def test_a_rational_interpolator_is_no_system(name):
    if not hasattr(si, name):
        pytest.skip("new in SciPy 1.15")
    t = np.linspace(0, 1, 41)
    found = lqr(getattr(si, name)(t, np.exp(t)), 1, 1, 1, horizon=1).gain()
    assert error(found, lqr(np.exp, 1, 1, 1, horizon=1).gain()) < 1e-6


class Linearized:
    """Keeps its last linearization."""

    A, B = 0.0, 1.0

    def __init__(self, pair):
        self.pair = pair

    def __call__(self, t):
        self.A = 3 * t
        return (self.A, self.B) if self.pair else self.A


@pytest.mark.parametrize("rest", [(1, 1), (1, 1, 1)])
def test_a_callable_with_A_and_B_is_a_function(rest):
    plant, wanted = Linearized(len(rest) == 2), lqr(lambda t: 3 * t, 1, 1, 1, horizon=1)
    for _ in range(2):
        assert error(lqr(plant, *rest, horizon=1).gain(), wanted.gain()) < 1e-12


def test_a_sparse_matrix_that_is_filled_again_is_copied():
    reused, calls = scipy.sparse.csr_array(np.eye(2)), []

    def Q(t):
        reused.data[:] = 1 + t, 2
        calls.append(t)
        assert len(calls) < 5000
        return reused

    X = solve(Problem(np.zeros((2, 2)), 0, Q), 1, 1).X[-1]
    assert error(X, np.diag([1.5, 2])) < 1e-12


class Frame:
    """As much of a pandas DataFrame as the package looks at: it has no dtype."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self.values, dtype)


RANK_ONE = np.float32([[1, 0.1], [0.1, 0.01]])


@pytest.mark.parametrize(
    "Q",
    [
        Frame(RANK_ONE),
        lambda t: Frame(RANK_ONE),
        si.make_interp_spline([0, 1], [RANK_ONE] * 2, k=1),
        si.CubicSpline([0, 0.5, 1], [RANK_ONE] * 3),
    ],
)
def test_a_rank_one_weight_in_single_precision_is_forgiven_in_any_container(Q):
    assert np.linalg.eigvalsh(RANK_ONE.astype(float))[0] < -1e-11
    X = solve(Problem(np.zeros((2, 2)), 0, Q), 1, 1).X[-1]
    assert error(X, RANK_ONE) < 1e-6


def test_whole_numbers_in_a_spline_do_not_pass_for_single_precision():
    with pytest.raises(ValueError, match="indefinite"):
        Problem(
            np.eye(2), 1, si.make_interp_spline([0, 1], [np.diag([1e7, -1])] * 2, 1)
        )


def test_a_nonlinear_system_is_told_to_linearize():
    system = control.nlsys(lambda t, x, u, _: u - x**3, inputs=1, outputs=1, states=1)
    for first in (system, lambda t: system):
        with pytest.raises(TypeError, match="linearize"):
            lqr(first, 1, 1, horizon=1)
    assert lqr(system.linearize([0], [0]), 1, 1).gain() == pytest.approx(1)


def test_a_spline_that_dips_below_zero_gets_advice_that_works():
    t, K = np.arange(5), [0, 0, 1, 0, 0]
    with pytest.raises(ValueError, match="use k=1, or interpolate B") as caught:
        solve(Problem(0, si.make_interp_spline(t, K), 0, 1), 4, 4)
    assert "H-infinity" not in str(caught.value)
    X = solve(Problem(0, si.make_interp_spline(t, K, k=1), 0, 1), 4, 4).X[-1]
    assert pytest.approx(0.5) == X


@pytest.mark.parametrize("fewer", [np.ones((2, 1)), np.zeros((2, 0)), []])
def test_a_sensor_that_drops_out_is_told_to_keep_its_column(fewer):
    with pytest.raises(ValueError, match="keep its column, and fill it with zeros"):
        lqr(np.eye(2), lambda t: np.eye(2) if t < 0.5 else fewer, 1, 1, horizon=1)


def test_a_masked_entry_is_refused_and_not_read_through_its_mask():
    masked = np.ma.masked_greater([[1.0, 9], [0, 1]], 5)
    for A in (masked, lambda t: masked):
        with pytest.raises(ValueError, match="A has masked entries"):
            solve(Problem(A, 1, 1), 1, 1)
