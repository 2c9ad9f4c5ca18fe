"""A regulator is an answer: it never calls the user's functions again."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from reference import error
from scipy.interpolate import interp1d

from riccati import lqr

COPIES = {
    "itself": lambda regulator: regulator,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda regulator: pickle.loads(pickle.dumps(regulator)),
}
each_copy = pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)


@each_copy
def test_lambdas_that_share_a_variable_keep_their_own_costs(copied):
    made = [lqr(lambda t: k * t, 1, 1, 1, horizon=1) for k in (1.0, 5.0)]  # noqa: B023
    assert [round(copied(each).cost(1), 3) for each in made] == [0.484, 1.210]
    assert [round(copied(each).gain().item() / 2, 3) for each in made] == [0.484, 1.21]


@each_copy
def test_no_function_is_called_once_lqr_has_returned(copied):
    calls, t = [], np.array([0, 1e-6, 0.25, 0.5, 1])

    def switching(low, high):
        return lambda t: calls.append(t) or (low if t < 0.5 else high)

    given = [(1, -1), (1, 2), (3, 4), (2, 1), (0.1, 0.2)]
    regulator = lqr(*(switching(*pair) for pair in given), D=1, horizon=1)
    calls.clear()
    other = copied(regulator)
    assert (other.gain(t) == regulator.gain(t)).all()
    assert [other.gain(s) for s in t.tolist()] == pytest.approx(regulator.gain(t))
    assert np.array_equal(other.simulate(1, t), regulator.simulate(1, t))
    assert not calls


@each_copy
@pytest.mark.parametrize("start", [0, -0.3, 1e9])
@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("on_jump", [0, 0.5, 1])
def test_on_a_jump_the_gain_has_the_functions_own_value(
    copied, start, declared, on_jump
):
    jump = start + 0.3

    def B(t):
        return 1 + np.heaviside(t - jump, on_jump)

    breaks = [jump] if declared else []
    regulator = copied(lqr(0, B, 1, 1, horizon=(start, start + 1), breaks=breaks))
    t = np.array([np.nextafter(jump, -np.inf), jump, np.nextafter(jump, np.inf)])
    wanted = pytest.approx(B(t) * np.tanh(2 * (start + 1 - jump)) / 2, rel=1e-6)
    assert regulator.gain(t).ravel() == wanted
    assert [regulator.gain(s).item() for s in t.tolist()] == wanted


def test_a_held_table_gives_each_row_at_its_own_time():
    t, rows = np.linspace(0, 2, 21), np.arange(1.0, 22)
    regulator = lqr(0, 1, 1, interp1d(t, rows, "previous"), D=1, horizon=2)
    assert (regulator.cost_matrix(t) / regulator.gain(t)).ravel() == pytest.approx(rows)


def test_a_function_that_fails_at_an_end_fails_only_the_gain_there():
    regulator = lqr(0, lambda t: np.sin(1 - t).item() / (1 - t), 1, 1, horizon=1)
    assert 0 < regulator.gain(0.5).item() < 1
    with pytest.raises(ValueError, match="no gain at t = 1, since B"):
        regulator.gain(1)


def said_by(regulator):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        answers = regulator.gain(0.5), regulator.cost_matrix(0.5)
    return answers, [str(warning.message) for warning in said]


@each_copy
def test_a_copy_has_the_same_noise_and_says_the_same(copied):
    rng = np.random.default_rng(0)
    with pytest.warns(match="noise in A"):
        regulator = lqr(lambda t: rng.normal(1, 1e-4), 1, 1, 1, horizon=1)
    answers, messages = said_by(regulator)
    assert len(messages) == 2
    assert said_by(copied(regulator)) == (answers, messages)


def test_a_constant_regulators_table_of_gains_agrees_with_a_fresh_copy():
    regulator = lqr([[0, 30], [-30, 0]], [0, 1], 1, 0.1, D=5, horizon=3)
    for t in np.random.default_rng(0).uniform(0, 3, 40).tolist():
        assert error(regulator.gain(t), copy.copy(regulator).gain(t)) < 1e-11


def test_a_pickle_of_a_later_format_is_refused():
    regulator = lqr(1, 1, 1, 1)
    with pytest.raises(ValueError, match="format 3, by a later release"):
        regulator.__setstate__(regulator.__getstate__() | {"format": 3})


def test_a_copy_forgives_the_rounding_that_the_original_forgave():
    """Q − N²/R is zero, but for the rounding of N to float32, which is upwards."""
    regulator = lqr(np.sin, 1, 0.01, 1, np.float32(0.1), D=1, horizon=2)
    loaded = pickle.loads(pickle.dumps(regulator))
    np.testing.assert_allclose(loaded.gain(1.0), regulator.gain(1.0), rtol=1e-11)
