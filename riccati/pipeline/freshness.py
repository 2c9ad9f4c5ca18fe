"""Decide whether a finished run still stands, by content and not by timestamps."""

import hashlib
import re
from importlib.metadata import version
from pathlib import Path

from riccati.pipeline import notebooks
from riccati.pipeline.runs import Run

_STAMP = "stamp.txt"
_IMPORT = re.compile(r"riccati\.paper(\.\w+| import \([^)]*\)| import .*)")


def versions() -> dict[str, str]:
    return {
        name: version(name) for name in ("matplotlib", "numpy", "papermill", "scipy")
    }


def inputs(run: Run) -> str:
    """Digest all that the results of a run depend on."""
    files = [notebooks.path(run.notebook), *sorted(_sources(run.notebook))]
    return _digest(files, repr((run.parameters, versions())))


def stamp(folder: Path, inputs: str) -> None:
    (folder / _STAMP).write_text(_state(folder, inputs))


def is_fresh(folder: Path, inputs: str) -> bool:
    """Tell whether the folder holds, untouched, what these inputs gave."""
    file = folder / _STAMP
    return file.is_file() and file.read_text() == _state(folder, inputs)


def _state(folder: Path, inputs: str) -> str:
    files = [
        f for f in sorted(folder.glob("[!.]*")) if f.is_file() and f.name != _STAMP
    ]
    return _digest(files, inputs)


def _sources(notebook: str) -> set[Path]:
    """Return the mathematics, and the helpers that the notebook relies on."""
    files, unread = set(notebooks.PACKAGE.glob("*.py")), [notebooks.code(notebook)]
    while unread:
        for name in re.findall(r"\w+", " ".join(_IMPORT.findall(unread.pop()))):
            file = notebooks.PACKAGE / "paper" / f"{name}.py"
            if file.is_file() and file not in files:
                files.add(file)
                unread.append(file.read_text("utf-8"))
    return files


def _digest(files: list[Path], text: str) -> str:
    digest = hashlib.sha256(text.encode())
    for file in files:
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
