"""The pictures of section 4: eigenvalues against time, and a matrix as a table."""

import io
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from riccati import Solution
from riccati._numerics.linalg import Array
from riccati.paper import draw, measure, printed

_TIME = "time to go, $t$"
_SYMLOG = "(symmetric log)"
_EARLY = 30  # steps in the close-up
_IN_PLAIN_TEX = r"""{% For LaTeX and plain TeX, which gets what it lacks in this group.
\ifx\ttfamily\undefined
  \let\ttfamily\tt \let\normalfont\rm \let\\\cr
  \def\begin#1#2{\vbox\bgroup\halign\bgroup&\enspace\hfil##\unskip\enspace\cr}%
  \def\multicolumn#1#2#3{\multispan#1\enspace#3\hfil}%
  \def\end#1{\egroup\egroup}%
\fi
"""


def eigenvalues(
    scheme: Solution, exact: Solution, limit: Array, title: str, output_dir: str
) -> None:
    """Show a picture for each eigenvalue, and save it with its data."""
    for k in range(len(limit)):
        figure, ax = draw.canvas(legend_rows=1)
        _eigenvalue(ax, scheme, exact, limit, k)
        ax.set_title(title)
        draw.legend(figure, ax)
        name = f"eigenvalue_{k + 1}"
        values, final = scheme.eigenvalues[:, k], np.linalg.eigvalsh(limit)[k]
        alt = (
            f"Eigenvalue {k + 1} against time. The scheme ends at {values[-1]:.6g}, "
            f"and the limit is {final:.6g}."
        )
        draw.show(figure, name, alt, output_dir)
        data = np.column_stack([scheme.t, values, exact.eigenvalues[:, k]])
        draw.save(_csv(data, "t,eigenvalue,exact"), f"{name}.csv", output_dir)


def extremes(scheme: Solution, exact: Solution, limit: Array, least: int = 0) -> Figure:
    """Return the least and the largest eigenvalue side by side."""
    figure, axes = draw.canvas(2, legend_rows=1)
    for ax, k in zip(axes, (least, len(limit) - 1), strict=True):
        _eigenvalue(ax, scheme, exact, limit, k)
    draw.legend(figure, max(axes, key=lambda ax: len(ax.lines)))
    return figure


