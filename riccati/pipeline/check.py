"""`make check`: regenerate the figures in a scratch folder, and compare their data."""

import tempfile
from pathlib import Path

from riccati.pipeline import PipelineError, build, publish
from riccati.pipeline.command import exit_status
from riccati.pipeline.compare import TOLERANCE, data_gap
from riccati.pipeline.documents import booklet
from riccati.pipeline.paths import PAPER_FIGURES, visible


def differences(stored: Path, regenerated: Path) -> list[str]:
    """Describe each way in which the stored folder departs from the other."""
    ours, fresh = _files(stored), _files(regenerated)
    found = [f"{name} is missing" for name in sorted(fresh - ours)]
    found += [f"{name} is extra: no run makes it" for name in sorted(ours - fresh)]
    for name in sorted(ours & fresh):
        if name.endswith(".csv"):
            try:
                data_gap(
                    *((side / name).read_bytes() for side in (stored, regenerated))
                )
            except ValueError as error:
                found.append(f"figure {int(name[-6:-4])} ({name}): {error}")
    return found


def _files(folder: Path) -> set[str]:
    files = (file for file in visible(folder, "**") if file.is_file())
    # The PDF holds no data of its own, and needs an optional package.
    return {file.relative_to(folder).as_posix() for file in files} - {booklet.NAME}


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        made = build.regenerated([], PAPER_FIGURES, Path(scratch, "runs"))
        publish.figures(made, Path(scratch, "figures"))
        found = differences(PAPER_FIGURES, Path(scratch, "figures"))
    if found:
        raise PipelineError("\n  ".join([f"{PAPER_FIGURES} fails the check:", *found]))
    print(f"The data in {PAPER_FIGURES} agree with a new run to {TOLERANCE:g}.")


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
