"""Time a full rebuild beside the same runs through the papermill command, in turn."""

import subprocess
import sys
import tempfile
import time

from riccati.pipeline import notebooks
from riccati.pipeline.runs import RUNS


def seconds(*arguments: object) -> float:
    command, start = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        full, idle = (seconds("riccati", "figures", "--out", scratch) for _ in range(2))
        serial = 0.0
        for run in RUNS:
            parameters = run.parameters | {"output_dir": f"{scratch}/{run.name}"}
            options = [word for pair in parameters.items() for word in ("-p", *pair)]
            source = notebooks.path(run.notebook)
            serial += seconds("papermill", source, f"{scratch}/out.ipynb", *options)
    print(
        f"\nA full rebuild takes {full:.1f} s, and papermill in turn {serial:.1f} s: "
        f"a ratio of {full / serial:.2f}. With nothing changed it takes {idle:.1f} s."
    )
