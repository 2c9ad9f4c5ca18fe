"""Stored objects: those of earlier releases load, and new ones name nothing private."""

import dataclasses
import pickle
import pickletools
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from reference import error

from riccati import Problem, Regulator, Solution, lqr, solve

# Written under NumPy 1.26.0, which cannot read the arrays of NumPy 2.
STORED = Path(__file__).parents[1] / "stored"
RELEASED = {
    f"{file}: {name}": case
    for file in ("93db277", "fbec7a9", "format_2")
    for name, case in pickle.loads((STORED / f"{file}.pickle").read_bytes()).items()
}
A, B, TIMES = np.array([[0, 1.0], [-2, 0.3]]), [0.3, 1], np.array([0, 0.7, 2])
MOVING = partial(np.add, A)


def answers(thing):
    if isinstance(thing, Problem):
        return [solve(thing, t_eval=TIMES).X]
    if isinstance(thing, Regulator):
        cost, path = np.array(thing.cost([1, -1])), thing.simulate([1, -1], TIMES)
        return [thing.gain(TIMES), thing.cost_matrix(TIMES), cost, *path]
    if isinstance(thing, Solution):
        return [thing.t, thing.X, thing.eigenvalues]
    return list(thing)


def ours_in(stored):
    words = (word for _, word, _ in pickletools.genops(stored) if isinstance(word, str))
    return {word for word in words if word.startswith("riccati")}


def test_pickles_of_the_first_release_load_and_solve():
    problem, solution = pickle.loads((STORED / "format_1.pickle").read_bytes())
    modes, N = np.diag([-1, -2, -3, -4]), [0.1, 0, 0, 0]
    fresh = Problem.from_lqr(modes, np.ones(4), 1, 3, N=N, D=1e20)
    pairs = zip(solve(problem, 1, 0.1).X, solve(fresh, 1, 0.1).X, strict=True)
    assert max(error(*pair) for pair in pairs) < 1e-10
    assert "n=4" in repr(problem)
    assert solution.eigenvalues[:, 0] == pytest.approx(np.tanh(solution.t))
    assert "3 times" in repr(solution)


FIRST = pickle.loads((STORED / "09af947.pickle").read_bytes())


@pytest.mark.parametrize("name", FIRST)
def test_a_regulator_of_the_first_release_gives_its_answers(name):
    stored, wanted = FIRST[name]
    again = pickle.dumps(pickle.loads(stored))
    assert ours_in(again) == {"riccati"}
    for regulator in map(pickle.loads, [stored, again]):
        gains, _, *others = answers(regulator)
        for found, answer in zip([gains, *others], wanted, strict=True):
            assert np.abs(found - answer).max() <= 1e-10 * np.abs(answer).max()


@pytest.mark.parametrize("name", RELEASED)
def test_pickles_of_later_releases_give_their_answers(name):
    stored, wanted = RELEASED[name]
    again = pickle.dumps(pickle.loads(stored))
    assert ours_in(again) == {"riccati"}
    tolerance = 1e-12 if "infinite" in name or name.endswith(": constant") else 1e-9
    if name.endswith(("functions", "noisy")):  # integrated anew, with rtol=1e-6
        tolerance = 1e-7
    for thing in map(pickle.loads, [stored, again]):
        for found, answer in zip(answers(thing), wanted, strict=True):
            assert error(found, answer) < tolerance


def test_an_old_regulator_whose_function_has_changed_says_so():
    regulator = pickle.loads(RELEASED["93db277: varying regulator"][0])
    regulator._state["A"] = partial(np.add, 2 * A)
    with pytest.warns(RuntimeWarning, match="Have its functions changed"):
        regulator.gain()


def plant(t):
    return MOVING(t), B


MAKERS = {
    "constant": lambda: Problem(A, 1, [1, 2], 3),
    "single precision": lambda: Problem.from_lqr(
        A, B, np.float32([[1, 0.1], [0.1, 0.01]]), 2
    ),
    "varying": lambda: Problem.from_lqr(MOVING, B, np.exp, 2, D=1),
    "replaced": lambda: dataclasses.replace(MAKERS["varying"](), D=4),
    "finite": lambda: lqr(A, B, 1, 2, [0.1, 0], D=1e12, horizon=(-1, 2)),
    "infinite": lambda: lqr(A, B, 1, 2),
    "functions": lambda: lqr(MOVING, B, 1, np.cosh, horizon=2, breaks=[1], rtol=1e-6),
    "f": lambda: lqr(plant, 1, 2, horizon=2),
    "constructed": lambda: Regulator(
        Problem.from_lqr(A, B, 1, 2), np.c_[B], np.c_[2.0], np.zeros((2, 1)), 2
    ),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_new_pickle_names_only_the_package_and_gives_the_same_answers(name):
    thing = MAKERS[name]()
    wanted, stored = answers(thing), pickle.dumps(thing)
    assert ours_in(stored) == {"riccati"}
    assert all(map(np.array_equal, answers(pickle.loads(stored)), wanted))


def test_a_pickle_holds_the_arguments_as_they_were():
    mine = A.copy()
    regulator = lqr(mine, B, 1, 1, horizon=1)
    mine[:] = 0
    assert (pickle.loads(pickle.dumps(regulator)).gain() == regulator.gain()).all()


class Owner:
    def __init__(self):
        self.rate = 2.0
        self.regulator = lqr(self.A, 1, 1, 1, horizon=1)
        self.problem = Problem(self.A, 1, 1)

    def A(self, t):
        return self.rate * t


def test_an_object_may_hold_a_regulator_made_of_its_own_method():
    owner = Owner()
    loaded = pickle.loads(pickle.dumps(owner))
    assert loaded.regulator.cost(1) == owner.regulator.cost(1)
    assert loaded.problem.A(3).item() == 6
