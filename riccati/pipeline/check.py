"""`make check`: regenerate the figures in a scratch folder, and compare their data."""

import csv
import tempfile
from pathlib import Path

import numpy as np

from riccati.pipeline import PipelineError, build
from riccati.pipeline.cli import PAPER_FIGURES, exit_status

# For each value against itself. Two BLAS builds agree far better than this.
TOLERANCE = 1e-8


def differences(committed: Path, regenerated: Path) -> list[str]:
    """Describe each way in which the committed folder departs from the other."""
    ours, fresh = _files(committed), _files(regenerated)
    found = [f"{name} is missing" for name in sorted(fresh - ours)]
    found += [f"{name} is extra: no run makes it" for name in sorted(ours - fresh)]
    for name in sorted(ours & fresh):
        if name.endswith(".csv"):
            try:
                _compare(_rows(committed / name), _rows(regenerated / name))
            except ValueError as error:
                found.append(f"figure {int(name[-6:-4])} ({name}): {error}")
    return found


def _files(folder: Path) -> set[str]:
    files = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix() for file in files}


def _rows(file: Path) -> list[list[str]]:
    return list(csv.reader(file.read_text("utf-8").splitlines()))


def _compare(old: list[list[str]], new: list[list[str]]) -> None:
    """Raise ValueError for the worst difference. Rows count as lines of the file."""
    if len(old) != len(new):
        raise ValueError(f"it has {len(old)} rows, but the new run has {len(new)}")
    header = int(new[0][0] == "t")
    if old[:header] != new[:header]:
        raise ValueError(f"the header is {old[0]}, but the new run has {new[0]}")
    was, now = (_numbers(rows, header, len(new[0])) for rows in (old, new))
    size = np.maximum(abs(was), abs(now))
    gap = abs(was - now) / np.where(size > 0, size, 1)
    i, j = np.unravel_index(gap.argmax(), gap.shape)
    if gap[i, j] > TOLERANCE:
        raise ValueError(
            f"row {i + header + 1}, column {j + 1} is {was[i, j]:.12g}, but the new "
            f"run gives {now[i, j]:.12g}: a relative difference of {gap[i, j]:.1e}. "
            f"Values over the tolerance {TOLERANCE:g}: {(gap > TOLERANCE).sum()}"
        )


def _numbers(rows: list[list[str]], header: int, width: int) -> np.ndarray:
    for line, row in enumerate(rows[header:], start=header + 1):
        try:
            if len(row) == width and np.isfinite(np.array(row, dtype=float)).all():
                continue
        except ValueError:
            pass
        raise ValueError(f"row {line} is not {width} finite numbers: {','.join(row)}")
    return np.array(rows[header:], dtype=float)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        build.figures([], Path(scratch, "figures"), Path(scratch, "build"))
        found = differences(PAPER_FIGURES, Path(scratch, "figures"))
    if found:
        raise PipelineError("\n  ".join([f"{PAPER_FIGURES} fails the check:", *found]))
    print(f"The data in {PAPER_FIGURES} agree with a new run to {TOLERANCE:g}.")


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
