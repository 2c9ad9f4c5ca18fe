import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure

from riccati import _progress, cases, solve

PROBLEM = cases.square_root()
METHODS = ["exact", "homographic", "cayley", "euler", "rk2"]


@pytest.mark.parametrize(
    ("t_end", "dt", "steps"),
    [(0.3, 0.1, 3), (2.1, 0.3, 7), (0.25, 0.1, 3), (0.01, 1, 1), (0, 1, 0)],
)
def test_the_grid_ends_at_t_end(t_end, dt, steps):
    path = solve(PROBLEM, t_end, dt)
    assert path.X.shape == (steps + 1, 2, 2)
    assert path.t[-1] == t_end
    np.testing.assert_allclose(path.eigenvalues[:, 0], np.tanh(path.t), rtol=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_save_every_keeps_the_first_and_the_last(method):
    full = solve(PROBLEM, 0.105, 0.01, method=method)
    thin = solve(PROBLEM, 0.105, 0.01, method=method, save_every=4)
    np.testing.assert_allclose(thin.t, [0, 0.04, 0.08, 0.105])
    np.testing.assert_allclose(thin.X, full.X[[0, 4, 8, 11]], rtol=1e-13)
    assert full.eigenvalues[-1, 0] == pytest.approx(np.tanh(0.105), rel=1e-3)


@pytest.mark.parametrize("method", ["exact", "homographic"])
def test_memory_follows_what_is_saved(method):
    problem = cases.wave_equation()
    tracemalloc.start()
    solve(problem, 5, 1e-3, method=method, save_every=5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * problem.A.nbytes / 10


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_in_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    solve(PROBLEM, 1, 0.01, method="homographic")
    assert ("/100" in stream.getvalue()) == terminal
    assert terminal or not stream.getvalue()


def test_progress_in_a_notebook_does_not_look_like_an_error(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "in_live_notebook", lambda: True)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    solve(PROBLEM, 1, 0.01, method="homographic")
    shown, errors = capsys.readouterr()
    assert "/100" in shown
    assert not errors


def test_printing_and_plotting():
    path = solve(PROBLEM, 20, 1)
    assert "n=2" in repr(PROBLEM)
    assert "50.5" in repr(PROBLEM)
    assert "21 times in [0, 20], last eigenvalues 1 to 10" in repr(path)
    ax = Figure().subplots()
    assert path.plot(ax) is ax
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([1, 10])


def test_importing_loads_numpy_and_scipy_only():
    code = "import riccati, sys; print(*sys.modules)"
    loaded = set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )
    assert "scipy" in loaded
    assert not loaded & {"matplotlib", "tqdm", "IPython", "papermill", "riccati.paper"}