def overlay(
    paths: dict[str, Solution], scale: str = "linear", least: int = 0
) -> Figure:
    """Return a small and the largest eigenvalue of several labelled runs."""
    figure, axes = draw.canvas(2, legend_rows=1 + (len(paths) - 1) // 5)
    names = [rf"eigenvalue $\lambda_{least + 1}$", "largest eigenvalue"]
    for ax, k, name in zip(axes, (least, -1), names, strict=True):
        first, least_value = int(scale == "log"), np.inf  # X(0) = 0
        for label, path in paths.items():
            values = path.eigenvalues[first:, min(k, path.X.shape[1] - 1)]
            marker = "o" if len(values) <= _EARLY else ""  # one point makes no line
            ax.plot(path.t[first:], values, label=label, linewidth=1, marker=marker)
            least_value = values.min(initial=least_value)
        # A logarithmic axis would hide the steps that are not positive.
        ax.set(xlabel=_TIME, ylabel=name, yscale=scale if least_value > 0 else "linear")
    draw.legend(figure, axes[0], columns=5)
    return figure


def overview(scheme: Solution, title: str) -> Figure:
    """Return the lower and the upper half of the eigenvalues, each on its own scale."""
    figure, axes = draw.canvas(2)
    numbers = np.array_split(np.arange(scheme.X.shape[1]), 2)
    for ax, half in zip(axes, numbers, strict=True):
        ax.plot(scheme.t, scheme.eigenvalues[:, half], "-", color=draw.BLUE, lw=0.8)
        span = " to ".join(rf"$\lambda_{{{k + 1}}}$" for k in np.unique(half[[0, -1]]))
        ax.set(xlabel=_TIME, ylabel=f"eigenvalues {span}", title=title)
    return figure


def positivity(*paths: Solution, title: str = "") -> Figure:
    """Return the least eigenvalue of each path, on a scale that shows its sign.

    Markers show the first steps, beyond which they would merge.
    """
    figure, ax = draw.canvas(legend_rows=1 + len(paths) // 4)
    top = np.abs(paths[0].eigenvalues[:, 0]).max()
    size = 10.0 ** np.ceil(np.log10(top or 1))
    ax.set_yscale("symlog", linthresh=size / 1000, linscale=1)
    ax.set(xlabel=f"{_TIME} {_SYMLOG}", title=title)
    ax.set_ylabel(rf"$\lambda_{{\min}}(X)$ {_SYMLOG}", labelpad=2)
    ax.set(ylim=(-3 * size, 3 * size), yticks=size * np.array([-1, -0.01, 0, 0.01, 1]))
    ax.set_xscale(
        "symlog", linthresh=10 ** np.floor(np.log10(paths[0].t[1])), linscale=0.5
    )
    ax.set_xlim(0, paths[0].t[-1])
    ax.minorticks_off()
    ax.axhspan(-3 * size, 0, color="0.93", linewidth=0)
    for path, marker in zip(paths, cycle("os^vD")):
        values = np.clip(path.eigenvalues[:, 0], -1e3 * size, 1e3 * size)
        steps = {"marker": marker, "markersize": 2.5, "markevery": slice(_EARLY + 1)}
        ax.plot(path.t, values, label=path.method, linewidth=0.9, **steps)
    draw.legend(figure, ax, columns=3)
    return figure


def table(X: Array, title: str, output_dir: str) -> None:
    """Show a matrix in blocks of three columns, and save it also as CSV and TeX."""
    shown = X[:9, :9]
    if len(X) > len(shown):
        title += f"\nthe first {len(shown)} rows and columns of {len(X)}"
    lines = [line for block in _blocks(shown) for line in ["", *block]]
    height = 0.17 * len(lines) + 0.7
    figure = Figure(figsize=(4.5, height))
    figure.text(0.5, 1 - 0.08 / height, title, ha="center", va="top")
    for k, line in enumerate(lines):
        font = None if line.startswith("columns") else "DejaVu Sans Mono"
        y = 1 - (0.62 + 0.17 * k) / height
        figure.text(0.028, y, line.replace(" & ", "  "), family=font, size=9.3)
    alt = f"The {len(X)} by {len(X)} matrix X as a table. X[1,1] is {X[0, 0]:.10f}."
    draw.show(figure, "table", alt, output_dir)
    draw.save(_csv(X), "table.csv", output_dir)
    draw.save(_tex(X).encode(), "table.tex", output_dir)


def _eigenvalue(ax: Axes, scheme: Solution, exact: Solution, X: Array, k: int) -> None:
    t, values, limit = scheme.t, scheme.eigenvalues[:, k], np.linalg.eigvalsh(X)[k]
    ax.set(xlabel=_TIME, ylabel=rf"eigenvalue $\lambda_{{{k + 1}}}$ of $X$")
    ax.margins(x=0.02)
    zigzag = measure.zigzags(scheme)[k]
    width = 0.7 if zigzag else 1.2
    ax.plot(t, values, label="homographic", linewidth=width, zorder=3)
    if exact.eigenvalues[-1, k] > 20 * values.max():  # it would flatten the curve
        note = f"The limit, {limit:.4g},\nis far above this scale."
        ax.text(0.04, 0.96, note, transform=ax.transAxes, va="top", size=9)
        return
    ax.plot(t, exact.eigenvalues[:, k], "-", color="0.78", linewidth=3, label="exact")
    ax.axhline(limit, color="0.35", linestyle=":", linewidth=0.9, label="limit")
    if zigzag and len(t) > 5 * _EARLY:
        # Make room for the close-up, above all that lies to its left or below.
        bottom, top = ax.get_ylim()
        later = max(values[len(t) // 4 :].max(), exact.eigenvalues[:, k].max())
        ax.set_ylim(bottom, max(top, bottom + (later - bottom) / 0.36))
        inset = ax.inset_axes((0.34, 0.5, 0.63, 0.4))
        inset.axhline(limit, color="0.35", linestyle=":", linewidth=0.9)
        inset.plot(t[: _EARLY + 1], values[: _EARLY + 1], "o-", lw=0.7, markersize=2)
        inset.set_title(f"first {_EARLY} steps", loc="right", pad=2, size=9)
        inset.tick_params(labelsize=8, pad=1)
        inset.locator_params(nbins=3)
        inset.yaxis.set_major_formatter("{x:g}")  # with no common factor to overlook


def _blocks(X: Array) -> list[list[str]]:
    """Return a heading and the rows for each three columns, in the paper's format."""
    return [
        [f"columns {first + 1} to {min(first + 3, len(X))}"]
        + [
            " & ".join(map(printed.FORMAT.format, row))
            for row in X[:, first : first + 3]
        ]
        for first in range(0, len(X), 3)
    ]


def _tex(X: Array) -> str:
    lines = [_IN_PLAIN_TEX + r"\ttfamily\begin{tabular}{rrr}"]
    for heading, *rows in _blocks(X):
        lines += [rf"\multicolumn{{3}}{{l}}{{\normalfont {heading}}} \\"]
        lines += [*(rf"{row} \\" for row in rows), r"\noalign{\vskip 1ex}"]
    return "\n".join([*lines, r"\end{tabular}}", ""])


def _csv(data: Array, header: str = "") -> bytes:
    buffer = io.BytesIO()
    np.savetxt(buffer, data + 0.0, "%.15g", ",", header=header, comments="")
    return buffer.getvalue()
