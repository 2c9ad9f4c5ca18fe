"""Users' objects are read as what they are: interpolators, callables and tables."""

import functools
import pickle
import sys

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
    """It has attributes that other classes of SciPy have too."""

    def __init__(self, t, y):
        super().__init__(t, y)
        self.t, self.fill_value, self.get_knots, self.ext = t, 0, None, 1


class Clamped(si.CubicSpline):
    def __call__(self, t):
        return super().__call__(np.clip(t, 100, 101))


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
        si.RegularGridInterpolator([LATE], SINE, bounds_error=False, fill_value=0),
        Clamped(LATE, SINE),
    ],
)
def test_an_extrapolation_that_the_user_chose_gets_none(f):
    found = lqr(f, 1, 1, 1, horizon=(99, 101)).gain()
    wrapped = lqr(lambda t: f([t])[0], 1, 1, 1, horizon=(99, 101))
    assert error(found, wrapped.gain()) < 1e-8


def test_a_spline_with_few_knots_is_allowed_a_ninth_of_its_span():
    f = si.make_lsq_spline(LATE, SINE, [100] * 4 + [101] * 4)
    for horizon in [(99.88, 101), (100, 101.12)]:
        with pytest.warns(RuntimeWarning, match="from t = 100 to 101.*extrapolated"):
            lqr(f, 1, 1, 1, horizon=horizon)
    with pytest.warns(RuntimeWarning, match="100 to 101.12.*t_start=100"):
        solve(Problem(f, 1, 1), t_eval=[101.12], t_start=100)
    lqr(f, 1, 1, 1, horizon=(99.9, 101.1))


def test_a_fine_spline_is_allowed_one_spacing_and_not_a_share_of_its_span():
    t = np.linspace(0, 1, 101)
    with pytest.warns(RuntimeWarning, match="extrapolated"):
        lqr(si.CubicSpline(t, t), 1, 1, 1, horizon=1.011)


def test_a_subclass_with_attributes_of_its_own_survives_a_pickle():
    loaded = pickle.loads(pickle.dumps(Problem(Mine(LATE, SINE), 1, 1)))
    plain = Problem(si.CubicSpline(LATE, SINE), 1, 1)
    X, wanted = (solve(each, 101, 1, t_start=100).X for each in (loaded, plain))
    assert error(X, wanted) < 1e-12


SPIKED = {
    "univariate": lambda t, y: si.InterpolatedUnivariateSpline(t, y, k=1),
    "least squares": lambda t, y: si.LSQUnivariateSpline(t, y, t[1:-1], k=1),
    "subclass": lambda t, y: type("Table", (si.interp1d,), {})(t, y),
    "grid": lambda t, y: si.RegularGridInterpolator([t], y),
    "own call": lambda t, y: Doubled(*si.make_interp_spline(t, y / 2, k=1).tck),
}


@pytest.mark.parametrize("make", SPIKED.values(), ids=SPIKED)
def test_knots_are_read_off_every_kind_of_spline(make):
    t = np.linspace(0, 1, 10_001)
    rows = 2 + np.sin(t)
    rows[3141] += 1e4
    X = solve(Problem(0, 0, make(t, rows)), 1, 1).X[-1].item()
    assert pytest.approx(4 - np.cos(1), rel=1e-8) == X


def test_a_grid_of_one_variable_is_a_function_and_one_of_two_is_told_what_to_write():
    A = si.RegularGridInterpolator([[0, 1]], [np.zeros((2, 2)), np.diag([2, 4])])
    X = lqr(A, [0, 0], 0, 1, D=1, horizon=1).cost_matrix()
    assert error(X, np.diag(np.exp([2, 4]))) < 1e-9
    with pytest.raises(TypeError, match=r"2 variables.*lambda t: interpolator\(\[t, "):
        Problem(si.RegularGridInterpolator([[0, 1]] * 2, np.eye(2)), 1, 1)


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


class Forwarding(Linearized):
    def __call__(self, *arguments):
        return super().__call__(*arguments)


@pytest.mark.parametrize("kind", [Linearized, Forwarding])
@pytest.mark.parametrize("rest", [(1, 1), (1, 1, 1)])
def test_a_callable_with_A_and_B_is_a_function(kind, rest):
    plant, wanted = kind(len(rest) == 2), lqr(lambda t: 3 * t, 1, 1, 1, horizon=1)
    for _ in range(2):
        assert error(lqr(plant, *rest, horizon=1).gain(), wanted.gain()) < 1e-12


class Simulated:
    A, B = 1.0, 1.0

    def __call__(self, t, x, u):
        return self.A * x + self.B * u


class Module(Simulated):
    """Its signature hides what it takes, as that of a PyTorch module does."""

    def __call__(self, *arguments):
        return super().__call__(*arguments)


class Constant(Simulated):
    def __call__(self):
        return self.A, self.B


@pytest.mark.parametrize("plant", [Simulated(), Module(), Constant()])
def test_a_callable_that_needs_more_than_a_time_is_a_system(plant):
    assert pytest.approx(1 + np.sqrt(2)) == lqr(plant, 1, 1).gain()
    finite = lqr(plant, 1, 1, horizon=1)
    assert finite.gain() == lqr(1, 1, 1, 1, horizon=1).gain()


