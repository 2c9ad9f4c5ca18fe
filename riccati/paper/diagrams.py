"""The larger pictures of sections 2 and 3."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riccati import Problem, RiccatiError, scalar, steady_state
from riccati._inputs import count
from riccati.paper import draw, measure
from riccati.paper.lemmas import Scalar

_REGIMES = {
    "monotone": "#f2f6fa",
    "oscillates": "#9dbbd8",
    "loses positivity": draw.RED,
}


def cobweb(ax: Axes, case: Scalar, d: float, dt: float, steps: int = 25) -> None:
    """Draw the homography (2.14), and the iterates bouncing off the diagonal."""
    x = scalar.homographic(*case, d, dt, steps)
    grid = np.linspace(0, 1.15 * max(x.max(), case.roots[0]) or 1, 200)
    ax.plot(grid, scalar.homographic(*case, grid, dt, 1)[1], label="homography")
    ax.plot(grid, grid, ":", color=draw.GREY, label="diagonal")
    web = np.repeat(x, 2)
    ax.plot(web[:-1], web[1:], "-", color=draw.RED, linewidth=0.8, label="iterates")
    title = rf"$\Delta t = {dt:.3g}$, ratio ${round(case.ratio(dt), 12) + 0:.3g}$"
    ax.set(xlabel="$x_j$", ylabel="$x_{j+1}$", title=title)
    ax.set(xlim=grid[[0, -1]], ylim=grid[[0, -1]])


def _regime(problem: Problem, mu: float, dt: float, steps: int) -> int:
    """Return 0 for a monotone run, 1 if it oscillates, and 2 if positivity is lost."""
    try:
        path = measure.attempt(problem, steps * dt, dt, method="homographic", mu=mu)
    except RiccatiError:
        return 2
    return 1 - measure.is_monotone(path) if measure.is_positive(path) else 2


def regime_maps(problems: dict[str, Problem], points: int, steps: int) -> Figure:
    """Return a map of the regimes over (μ, Δt) for each problem."""
    points = count("points", points, least=2)
    figure, axes = draw.canvas(len(problems), legend_rows=3)
    mus, dts = np.geomspace(1e-2, 1e3, points), np.geomspace(1e-3, 1e2, points)
    colours = ListedColormap(list(_REGIMES.values()))
    for ax, (title, problem) in zip(np.ravel(axes), problems.items(), strict=True):
        found = [[_regime(problem, mu, dt, steps) for mu in mus] for dt in dts]
        ax.set(xscale="log", yscale="log", xlabel=r"$\mu$", ylabel=r"$\Delta t$")
        ax.pcolormesh(_edges(mus), _edges(dts), found, cmap=colours, vmin=0, vmax=2)
        ax.set(title=title, xlim=mus[[0, -1]], ylim=dts[[0, -1]])
        threshold = measure.monotony_threshold(problem, steady_state(problem))
        dt = np.geomspace(1 / threshold, dts[-1], 4000)
        ax.plot(
            threshold - 1 / dt, dt, "k-", label="(3.47) holds below, and to the right"
        )
        ax.axvline(
            measure.mu_threshold(problem),
            color="k",
            ls=":",
            label="(3.1) holds to the right",
        )
    patches = [Patch(fc=c, ec="0.6", label=name) for name, c in _REGIMES.items()]
    lines = np.ravel(axes)[0].get_legend_handles_labels()[0]
    figure.legend(handles=patches + lines, loc="lower center", ncols=2)
    return figure


def _edges(centres: np.ndarray) -> np.ndarray:
    half = np.sqrt(centres[1] / centres[0])
    return np.append(centres / half, centres[-1] * half)
