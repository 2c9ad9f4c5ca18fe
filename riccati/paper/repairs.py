"""The pictures of chapter 3: each failure, and the bound that holds instead."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riccati import Solution, steady_state
from riccati._numerics.linalg import Array
from riccati.paper import draw, measure, theorems
from riccati.paper.counterexamples import Example

_STEP = "step, $j$"


def obtuse_angle(K: Array, X: Array, v: Array) -> Figure:
    """Draw Kv and Xv turning away from each other, and the form that they make."""
    figure, (left, right) = draw.canvas(2)
    arrows = [("v", v, "k"), ("Kv", K @ v, draw.BLUE), ("Xv", X @ v, draw.RED)]
    for name, vector, colour in arrows:
        tip = vector / np.linalg.norm(vector)
        style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0}
        left.annotate("", tip, (0, 0), arrowprops=style)
        left.text(*1.15 * tip, f"${name}$", color=colour, ha="center", va="center")
    left.set(xlim=(-0.6, 1.5), ylim=(-0.8, 1.3), aspect="equal")
    left.set_title("Directions of $Kv$ and $Xv$")
    left.set_axis_off()
    degrees = np.linspace(-90, 90, 721)
    u = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    between = np.degrees(np.abs(np.angle(([1, 1j] @ K @ u) / ([1, 1j] @ X @ u))))
    right.plot(degrees, between)
    right.axhspan(90, 180, color="0.93", linewidth=0)
    right.text(-85, 160, r"$v^T (KX + XK) v < 0$")
    right.set(xlabel="direction of $v$, degrees", ylabel="degrees", ylim=(0, 180))
    right.set(title="Angle between them", xticks=range(-90, 91, 45))
    right.set_yticks(range(0, 181, 45))
    return figure


def lost_positivity(example: Example, steps: int) -> Figure:
    """Draw the least eigenvalue of X, and the least real part of those of S."""
    path = example.run(steps)
    S = measure.step_matrix(example.problem, path.X, example.dt, example.mu)
    figure, (left, right) = draw.canvas(2)
    _signed(left, path.eigenvalues[:, 0], 1e-2, r"$\lambda_{\min}(X_j)$")
    least = np.linalg.eigvals(S).real.min(axis=1)
    _signed(right, least, 1e-2, r"least real part of an eigenvalue of $S_j$")
    return figure


def margin(example: Example) -> Figure:
    """Draw the least real part of an eigenvalue of S/Δt against s, and its bound."""
    problem = example.problem
    threshold = theorems.positivity_threshold(problem)
    rates, least = np.linspace(example.s, 2 * threshold, 25), []
    for s in rates:
        S = measure.step_matrix(problem, Example(problem, 0, 1 / s).run(30).X, 1 / s, 0)
        least.append(s * np.linalg.eigvals(S).real.min())
    figure, ax = draw.canvas(legend_rows=1)
    bottom, top, end = -0.3 * threshold, 1.3 * threshold, 1.03 * rates[-1]
    ax.axhspan(bottom, 0, color="0.93", linewidth=0)
    shown = np.maximum(least, 0.6 * bottom)
    ax.plot(rates[1:], shown[1:], "o", label="worst of 30 steps")
    ax.plot(rates[0], shown[0], "v", color=draw.RED, markersize=5)
    label = "   the counterexample" + (", far below" if least[0] < bottom else "")
    ax.text(rates[0], shown[0], label, color=draw.RED, va="center", size=9)
    bound = [threshold, end], [0, (end - threshold) / 2]
    ax.plot(*bound, "--", color=draw.GREEN, label=r"bound $(s - \sigma)/2$")
    ax.vlines(threshold, 0, top, draw.GREEN, linewidth=0.7)
    label = r" Theorem A: $s > \sigma$"
    ax.text(threshold, top, label, color=draw.GREEN, va="top", size=9)
    ax.set(xlabel=r"$s = \mu + 1/\Delta t$", xlim=(0, end), ylim=(bottom, top))
    ax.set_title(r"least real part of an eigenvalue of $S/\Delta t$")
    draw.legend(figure, ax)
    return figure


def overshoot(example: Example, steps: int) -> Figure:
    """Draw how far the iterates pass the limit, and how far they fall."""
    X, limit = example.run(steps + 1).X, steady_state(example.problem)
    figure, (left, right) = draw.canvas(2)
    for ax, M, title in [
        (left, limit - X[:-1], r"$\lambda_{\min}(X_\infty - X_j)$"),
        (right, np.diff(X, axis=0), r"$\lambda_{\min}(X_{j+1} - X_j)$"),
    ]:
        _signed(ax, np.linalg.eigvalsh(M)[:, 0], 1e-5, title)
    return figure


def repulsion(example: Example, steps: int) -> Figure:
    """Draw the iterates leaving X∞, and the multipliers that explain it."""
    figure, (left, right) = draw.canvas(2)
    _signed(left, example.run(steps).eigenvalues[:, 0], 0.1, r"$\lambda_{\min}(X_j)$")
    found = theorems.multipliers(
        example.problem, steady_state(example.problem), example.s
    )
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 400))
    right.plot(circle.real, circle.imag, "-", color=draw.GREY, linewidth=0.8)
    right.plot(found.real, found.imag, "o", color=draw.RED, markersize=4)
    right.set(xlim=(-1.3, -0.5), ylim=(-0.55, 0.55), xlabel="real part")
    right.set(ylabel="imaginary part", title="multipliers, and the unit circle")
    return figure


def rates(examples: dict[str, Example], steps: int) -> Figure:
    """Draw ‖E‖ against the step for each example, under its bound."""
    figure, axes = draw.canvas(len(examples), legend_rows=1)
    for ax, (title, example) in zip(np.ravel(axes), examples.items(), strict=True):
        limit, path = steady_state(example.problem), example.run(steps)
        factor = theorems.contraction(example.problem, limit, example.s)
        ax.semilogy(
            _sizes(path, limit), "o-", linewidth=0.7, label=r"measured $\|E_j\|$"
        )
        ax.semilogy(factor ** np.arange(steps + 1), label=r"bound $(1 + q_0/s)^{-j}$")
        ax.set(xlabel=_STEP, title=title)
        ax.xaxis.get_major_locator().set_params(integer=True)
    draw.legend(figure, ax)
    return figure


def _sizes(path: Solution, limit: Array) -> Array:
    return np.abs(theorems.gaps(path.X, limit)).max(axis=1)


def _signed(ax: Axes, values: Array, linear: float, title: str) -> None:
    """Draw values against the step, with the negative half in grey."""
    ax.set_yscale("symlog", linthresh=linear)
    ax.plot(values, "o-", linewidth=0.5, markersize=3 if len(values) < 30 else 1.5)
    ends = 3 * np.array([min(values.min(), -linear), max(values.max(), linear)])
    ax.axhspan(ends[0], 0, color="0.93", linewidth=0)
    ax.set(xlabel=_STEP, ylabel="symmetric-log scale", title=title, ylim=ends)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
