"""The larger pictures of sections 2 and 3."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from riccati import Problem, scalar, steady_state
from riccati._input.checks import count
from riccati._numerics.linalg import Array
from riccati.paper import draw, measure, theorems
from riccati.paper.counterexamples import Example
from riccati.paper.lemmas import Scalar

_REGIMES = {
    "no fall above 1e-10": "#f2f6fa",
    "not monotone": "#9dbbd8",
    "loses positivity": draw.RED,
}
_COLOURS = ListedColormap(list(_REGIMES.values()))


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


def regimes(problem: Problem, h: Array, steps: int, time: float) -> Array:
    """Run the scheme for each effective step h, for `time` and at least `steps` steps.

    Return 0 if no fall is seen, 1 if one is, and 2 if positivity is lost. All
    runs go together, as systems in the n² entries: one by one they are too slow.
    """
    n, lengths = len(problem.A), h.reshape(-1, 1, 1)
    X, found = np.tile(problem.D, (h.size, 1, 1)), np.zeros(h.size, dtype=int)
    ends, live = np.maximum(np.ceil(time / h.ravel()), steps), np.arange(h.size)
    entries, one = np.eye(n * n).reshape(-1, n, n), np.eye(n)
    # The matrix of E ↦ SᵀE + ES is linear in S.
    lyapunov = np.array([np.kron(S.T, one) + np.kron(one, S.T) for S in entries])
    for j in range(1, int(ends.max()) + 1):
        dt = lengths[live]
        S = one / 2 + dt * (problem.K @ X / 2 - problem.A)
        system = (S.reshape(-1, n * n) @ lyapunov.reshape(n * n, -1)).reshape(
            -1, n * n, n * n
        )
        right = (X + dt * problem.Q).reshape(-1, n * n, 1)
        try:
            following = np.linalg.solve(system, right).reshape(X.shape)
        except np.linalg.LinAlgError:  # a singular step, which counts as a loss
            following = -np.ones_like(X)
            sound = np.linalg.det(system) != 0
            following[sound] = np.linalg.solve(system[sound], right[sound]).reshape(
                -1, n, n
            )
        values, rises = np.linalg.eigvalsh([following, following - X])
        slack = measure.ROUNDING * np.abs(values).max(axis=1)
        found[live[rises[:, 0] < -slack]] = 1
        found[live[values[:, 0] < -slack]] = 2
        going = (found[live] < 2) & (j < ends[live])
        X, live = following[going], live[going]
        if not len(live):
            break
    return found.reshape(h.shape)


def promises(not_positive: Example, not_monotone: Example, points: int) -> Figure:
    """Return the regime against s for each example, over the range of each promise.

    There are `points` values of s in a decade.
    """
    points = count("points", points, least=2)
    figure, (left, right) = draw.canvas(2, legend_rows=1)
    first, second = not_positive.problem, not_monotone.problem
    by_papers = max(
        measure.mu_threshold(second),
        measure.monotony_threshold(second, steady_state(second)),
    )
    on_positivity = {
        "Proposition 4: positive": measure.mu_threshold(first),
        "Theorem A: positive": theorems.positivity_threshold(first),
    }
    _strip(left, not_positive, np.geomspace(0.1, 100, 3 * points), on_positivity)
    on_monotonicity = {"Proposition 5: monotone": by_papers}
    _strip(right, not_monotone, np.geomspace(1, 100, 2 * points), on_monotonicity)
    left.set_title("Against Proposition 4")
    right.set_title("Against Proposition 5")
    handles = [*_patches(), *left.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="lower center", ncols=4)
    return figure


def _strip(ax: Axes, example: Example, s: Array, bars: dict[str, float]) -> None:
    found, edges = regimes(example.problem, 1 / s, 30, 5), _edges(s)
    ax.pcolormesh(edges, [0, 1], found[None], cmap=_COLOURS, vmin=0, vmax=2)
    ax.plot(example.s, 0.5, "*", ms=10, mfc="w", mec="k", label="the counterexample")
    for k, (label, start) in enumerate(bars.items(), start=1):
        level = -0.6 * k
        ax.plot([start, edges[-1]], [level, level], "k-", lw=3, solid_capstyle="butt")
        ax.plot([start, start], [level, 1], "k:", linewidth=0.8)
        ax.text(start, level + 0.08, f" {label}", va="bottom", size=9)
    ax.set(xscale="log", xlabel=r"$s = \mu + 1/\Delta t$", xlim=edges[[0, -1]])
    ax.set(ylim=(-1.5, 1))
    ax.set_yticks([0.5, -0.75], ["runs", "promises"], rotation=90, va="center")
    ax.tick_params("y", length=0)


def regime_maps(
    problems: dict[str, Problem],
    points: int,
    steps: int,
    time: float = 0.0,
    marks: Sequence[tuple[float, float]] = (),
) -> Figure:
    """Return a map of the regimes over (μ, Δt) for each problem, and mark one point."""
    points = count("points", points, least=2)
    figure, axes = draw.canvas(len(problems), legend_rows=4)
    mus, dts = np.geomspace(1e-2, 1e3, points), np.geomspace(1e-3, 1e2, points)
    for ax, (title, problem) in zip(np.ravel(axes), problems.items(), strict=True):
        found = regimes(problem, 1 / (mus + 1 / dts[:, None]), steps, time)
        ax.set(xscale="log", yscale="log", xlabel=r"$\mu$", ylabel=r"$\Delta t$")
        ax.pcolormesh(_edges(mus), _edges(dts), found, cmap=_COLOURS, vmin=0, vmax=2)
        ax.set(title=title, xlim=mus[[0, -1]], ylim=dts[[0, -1]])
        limit = steady_state(problem)
        for label, style, s in [
            ("(3.47)", "k-", measure.monotony_threshold(problem, limit)),
            (r"Theorem A: $s > \sigma$", "k-.", theorems.positivity_threshold(problem)),
            (
                r"Theorem B: $s \geq \rho(KX_\infty)$",
                "k--",
                theorems.convergence_threshold(problem, limit),
            ),
        ]:
            if 0 < s < np.inf:
                dt = np.geomspace(1 / s, dts[-1], 4000)
                ax.plot(s - 1 / dt, dt, style, linewidth=0.9, label=label)
        ax.axvline(measure.mu_threshold(problem), color="k", ls=":", label="(3.1)")
    for ax, mark in zip(np.ravel(axes), marks, strict=False):
        ax.plot(*mark, "*", ms=10, mfc="w", mec="k", label="the counterexample")
    lines = np.ravel(axes)[0].get_legend_handles_labels()[0]
    title = "Each condition holds to the right of its line, and below it"
    figure.legend(handles=_patches() + lines, loc="lower center", ncols=3, title=title)
    return figure


def _patches() -> list[Patch]:
    return [Patch(fc=c, ec="0.6", label=name) for name, c in _REGIMES.items()]


def _edges(centres: np.ndarray) -> np.ndarray:
    half = np.sqrt(centres[1] / centres[0])
    return np.append(centres / half, centres[-1] * half)
