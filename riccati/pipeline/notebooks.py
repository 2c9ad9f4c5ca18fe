"""Find the notebooks, and read and check their parameters without running anything."""

import ast
import difflib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from riccati._input.text import number
from riccati.pipeline import PipelineError
from riccati.pipeline.paths import CHECKOUT, PACKAGE
from riccati.pipeline.runs import NOTEBOOKS, Parameters, Run

FOLDER = (CHECKOUT or PACKAGE) / "notebooks"


def path(notebook: str) -> Path:
    return FOLDER / f"{notebook}.ipynb"


def environment(**search: Path | None) -> dict[str, str]:
    """Return variables under which a kernel imports this package, installed or not.

    Each keyword puts a folder at the front of one more search path.
    """
    variables = dict(os.environ)
    for name, folder in {"PYTHONPATH": CHECKOUT, **search}.items():
        if folder:
            paths = [str(folder), variables.get(name, "")]
            variables[name] = os.pathsep.join(filter(None, paths))
    return variables


def named(text: str) -> str:
    """Return the notebook that the user means, with or without folder and suffix."""
    name = text.removeprefix("notebooks/").removesuffix(".ipynb")
    if name not in NOTEBOOKS:
        raise _unknown("notebook", text, NOTEBOOKS)
    return name


def _cells(notebook: str) -> list[dict]:
    try:
        return json.loads(path(notebook).read_bytes())["cells"]
    except (ValueError, KeyError) as error:
        raise PipelineError(f"{path(notebook)} is not a notebook: {error}") from None


def title(notebook: str) -> str:
    prose = (cell for cell in _cells(notebook) if cell["cell_type"] == "markdown")
    lines = (line for cell in prose for line in "".join(cell["source"]).splitlines())
    return next((line[2:] for line in lines if line.startswith("# ")), notebook)


def code(notebook: str, tag: str | None = None) -> str:
    """Return the code of all cells, or of those with a tag."""
    return "\n".join(
        "".join(cell["source"])
        for cell in _cells(notebook)
        if cell["cell_type"] == "code"
        and tag in [None, *cell["metadata"].get("tags", [])]
    )


def defaults(notebook: str) -> Parameters:
    """Return the numbers in the parameters cell. The runner sets `output_dir`."""
    values = {}
    try:
        for statement in ast.parse(code(notebook, "parameters")).body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    values[name] = ast.literal_eval(value)
    except (SyntaxError, ValueError):
        raise PipelineError(
            f"{notebook}: each line of the parameters cell must be `name = number`"
        ) from None
    values.pop("output_dir", None)
    return values


def completed(notebook: str, given: Iterable[tuple[str, str | float]]) -> Parameters:
    """Return all parameters, each given one converted to the type of its default."""
    known = defaults(notebook)
    values = dict(known)
    for name, value in given:
        if name not in known:
            raise _unknown(f"parameter of {notebook},", name, list(known))
        try:
            values[name] = number(name, str(value), isinstance(known[name], int))
        except ValueError as error:
            raise PipelineError(str(error)) from None
    return values


def parameters_of(run: Run) -> Parameters:
    """Return all parameters of a run in the table, the defaults included."""
    return completed(run.notebook, run.parameters.items())


def _unknown(kind: str, name: str, known: list[str]) -> PipelineError:
    containing = [valid for valid in known if name.lower() in valid]
    nearest = difflib.get_close_matches(name.lower(), containing or known, 1, cutoff=0)
    hint = f"Did you mean {nearest[0]!a}? " if nearest else ""
    return PipelineError(
        f"unknown {kind} {name!a}. {hint}The choices are {', '.join(known)}"
    )
