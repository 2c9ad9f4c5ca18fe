"""Decide whether a finished run still stands, by content and not by timestamps."""

import hashlib
import re
from importlib.metadata import version
from pathlib import Path

from riccati.pipeline import notebooks, paths
from riccati.pipeline.runs import Run

_STAMP = "stamp.txt"
_IMPORT = re.compile(r"riccati\.paper(\.\w+| import \([^)]*\)| import .*)")


def versions() -> dict[str, str]:
    """Return the versions that the manifest records."""
    from matplotlib.ft2font import __freetype_version__  # slow, and seldom needed

    return _libraries() | {"freetype": __freetype_version__}


def draws_alike(recorded: dict[str, str]) -> bool:
    """Tell whether the recorded libraries would give the same pixels as ours."""
    ours = versions()
    return all(recorded.get(name) == ours[name] for name in ("matplotlib", "freetype"))


def inputs(run: Run) -> str:
    """Digest all that the results of a run depend on."""
    mathematics = paths.visible(paths.PACKAGE, "*.py")
    mathematics += paths.visible(paths.PACKAGE, "_*/**/*.py")
    files = [notebooks.path(run.notebook), *mathematics, *_helpers(run.notebook)]
    return _digest(sorted(files), repr((run.parameters, _libraries())))


def seal(run: Run, pictures: list[bytes]) -> str:
    """Digest a figure's pictures, with the code and the parameters that drew them."""
    code = [file.read_text("utf-8") for file in sorted(_helpers(run.notebook))]
    text = repr((run.parameters, notebooks.code(run.notebook), code))
    drawn = b"".join(pictures).replace(b"\r\n", b"\n")
    return hashlib.sha256(text.encode() + drawn).hexdigest()[:16]


def _libraries() -> dict[str, str]:
    names = ("matplotlib", "numpy", "papermill", "scipy")
    return {name: version(name) for name in names}


def stamp(folder: Path, inputs: str) -> None:
    (folder / _STAMP).write_text(_state(folder, inputs))


def is_fresh(folder: Path, inputs: str) -> bool:
    """Tell whether the folder holds, untouched, what these inputs gave."""
    file = folder / _STAMP
    return file.is_file() and file.read_text() == _state(folder, inputs)


def _state(folder: Path, inputs: str) -> str:
    files = [f for f in paths.visible(folder, "*") if f.is_file() and f.name != _STAMP]
    return _digest(files, inputs)


def _helpers(notebook: str) -> set[Path]:
    """Return the files of riccati/paper that the notebook relies on."""
    files, unread = set(), [notebooks.code(notebook)]
    while unread:
        for name in re.findall(r"\w+", " ".join(_IMPORT.findall(unread.pop()))):
            file = paths.PACKAGE / "paper" / f"{name}.py"
            if file.is_file() and file not in files:
                files.add(file)
                unread.append(file.read_text("utf-8"))
    return files


def _digest(files: list[Path], text: str) -> str:
    digest = hashlib.sha256(text.encode())
    for file in files:
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()
