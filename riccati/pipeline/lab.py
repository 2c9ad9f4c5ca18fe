"""`make lab`, `make edit` and `make strip`: JupyterLab, on copies or the originals."""

import hashlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
from ipykernel.kernelspec import install

from riccati.pipeline import notebooks
from riccati.pipeline.command import exit_status
from riccati.pipeline.paths import BUILD, COPIES
from riccati.pipeline.runs import NOTEBOOKS

# JupyterLab before 4.7 would open a link to the manual in its editor.
_DEFAULTS = {
    "@jupyterlab/docmanager-extension:plugin": {
        "defaultViewers": {"markdown": "Markdown Preview"}
    }
}


def copy_notebooks(folder: Path) -> None:
    """Give the reader a copy of each notebook. Never replace one that they saved."""
    sources = folder / ".copied_from"
    sources.mkdir(parents=True, exist_ok=True)
    for name in NOTEBOOKS:
        original, copy = notebooks.path(name), folder / f"{name}.ipynb"
        record = sources / name
        source = record.read_text() if record.is_file() else ""
        if not copy.exists() or _digest(copy) in (source, _digest(original)):
            copy.write_bytes(original.read_bytes())
            record.write_text(_digest(original))
        elif source != _digest(original):
            print(
                f"The original of {copy} has changed. Your copy is kept: rename it, "
                "and the next `make lab` brings the new one.",
                flush=True,
            )


def strip() -> None:
    """Remove from the originals all that running and saving them has added."""
    for file in map(notebooks.path, NOTEBOOKS):
        document = nbformat.read(file, as_version=4)
        document.metadata = {
            "kernelspec": {
                "display_name": "Python 3",
                "language": "python",
                "name": "python3",
            },
            "language_info": {
                "file_extension": ".py",
                "name": "python",
                "nbconvert_exporter": "python",
            },
        }
        for cell in document.cells:
            tags = cell.metadata.get("tags")
            cell.metadata = {"tags": tags} if tags else {}
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        file.write_bytes(f"{nbformat.writes(document)}\n".encode())


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _launch(folder: Path, options: list[str]) -> None:
    # JUPYTER_PATH outranks a "python3" kernel that another environment has registered.
    prefix = (BUILD / "jupyter").resolve()
    install(prefix=str(prefix))
    settings = prefix / "labconfig" / "default_setting_overrides.json"
    settings.parent.mkdir(exist_ok=True)
    settings.write_text(json.dumps(_DEFAULTS))
    environment = notebooks.environment(
        JUPYTER_PATH=prefix / "share" / "jupyter", JUPYTER_CONFIG_PATH=prefix
    )
    # The notebooks link to ../docs/, which a server can reach only from above them.
    folder = folder.absolute()
    command = [
        *(sys.executable, "-m", "jupyterlab", str(folder.parent)),
        f"--FileContentsManager.preferred_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{folder.name}/{NOTEBOOKS[0]}.ipynb",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    _hand_over(command + options, environment)


def _hand_over(command: list[str], environment: dict[str, str]) -> None:
    """End in this command, which gets the terminal and gives the exit status."""
    if sys.platform != "win32":
        os.execve(command[0], command, environment)
    # There execve would start a second process, and give the prompt back at once.
    with subprocess.Popen(command, env=environment) as server:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's
    raise SystemExit(server.returncode)


def main() -> None:
    match sys.argv[1:]:
        case ["strip"]:
            strip()
        case ["originals", *options]:
            _launch(notebooks.FOLDER, options)
        case options:
            copy_notebooks(COPIES)
            _launch(COPIES, options)


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
