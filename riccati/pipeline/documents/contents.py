"""What the PDF and the site say, read from the docs, the notebooks and the runs."""

import json
import re
from collections.abc import Sequence
from importlib.metadata import metadata
from typing import Any

from riccati.pipeline import PipelineError, notebooks, paths
from riccati.pipeline.runs import (
    FIGURES,
    NOTEBOOKS,
    OUR_CHOICES,
    RUNS,
    Run,
)

_CLAIMS = paths.DOCS / "claims.md"


def findings() -> list[str]:
    """Return the README's findings, as Markdown."""
    if paths.CHECKOUT:
        readme = (paths.CHECKOUT / "README.md").read_text("utf-8")
    else:
        readme = str(metadata("homographic-riccati").json["description"])
    return _items(_section(readme, "Findings"))


def references() -> list[str]:
    """Return the part of the bibliography that the chapters cite, as Markdown."""
    page = (paths.DOCS / "references.md").read_text("utf-8")
    return _items(_section(page, "The paper, and the ideas in the chapters"))


def passages(tag: str, names: Sequence[str] = NOTEBOOKS) -> list[dict[str, str]]:
    """Return the text of the notebooks' cells with this tag, and where each stands."""
    found = []
    for name in names:
        number, heading = notebooks.title(name).split()[0].rstrip("."), ""
        for cell in json.loads(notebooks.path(name).read_bytes())["cells"]:
            text = "".join(cell["source"])
            if tag in cell["metadata"].get("tags", []):
                found.append({"text": text, "place": f"chapter {number}, “{heading}”"})
            if cell["cell_type"] == "markdown":
                heading = [heading, *re.findall("^## (.*)", text, flags=re.M)][-1]
    return found


def table(heading: str) -> list[list[str]]:
    """Return the header and the rows of a table of the claims, as Markdown."""
    return _rows(_section(_CLAIMS.read_text("utf-8"), heading))


def legend() -> str:
    """Return the paragraph of the claims that says what each verdict means."""
    return " ".join(_CLAIMS.read_text("utf-8").split("\n\n")[2].split())


def orders(page: str | None = None) -> list[list[str]]:
    """Return the table of measured orders, from the executed chapter 5."""
    page = page or (paths.DOCS / "chapters/5_conclusion.md").read_text("utf-8")
    header, _, *rows = _rows(_section(page, "The orders, on all four cases"))
    return [header, *rows]


def sections() -> list[dict[str, Any]]:
    """Return sections 4.1 to 4.4: the case, its runs, and its other claims."""
    claims = table("The experiments")[1:]
    return [
        {
            "title": notebooks.title(name),
            "case": passages("pdf-case", [name]),
            "runs": [_run(run, claims) for run in RUNS if run.notebook == name],
            "claims": [
                row[:2] for row in claims if name in row[2] and not _figures_of(row[0])
            ],
        }
        for name in dict.fromkeys(run.notebook for run in FIGURES.values())
    ]


def _run(run: Run, claims: list[list[str]]) -> dict[str, Any]:
    rows = [row for row in claims if run.figures[0] in _figures_of(row[0])]
    if not rows:
        raise PipelineError(f"{_CLAIMS} has no verdict on figure {run.figures[0]}")
    claim, verdict, chapter, _ = rows[0]
    settings = [[k, f"{v:g}"] for k, v in notebooks.parameters_of(run).items()]
    return {
        "label": run.label,
        "captions": {number: run.caption(number) for number in run.figures},
        "is_table": run.is_table,
        "given": [pair for pair in settings if pair[0] not in OUR_CHOICES],
        "chosen": [pair for pair in settings if pair[0] in OUR_CHOICES],
        "claim": claim.partition(": ")[2],
        "verdict": verdict,
        "chapter": chapter,
    }


def _rows(section: str) -> list[list[str]]:
    return [row.split(" | ") for row in re.findall(r"^\| (.*) \|$", section, re.M)]


def _items(section: str) -> list[str]:
    items = re.findall(r"^- (.*(?:\n +.*)*)", section, flags=re.M)
    return [" ".join(item.split()) for item in items]


def _figures_of(claim: str) -> range:
    """Return the figures of a claim that opens with "Figures 1, 2:" or the like."""
    found = re.match(r"Figures? (\d+)(?:\D{1,2}(\d+))?:", claim)
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)


def _section(page: str, heading: str) -> str:
    if f"\n## {heading}\n" not in page:
        raise PipelineError(f"the docs have lost their section {heading!a}")
    return page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
