"""Put results in their folder, keep what already agrees, and say what happened."""

import os
from pathlib import Path

from riccati.pipeline import (
    PipelineError,
    catalogue,
    compare,
    counted,
    freshness,
    scratch,
)
from riccati.pipeline.runs import FIGURES

_CHANGED = "Figure {} has changed: {}"


def figures(made: dict[int, dict[str, bytes]], out: Path, reseal: bool = False) -> str:
    """Publish the files of each figure, and return a report for a referee.

    With `reseal`, renew the manifest's entry even of a figure that is kept.
    """
    entries = catalogue.entries(out)
    files: dict[str, bytes] = {}
    gaps, new, redrawn, changed = {}, [], [], []
    for number, fresh in made.items():
        old = {n: (out / n).read_bytes() for n in fresh if (out / n).is_file()}
        *pictures, data = fresh
        kept: dict[str, bytes] = {}
        try:
            gaps[number] = compare.data_gap(old[data], fresh[data])
            kept = _kept(number, old, fresh, entries.get(number, {})) | {
                data: old[data]
            }
            if kept.keys() != fresh.keys():
                redrawn.append(number)
        except KeyError:
            new.append(number)
        except ValueError as error:
            changed.append(_CHANGED.format(number, error))
        files |= {name: fresh[name] for name in fresh if name not in kept}
        entry, stored = catalogue.entry(number), entries.get(number, {})
        current = all(stored.get(key) == value for key, value in entry.items())
        if reseal or not current or kept.keys() != fresh.keys():
            seal = freshness.seal(
                FIGURES[number], [(fresh | kept)[n] for n in pictures]
            )
            entries[number] = entry | {"versions": freshness.versions(), "seal": seal}
    files |= unpublished(catalogue.pages(entries), out)
    write(files, out)

    lines = [f"{counted(len(files), 'file')} updated in {out}."]
    if len(new) < len(made):
        worst = max(gaps, key=gaps.__getitem__, default=None)
        lines.append(
            f"{len(gaps)} of {len(made)} figures agree with the data that were there, "
            f"to {compare.TOLERANCE:g}."
        )
        if worst:
            where = f", in figure {worst}" if gaps[worst] else ""
            lines.append(
                f"Their largest relative difference is {gaps[worst]:.2g}{where}."
            )
    for label, numbers in [("New", new), ("Same data, but redrawn", redrawn)]:
        if numbers:
            lines.append(f"{label}: {', '.join(map(str, numbers))}.")
    return "\n".join(
        lines + (changed if new + redrawn + changed else ["None changed."])
    )


def changes(made: dict[int, dict[str, bytes]], out: Path) -> list[str]:
    """Say whose data differ from those in `out`, and whose the runs did not give."""
    changed, lacking, agreeing = [], [], 0
    for number, files in made.items():
        *_, data = FIGURES[number].files(number)
        if data not in files:
            lacking.append(str(number))
        elif (out / data).is_file():
            try:
                compare.data_gap((out / data).read_bytes(), files[data])
                agreeing += 1
            except ValueError as error:
                changed.append(_CHANGED.format(number, error))
    if lacking:
        changed.append(f"No new data to compare for figures {', '.join(lacking)}.")
    return [
        *changed,
        f"{agreeing} of {len(made)} figures agree with the data in {out}.",
    ]


def _kept(
    number: int, old: dict[str, bytes], fresh: dict[str, bytes], entry: dict
) -> dict[str, bytes]:
    """Return those of a figure's pictures that still stand, its data having agreed."""
    *pictures, _ = fresh
    there = {name: old[name] for name in pictures if name in old}
    same = {n: c for n, c in there.items() if compare.same_content(n, c, fresh[n])}
    # Another Matplotlib draws the same thing with other pixels, so judge by the code.
    if (
        same != there
        and not freshness.draws_alike(entry.get("versions", {}))
        and entry.get("seal") == freshness.seal(FIGURES[number], list(there.values()))
    ):
        return there
    return same


def unpublished(files: dict[str, bytes], out: Path) -> dict[str, bytes]:
    """Return the files that `out` lacks, or holds with a real difference."""
    return {
        name: content
        for name, content in files.items()
        if not (out / name).is_file()
        or not compare.same_content(name, (out / name).read_bytes(), content)
    }


def write(files: dict[str, bytes], out: Path) -> None:
    """Write the files. None moves into place until all are ready."""
    out.mkdir(parents=True, exist_ok=True)
    with scratch.folder(out) as folder:
        drafts = {folder / str(k): name for k, name in enumerate(files)}
        for draft, name in drafts.items():
            draft.write_bytes(files[name])
            (out / name).parent.mkdir(parents=True, exist_ok=True)
        for draft, name in drafts.items():
            draft.replace(out / name)


def refuse_unwritable(folder: Path) -> None:
    """Try the folder, or the place where it would be made, and leave no trace."""
    places = [folder, *folder.absolute().parents]
    try:
        nearest = next(filter(os.path.lexists, places))
        with scratch.folder(nearest):
            pass
    except OSError as error:
        raise PipelineError(
            f"cannot write to {folder} ({error.strerror}); choose another --out"
        ) from None
