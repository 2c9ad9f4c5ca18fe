"""Chapter 6 in a reader's hands: edited, and run in any order."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

from riccati.paper import draw, play
from riccati.pipeline import notebooks

CELLS = json.loads(notebooks.path("6_your_own_problem").read_bytes())["cells"]
CODE = ["".join(cell["source"]) for cell in CELLS if cell["cell_type"] == "code"]
PARAMETERS, SET_UP, *_, PLAY = CODE
# The cell that solves each, and the one that draws it.
MATRICES, PENDULUM, FILTER, TRACKER = TASKS = [CODE[k : k + 2] for k in (2, 4, 6, 8)]


@pytest.fixture
def run(monkeypatch, capsys):
    """Run cells as one kernel does, and return their words, picture and sliders."""
    names, seen = {}, {}
    monkeypatch.setattr(draw, "show", lambda figure, *_: seen.update(figure=figure))
    monkeypatch.setattr(play, "sliders", lambda f, **kw: seen.update(kw, picture=f))

    def run(*cells):
        seen.clear()
        for cell in cells:
            exec(cell, names)
        return SimpleNamespace(**seen, said=capsys.readouterr().out)

    run(PARAMETERS, SET_UP)
    run.names = names
    return run


def edited(task, changes):
    solving, drawing = task
    for old, new in changes.items():
        assert solving.count(old) == 1
        solving = solving.replace(old, new)
    return solving, drawing


def typed(task, line):
    """Begin the task's function with this line."""
    return re.sub(r"(?m)^def .*\n", rf"\g<0>    {line}\n", task[0]), task[1]


def curves(figure):
    return [line.get_xydata().tolist() for ax in figure.axes for line in ax.lines]


def test_no_task_assigns_a_name_of_another_or_of_the_parameters(run):
    for task in TASKS:
        before = dict(run.names)
        run(task[0])
        assert all(run.names[name] is value for name, value in before.items())


def test_what_is_typed_in_a_task_reaches_it_and_nothing_else(run):
    first = [run(*task) for task in TASKS]
    for task, before in zip(TASKS, first, strict=True):
        mine = run(*typed(task, "horizon, alpha, tilt, noise = 2, 3, 1, 1"))
        assert mine.said != before.said
        assert curves(mine.figure)[0][-1][0] == 2
        again = run(SET_UP, *task)
        assert again.said == before.said
        assert curves(again.figure) == curves(before.figure)
    run("horizon = alpha = tilt = noise = t = A = start = run = given = None")
    for (_, drawing), before in zip(TASKS, first, strict=True):
        assert curves(run(drawing).figure) == curves(before.figure)


@pytest.mark.parametrize("task", range(4))
def test_each_parameter_of_a_task_sets_it(run, task):
    solving = TASKS[task][0]
    before = run(solving).said
    for name in re.search(r"(?m)^def \w+\((.*)\)", solving)[1].split(", "):
        assert run(PARAMETERS, f"{name} = 2", SET_UP, solving).said != before


@pytest.mark.parametrize(
    "changes",
    [
        {"Q, R = 1,": "Q, R = 1000,"},
        {"D = 1": "D = [50, 2]"},
        {"Q, R = 1, alpha": "Q, R = 1, max(alpha, 0.5)", "given.tilt": "np.array(1.0)"},
        {"    # The test.": "    tilt = math.asin(tilt)", "as np": "as np, math"},
        {"given.horizon": "3", "given.alpha": "2", "given.tilt": "-1"},
        {"horizon=given.horizon, alpha=given.alpha, tilt=given.tilt": "2, 3, 1"},
        {"tilt):": "tilt, g=1):", "9.81": "g", "given.tilt": "given.tilt, g=1.6"},
        {"tilt):": "tilt, **more):", "9.81": "more['g']", "given.tilt": "1, g=1.6"},
    ],
)
def test_the_sliders_go_on_from_the_pendulum_as_it_was_edited(run, changes):
    before, mine = run(*PENDULUM), run(*edited(PENDULUM, changes))
    run(*MATRICES, "horizon = alpha = tilt = given = None")
    sliders = run(PLAY)
    start = {"alpha": sliders.alpha.value, "tilt": sliders.tilt.value}
    drawn = curves(sliders.picture(**start))
    assert drawn == curves(mine.figure) != curves(before.figure)
    assert curves(sliders.picture(**start | {"alpha": 9.0})) != drawn


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"Q, R = 1, alpha": "Q, R = 1, 5"}, "gives the same for other values"),
        ({"    # The regulator.": "    alpha = 2"}, "gives the same for other values"),
        ({"given.alpha": "lambda t: 1 + t"}, "no plain number"),
        ({"given.alpha": "[2.0]"}, "no plain number"),
    ],
)
def test_a_slider_that_could_not_move_the_picture_is_absent(run, changes, reason):
    mine, sliders = run(*edited(PENDULUM, changes)), run(PLAY)
    assert not hasattr(sliders, "alpha")
    assert re.fullmatch(f"No slider for alpha, as .*{reason}.\n", sliders.said)
    assert curves(sliders.picture(tilt=sliders.tilt.value)) == curves(mine.figure)
    assert curves(sliders.picture(tilt=1.0)) != curves(mine.figure)


