"""The manifest and the gallery that describe a folder of figures."""

import json
from pathlib import Path
from typing import Any

from riccati.pipeline import PipelineError, notebooks
from riccati.pipeline.runs import FIGURES, Parameters, figure_name

_FORMAT = 1
_HEADING = "# Figures of *Homographic scheme for Riccati equation*, recomputed"
_PREFACE = """

This page is generated. The figures are numbered as in the paper by Dubois and Saïdi,
and drawn from our own runs. Eigenvalues ascend. The paper gives no `t_end`, so that is
our choice, as are `c` and `length`.

A CSV file has the columns `t`, `eigenvalue` (of the scheme) and `exact`, with a row for
each step. That of figure 13 is the bare matrix. [manifest.json](manifest.json) gives
the notebook, the parameters and the library versions of each figure.
"""


def entries(out: Path) -> dict[int, Any]:
    """Read the manifest. Refuse a folder where ours would overwrite other files."""
    gallery, manifest = out / "README.md", out / "manifest.json"
    advice = "Move it away, or choose another folder with --out"
    if gallery.exists() and not gallery.read_bytes().startswith(_HEADING.encode()):
        raise PipelineError(f"{gallery} is not our gallery. {advice}")
    if not manifest.exists():
        return {}
    try:
        stored = json.loads(manifest.read_bytes())
        if stored["format"] == _FORMAT:
            return {int(number): entry for number, entry in stored["figures"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise PipelineError(f"{manifest} is not a manifest of format {_FORMAT}. {advice}")


def entry(number: int) -> dict[str, Any]:
    """Return what the table of runs says of a figure."""
    run = FIGURES[number]
    return {
        "caption": run.caption(number),
        "notebook": f"{run.notebook}.ipynb",
        "parameters": notebooks.parameters_of(run),
        "files": list(run.files(number)),
    }


def pages(figures: dict[int, Any]) -> dict[str, bytes]:
    """Return the manifest and the gallery of these entries."""
    figures = dict(sorted(figures.items()))
    manifest = json.dumps({"format": _FORMAT, "figures": figures}, indent=1) + "\n"
    gallery = _HEADING + _PREFACE + "".join(map(_section, figures, figures.values()))
    return {"manifest.json": manifest.encode(), "README.md": gallery.encode()}


def listed(parameters: Parameters) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in parameters.items())


def _section(number: int, entry: dict[str, Any]) -> str:
    links = " · ".join(f"[{name[-3:].upper()}]({name})" for name in entry["files"])
    width = 560 if FIGURES[number].is_table else 420
    return f"""
## Figure {number}

<img src="{figure_name(number)}.png" width="{width}" alt="{entry["caption"]}">

{entry["caption"]} From `{entry["notebook"]}` with {listed(entry["parameters"])}.
{links}
"""
