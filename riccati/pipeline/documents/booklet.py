"""Typeset the theory and the published figures, with verdicts and proofs."""

import csv
import hashlib
import json
import tempfile
from pathlib import Path

from riccati import __version__
from riccati.pipeline import PipelineError, publish
from riccati.pipeline.documents import contents, formulas
from riccati.pipeline.runs import FIGURES, figure_name

NAME = "figures.pdf"
NEEDS_ALL = f"For {NAME}, make all the figures: run `riccati figures` with no numbers."
_TEMPLATE = Path(__file__).with_suffix(".typ")
_THEORY = "The equation, and the scalar scheme", "The matrix scheme"
_PARTS = "scheme", "counterexample", "theorem", "orders", "scalar", "proof"
_MARK = "homographic-riccati-"


def renew(out: Path) -> str:
    """Write the PDF unless it stands, and return one line on what happened."""
    file, sources = out / NAME, _sources(out)
    # The PDF records its sources, so another Typst does not rewrite the same pages.
    seal = _MARK + hashlib.sha256(repr(sources).encode()).hexdigest()[:16]
    old = file.read_bytes() if file.exists() else b""
    whole = old.startswith(b"%PDF") and old.rstrip().endswith(b"%%EOF")
    if whole and seal.encode() in old:
        return f"{file} is up to date."
    if whole and _MARK.encode() not in old:
        return f"{file} is not ours, and is left alone. Move it away to get ours."
    try:
        import typst
    except ImportError:
        return f"For {NAME}, run `pip install typst`, and then this command again."
    with tempfile.TemporaryDirectory() as scratch:
        publish.write(sources, Path(scratch))
        try:
            pdf = typst.compile(
                str(Path(scratch, _TEMPLATE.name)),
                ignore_system_fonts=True,
                sys_inputs={"seal": seal},
            )
        except RuntimeError as error:
            raise PipelineError(f"Typst could not make {NAME}: {error}") from None
    publish.write({NAME: pdf}, out)
    return f"Wrote {file}."


def _sources(out: Path) -> dict[str, bytes]:
    """Return all that Typst reads. Words go in as data, and never as its markup."""
    files = {_TEMPLATE.name: _TEMPLATE.read_text("utf-8").encode()}
    matrices = {}
    for number, run in FIGURES.items():
        name = figure_name(number)
        if run.is_table:
            lines = (out / f"data/{name}.csv").read_text("utf-8-sig").splitlines()
            rows = csv.reader(lines)
            matrices[number] = [[f"{float(x):+.10E}" for x in row] for row in rows]
        else:
            files[f"{number}.pdf"] = (out / f"{name}.pdf").read_bytes()
    sections = contents.sections()
    data = {
        "version": __version__,
        "findings": contents.findings(),
        "cells": {part: _typeset(contents.passages(f"pdf-{part}")) for part in _PARTS},
        "orders": contents.orders(),
        "legend": contents.legend(),
        "verdicts": {name: contents.table(name)[1:] for name in _THEORY},
        "sections": [part | {"case": _typeset(part["case"])} for part in sections],
        "matrices": matrices,
        "tables": {name: contents.table(name) for name in ("Misprints", "Our choices")},
        "references": contents.references(),
    }
    return files | {"contents.json": json.dumps(data).encode()}


def _typeset(passages: list[dict[str, str]]) -> list[dict[str, object]]:
    return [
        {"place": passage["place"], "paragraphs": formulas.paragraphs(passage["text"])}
        for passage in passages
    ]