def with_matrices(call):
    return type("Model", (), {"A": 0.0, "B": 1.0, "__call__": call})()


def forwarding(f):
    return with_matrices(lambda self, *arguments: f(*arguments))


def needs_two(t, k):
    return k * t, 1


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (forwarding(lambda t: (t + None, 1)), "unsupported operand"),
        (forwarding(lambda t: needs_two(t)), "missing 1 required"),
        (forwarding(lambda t: needs_two(*[t])), "missing 1 required"),
        (with_matrices(lambda self, *args: needs_two(args[0])), "missing 1 required"),
        (with_matrices(lambda self, *args: needs_two(*args, 1, 2)), "takes 2"),
        (with_matrices(lambda self, *args: len(*args)), "has no len"),
    ],
)
@pytest.mark.parametrize("horizon", [1, None])
def test_an_error_in_a_callable_with_A_and_B_does_not_make_it_a_system(
    f, message, horizon
):
    with pytest.raises(TypeError, match=message) as caught:
        lqr(f, 1, 1, horizon=horizon)
    assert "pass its .A and .B" in caught.value.__notes__[-1]


def test_a_callable_with_A_and_B_is_called_once_for_each_time_of_the_horizon():
    times = []
    found = lqr(forwarding(lambda t: times.append(t) or (t, 1)), 1, 1, horizon=(1, 3))
    assert (min(times), max(times), len(times)) == (1, 3, len(set(times)))
    assert error(found.gain(), lqr(lambda t: t, 1, 1, 1, horizon=(1, 3)).gain()) < 1e-9


@pytest.mark.parametrize(
    "call", [lambda self, t: needs_two(t, 3), lambda self, *a: needs_two(*a, k=3)]
)
def test_a_decorator_that_fills_in_a_parameter_leaves_a_function(call):
    f = with_matrices(functools.wraps(lambda self, t, k: None)(call))
    wanted = lqr(lambda t: 3 * t, 1, 1, 1, horizon=1).gain()
    assert error(lqr(f, 1, 1, horizon=1).gain(), wanted) < 1e-9


def test_an_rbf_interpolator_is_told_what_to_write():
    f = si.RBFInterpolator([[0], [0.5], [1]], [0, 1, 2])
    with pytest.raises(TypeError, match=r"lambda t: interpolator\(\[\[t\]\]\)\[0\]"):
        Problem(0, 0, f)
    X = solve(Problem(0, 0, lambda t: f([[t]])[0] + 1), 1, 1).X[-1]
    assert pytest.approx(2) == X


def without(hidden, kind):
    """Return a subclass whose private attributes only SciPy's own code can see."""

    def find(self, name):
        if name in hidden and "scipy" not in sys._getframe(1).f_globals["__name__"]:
            raise AttributeError(name)
        return object.__getattribute__(self, name)

    return type("Later", (kind,), {"__getattribute__": find})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("InterpolatedUnivariateSpline", {"k": 1}),
        *(("interp1d", {"kind": kind}) for kind in ("linear", "nearest", "quadratic")),
        ("FloaterHormannInterpolator", {}),
    ],
)
def test_the_answer_does_not_need_scipys_private_attributes(name, options):
    kind = getattr(si, name, None) or pytest.skip("new in SciPy 1.15")
    later = without({"_data", "_kind", "_spline", "_support_points"}, kind)
    found, wanted = (
        lqr(each(LATE, SINE, **options), 1, 1, 1, horizon=(100, 101)).gain()
        for each in (later, kind)
    )
    assert error(found, wanted) < 1e-9


def test_a_sparse_matrix_that_is_filled_again_is_copied():
    reused, calls = scipy.sparse.csr_array(np.eye(2)), []

    def Q(t):
        reused.data[:] = 1 + t, 2
        calls.append(t)
        assert len(calls) < 5000
        return reused

    X = solve(Problem(np.zeros((2, 2)), 0, Q), 1, 1).X[-1]
    assert error(X, np.diag([1.5, 2])) < 1e-12


def test_a_nonlinear_system_is_told_to_linearize():
    system = control.nlsys(lambda t, x, u, _: u - x**3, inputs=1, outputs=1, states=1)
    for first in (system, lambda t: system):
        with pytest.raises(TypeError, match="linearize"):
            lqr(first, 1, 1, horizon=1)
    assert lqr(system.linearize([0], [0]), 1, 1).gain() == pytest.approx(1)


@pytest.mark.parametrize("curve", [si.make_interp_spline, si.CubicSpline])
def test_a_spline_that_dips_below_zero_gets_advice_that_works(curve):
    t, K = np.arange(5), [0, 0, 1, 0, 0]
    advice = r"make_interp_spline\(t, samples, k=1\), or interpolate B"
    with pytest.raises(ValueError, match=advice) as caught:
        solve(Problem(0, curve(t, K), 0, 1), 4, 4)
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
