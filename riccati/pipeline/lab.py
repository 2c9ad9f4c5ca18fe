"""`make lab`: JupyterLab on the notebooks, with this interpreter as their kernel."""

import os
import sys

from ipykernel.kernelspec import install

from riccati.pipeline import notebooks
from riccati.pipeline.cli import BUILD


def main() -> None:
    # JUPYTER_PATH outranks a "python3" kernel that another environment has registered.
    prefix = (BUILD / "jupyter").resolve()
    install(prefix=str(prefix))
    environment = notebooks.environment(JUPYTER_PATH=prefix / "share" / "jupyter")
    command = [sys.executable, "-m", "jupyterlab", str(notebooks.FOLDER)]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    os.execve(sys.executable, command + sys.argv[1:], environment)


if __name__ == "__main__":
    main()
