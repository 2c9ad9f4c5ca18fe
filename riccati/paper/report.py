"""Sentences and tables that the notebooks compute, so that they stay true."""

import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from IPython.display import Markdown, display

from riccati import Problem, Solution
from riccati._numerics.linalg import Array
from riccati._progress import in_live_notebook
from riccati.paper import measure, theorems

_NOISE = 1e-12
_CLOSE = 1e-3  # the relative distance at which a run has reached its limit


class Finding(NamedTuple):
    question: str
    answer: bool
    evidence: str


def say(text: str) -> None:
    display(Markdown(text))


def table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    say("\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines))


def verdicts(*findings: tuple[str, bool, str]) -> None:
    """List (question, answer, evidence)."""
    say("\n".join(f"- {ask} **{_cell(yes)}.** {why}." for ask, yes, why in findings))


def conclusion(claim: str, holds: bool) -> None:
    verdict = "borne out" if holds else "not borne out"
    say(f"The report that {claim} is **{verdict}** by this run.")


def step_within(dt: float, span: float, name: str = "t_end") -> float:
    """Return the step that a run can take, and say so if it is not the one asked."""
    if dt > span:
        notice = (
            f"**Δt = {dt:g} exceeds {name} = {span:g}**, so the run is a single "
            f"step of Δt = {span:g}. Raise {name} to see more."
        )
        say(notice)
        if not in_live_notebook():  # `riccati run` passes this on to the terminal
            plain = notice.replace("**", "").replace("Δt", "dt")
            print(plain, file=sys.stderr)
    return min(dt, span)


def not_the_papers(dt: float, t_end: float) -> None:
    """Stand in for the conclusions, which concern only the paper's own runs."""
    say("The paper has no run with these parameters, so the above is no verdict on it.")
    step_within(dt, t_end)


def smoothness(problem: Problem, limit: Array, mu: float, dt: float) -> Finding:
    needed, s = theorems.convergence_threshold(problem, limit), mu + 1 / dt
    question = "Is ρ(KX∞) ≤ μ + 1/Δt, as Theorem B of chapter 3 asks?"
    return Finding(question, needed <= s, f"They are {needed:.4g} and {s:.4g}")


def hypothesis(problem: Problem, mu: float) -> Finding:
    least = max(0.0, measure.mu_threshold(problem))
    evidence = f"It asks for μ > {least:.4g}"
    return Finding("Is condition (3.1) met?", mu > least, evidence)


def positivity(path: Solution) -> Finding:
    evidence = f"The least eigenvalue of any iterate is {_least(path):.3g}"
    question = "Does the scheme stay positive?"
    return Finding(question, measure.is_positive(path), evidence)


def convergence(path: Solution, limit: Array) -> Finding:
    gap = measure.distance(path.X[-1], limit)
    question = f"Has it reached the limit by t = {path.t[-1]:g}, to {_CLOSE:g}?"
    return Finding(question, gap <= _CLOSE, f"Its relative distance is {small(gap)}")


def small(value: float) -> str:
    """Print a size, but not the digits of rounding, which vary between machines."""
    return f"{value:.2g}" if value >= _NOISE else f"below {_NOISE:g}"


def fates(paths: Iterable[Solution], limit: Array) -> None:
    """Tabulate what became of several schemes on one problem."""
    table(
        ["scheme", "fate", "least eigenvalue", "last distance to the limit"],
        [
            [p.method, fate(p), _least(p), small(measure.distance(p.X[-1], limit))]
            for p in paths
        ],
    )


def fate(path: Solution) -> str:
    if path.stopped_at:
        return f"blows up at t = {path.stopped_at:g}"
    return "stays positive" if measure.is_positive(path) else "goes indefinite"


def _least(path: Solution) -> float:
    """Return the least eigenvalue of any iterate, with mere rounding shown as zero."""
    value = measure.least(path.X)
    return max(value, 0.0) if measure.is_positive(path) else value


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