def test_play_says_when_it_cannot_repeat_the_call(run):
    assert "not the run above" not in run(*PENDULUM, PLAY).said
    assert "not the run above" in run(*typed(PENDULUM, "tilt /= 2"), PLAY).said


def test_the_pendulum_starts_off_any_plan_by_the_tilt(run):
    later = {"np.linspace(0, horizon, 101)": "np.linspace(1, horizon, 41).tolist()"}
    plan, held, *_ = curves(run(*edited(PENDULUM, later)).figure)
    assert plan[0][1] > 0.5
    assert held[0] == pytest.approx([1, plan[0][1] + 0.3])


@pytest.mark.parametrize(
    ("plant", "panels", "words"),
    [
        ("0, 1", 2, "any stabilizing gain is 0.5.\nThat constant gain is\n[[1.]]"),
        ("[[[0]], [1]]", 2, "constant gain is\n[[1.]]"),
        ("scipy.signal.StateSpace(0, 1, 1, 0)", 2, "constant gain is\n[[1.]]"),
        ("np.zeros((2, 2)), np.eye(2)", 3, "constant gain is\n[[1. 0.]"),
        ("np.zeros((14, 14)), np.eye(14)", 8, "first 7 of the 14 controls"),
        ("np.diag([0, 1]), [1, 0]", 2, "in state y[1], cannot be stabilized"),
        ("lambda t: (0, 1)", 2, "needs a finite horizon"),
    ],
)
def test_the_first_task_serves_any_plant(run, plant, panels, words):
    changes = {"plant = A, B": f"plant = {plant}", "[4, 1, 0], alpha": "1, 1"}
    mine = run("import scipy.signal", *edited(MATRICES, changes))
    assert words in mine.said
    assert f"is\n[[{np.tanh(5):.7f}" in mine.said
    assert len(mine.figure.axes) == panels


def test_the_first_task_takes_a_later_start_and_a_terminal_cost(run):
    changes = {"plant = A, B": "plant = 0, 1", "[4, 1, 0], alpha": "0, 1"}
    changes |= {"given.horizon": "(1, 4)", "D = 0": "D = 100"}
    mine = run(*edited(MATRICES, changes))
    assert f"the least cost is {0.5 / (1 / 100 + 3):.5g}." in mine.said
    (first, _), *_, (last, _) = curves(mine.figure)[0]
    assert (first, last) == (1, 4)
    with pytest.raises(TypeError, match="write horizon=5$"):
        run(*edited(MATRICES, {"given.horizon": "[5]"}))


@pytest.mark.parametrize("horizon", ["None", "np.inf", "(1, np.inf)"])
def test_the_first_task_asks_for_a_finite_horizon(run, horizon):
    with pytest.raises(ValueError, match="needs a finite horizon"):
        run(*edited(MATRICES, {"given.horizon": horizon}))


@pytest.mark.parametrize(
    ("line", "sample"), [("A_f", [[0, 1], [0, 0]]), ("C_f", [[1, 0]])]
)
def test_the_filter_warns_of_samples_that_end_early(run, line, sample):
    spline = f"CubicSpline(range(4), np.swapaxes([{sample}] * 4, 1, 2))"
    task = edited(FILTER, {f"transposed({line})": spline})
    with pytest.warns(RuntimeWarning, match="samples from t = 0 to 3"):
        mine = run("from scipy.interpolate import CubicSpline", *task)
    assert ("off" in mine.figure.axes[0].get_title()) == (line == "A_f")


