"""Execute the runs that are out of date, in parallel, and publish their figures."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from riccati.pipeline import (
    NotebookError,
    PipelineError,
    capacity,
    catalogue,
    counted,
    freshness,
    notebooks,
    publish,
    scratch,
)
from riccati.pipeline.documents import booklet
from riccati.pipeline.paths import BUILD, visible
from riccati.pipeline.runs import FIGURES, RUNS, Parameters, Run

if TYPE_CHECKING:
    from riccati.pipeline.kernels import Kernels

Job = Callable[["Kernels"], str]
_FAILED = "failed"  # in the build folder: the notebooks that failed, as far as they ran


def figures(numbers: list[int], out: Path, build: Path, reseal: bool = False) -> None:
    """Make these figures in `out`. With no numbers, make all, and the other chapters.

    Each run has a folder in `build`. `out` is touched only when all have succeeded.
    """
    publish.refuse_unwritable(out)
    catalogue.entries(out)  # refuse somebody else's folder before any work is done
    with scratch.locked(build):
        scratch.sweep(out)
        made = regenerated(numbers, out, build / "runs", build / _FAILED)
        print(publish.figures(made, out, reseal))
        print(booklet.renew(out) if len(made) == len(FIGURES) else booklet.NEEDS_ALL)


def regenerated(
    numbers: list[int], out: Path, folder: Path, failed: Path = BUILD / _FAILED
) -> dict[int, dict[str, bytes]]:
    """Bring the runs in `folder` up to date, and return the files of each figure.

    If one fails, the error also says how the data so far differ from those in `out`.
    """
    runs = [run for run in RUNS if not numbers or set(run.figures) & set(numbers)]
    folder.mkdir(parents=True, exist_ok=True)
    scratch.sweep(folder, ".")
    jobs: dict[str, Job] = {}
    # Long runs go first, so that no core idles at the end.
    for run in sorted(runs, key=lambda run: 0 < len(run.figures) < 3):
        inputs = freshness.inputs(run)
        if not freshness.is_fresh(folder / run.name, inputs):
            given = notebooks.parameters_of(run)
            jobs[run.name] = partial(_renew, run, given, inputs, folder, failed)
    failures = _run_all(jobs)
    made = {}
    for number in numbers or FIGURES:
        run = FIGURES[number]
        place = (failed if run.name in failures else folder) / run.name
        files = {name: place / own for name, own in run.files(number).items()}
        made[number] = {k: f.read_bytes() for k, f in files.items() if f.is_file()}
    if failures:
        lines = [*failures.values(), *publish.changes(made, out)]
        raise PipelineError("\n".join([*lines, f"Nothing was written to {out}."]))
    print(f"{len(jobs)} of {len(runs)} runs executed.")
    return made


def variation(notebook: str, parameters: Parameters, out: Path) -> None:
    """Run one notebook with the user's parameters, and put what it makes in `out`."""
    publish.refuse_unwritable(out)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        job = partial(
            _execute, notebook, parameters, folder, BUILD / _FAILED / notebook
        )
        if failures := _run_all({notebook: job}):
            raise PipelineError(failures[notebook])
        files = {file.name: file.read_bytes() for file in sorted(folder.iterdir())}
    publish.write(files, out)
    print(f"Wrote to {out}: {', '.join(files)}")
    kinds = ".png", ".pdf", ".csv", ".tex"
    results = (file for file in visible(out, "*") if file.suffix in kinds)
    if others := sorted(file.name for file in results if file.name not in files):
        print(f"Not from this run, and left as they were: {', '.join(others)}")


def run_folder(build: Path, run: Run) -> Path:
    return build / "runs" / run.name


def _renew(
    run: Run,
    parameters: Parameters,
    inputs: str,
    folder: Path,
    failed: Path,
    kernels: "Kernels",
) -> str:
    with scratch.folder(folder) as draft:
        warnings = _execute(run.notebook, parameters, draft, failed / run.name, kernels)
        for number in run.figures:
            for name in run.files(number).values():
                if not (draft / name).is_file():
                    raise NotebookError(f"{run.notebook} did not write {name}")
        freshness.stamp(draft, inputs)
        shutil.rmtree(folder / run.name, ignore_errors=True)
        draft.rename(folder / run.name)
    return warnings


def _execute(
    notebook: str, parameters: Parameters, draft: Path, kept: Path, kernels: "Kernels"
) -> str:
    """Run a notebook in `draft`. If it fails, copy what it made to `kept`."""
    shutil.rmtree(kept, ignore_errors=True)
    try:
        return kernels.execute(notebook, parameters, draft)
    except NotebookError as error:
        file = f"{notebook}.ipynb"
        if kernels.stopped or not (draft / file).is_file():
            raise
        try:
            publish.write({f.name: f.read_bytes() for f in draft.glob("*.*")}, kept)
        except OSError:  # which must not hide the notebook's own error
            raise error from None
        raise NotebookError(f"{error}\n  As far as it ran: {kept / file}") from None


def _run_all(jobs: dict[str, Job]) -> dict[str, str]:
    """Run every job, and return what is to be said of those that failed."""
    failures: dict[str, str] = {}
    if not jobs:
        return failures
    print(f"Running {counted(len(jobs), 'notebook')}", flush=True)
    from riccati.pipeline.kernels import Kernels  # slow to import, and often not needed

    kernels, start = Kernels(), time.monotonic()
    with ThreadPoolExecutor(capacity.kernels_at_once()) as pool:
        try:
            names = {pool.submit(job, kernels): name for name, job in jobs.items()}
            for count, future in enumerate(as_completed(names), start=1):
                name = names[future]
                try:
                    if warnings := future.result():
                        print(f"{name} warns:\n{warnings}", file=sys.stderr)
                except NotebookError as error:
                    failures[name] = str(error)
                    name += ": FAILED"
                clock = f"{time.monotonic() - start:4.1f} s"
                print(f"[{count:2}/{len(jobs)}] {clock}  {name}", flush=True)
        except KeyboardInterrupt:
            cut_short = " and ".join(kernels.stop()) or "the start"
            raise KeyboardInterrupt(f"interrupted during {cut_short}") from None
        finally:
            kernels.stop()
    return dict(sorted(failures.items()))