@pytest.mark.parametrize(
    ("A", "C", "is_ever_off"),
    [
        ("[[0, 1, 0], [0, 0, 1], [0, 0, -1]]", "[[on, 0, 0]]", True),
        ("np.eye(2, k=1)", "[[on, 0], [0, 1]]", True),
        ("[[0, 1], [0, 0]]", "[[t > 1, 0]]", True),
        ("[[0, 1], [0, 0]]", "[1, 0]", False),
        ("-1", "1", False),
    ],
)
def test_the_filter_serves_any_plant_and_sensors(run, A, C, is_ever_off):
    changes = {"[[0, 1], [0, 0]]": A, "[[on, 0]]": C, "[0, 1], noise": "1, noise"}
    (ax,) = run(*edited(FILTER, changes | {"given.horizon": "25"})).figure.axes
    A, C = (np.atleast_2d(eval(M, {"np": np, "on": 1, "t": 25})) for M in (A, C))
    X = solve_continuous_are(A.T, C.T, np.eye(len(A)), np.eye(len(C)) / 100)
    ends = [line.get_ydata()[-1] for line in ax.lines]
    levels = [segment[0, 1] for segment in ax.collections[-1].get_segments()]
    assert ends == pytest.approx(np.sqrt(X.diagonal()), rel=1e-6)
    assert levels == pytest.approx(np.sqrt(X.diagonal()))
    assert ("off" in ax.get_title()) == is_ever_off


def test_the_filter_takes_a_plant_and_noises_that_vary(run):
    changes = {
        "[[0, 1], [0, 0]]": "lambda t: [[0, 1], [-t, 0]]",
        "[[on, 0]]": "[[1, 0]]",
    }
    changes["[0, 1], noise"] = "lambda t: [0, t], lambda t: 1 / (1 + t)"
    run(*edited(FILTER, changes))

    def slope(t, x):
        X, A = x.reshape(2, 2), np.array([[0, 1], [-t, 0]])
        return np.ravel(A @ X + X @ A.T - (1 + t) * X[:, :1] * X[0] + np.diag([0, t]))

    last = solve_ivp(slope, (0, 5), [1, 0, 0, 1], rtol=1e-10, atol=1e-12).y[:, -1]
    steady = solve_continuous_are([[0, -5], [1, 0]], [[1], [0]], np.diag([0, 5]), 1 / 6)
    assert run.names["filtered"].X[-1].ravel() == pytest.approx(last, rel=1e-7)
    assert run.names["filtered"].steady == pytest.approx(steady)


def test_the_steady_filter_has_the_sensors_of_the_last_time(run):
    mine = run(*edited(FILTER, {"[[on, 0]]": "[[on, 0], [0, 2 * (1 - on)]]"}))
    assert "For the data at t = 5, the steady filter has" in mine.said
    level = mine.figure.axes[0].collections[-1].get_segments()[0][0, 1]
    assert level**2 == pytest.approx(np.sqrt(2) * 0.01**0.75)


def test_the_steady_filter_does_not_set_the_axis(run):
    changes = {"[[on, 0]]": "[[np.cos(3 * t), np.sin(3 * t)]]", "[0, 1], n": "1, n"}
    changes["[[0, 1], [0, 0]]"] = "-0.01 * np.eye(2)"
    (ax,) = run(*edited(FILTER, changes)).figure.axes
    assert ax.collections[-1].get_segments()[0][0, 1] > 4
    assert ax.get_ylim()[1] < 1.2


def test_a_filter_with_no_steady_state_keeps_its_covariance(run):
    blind = run(*edited(FILTER, {"[[on, 0]]": "[[0, 0]]"}))
    assert "The last covariance is" in blind.said and "No steady filter" in blind.said
    assert curves(blind.figure)[1][-1] == pytest.approx([5, np.sqrt(1 + 5)])


@pytest.mark.parametrize(
    ("reference", "row"),
    [
        ("1 if t > horizon / 2 else 0", [2.5, 0, 0.5]),
        ("2 if t > 1.25 else 0", [1.25, 0, 1]),
        ("t", [2.5, 2.5, 2.5]),
        ("3", [3.75, 3, 3]),
    ],
)
def test_the_tracker_reports_on_any_reference(run, reference, row):
    """A cart with time to spare is halfway at a jump, and on a straight reference."""
    mine = run(*edited(TRACKER, {"1 if t > horizon / 2 else 0": reference}))
    table = np.loadtxt(mine.said.splitlines()[1:])
    assert table[table[:, 0] == row[0]][0] == pytest.approx(row, abs=5e-3)
    wanted, cart, _ = map(dict, curves(mine.figure))
    assert [wanted[row[0]], cart[row[0]]] == pytest.approx(row[1:], abs=5e-3)
