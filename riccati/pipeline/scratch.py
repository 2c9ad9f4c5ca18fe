"""Folders in which a result is made, before it moves into place."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PREFIX = ".draft-"


@contextmanager
def folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder, and remove it afterwards.

    It is not `tempfile`'s. On Windows that retries almost for ever where it cannot
    write, and what is moved out of its folders stays readable by the owner alone.
    """
    draft = parent / f"{_PREFIX}{secrets.token_hex(6)}"
    draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def sweep(parent: Path, prefix: str = _PREFIX) -> None:
    """Remove those that a killed command left. The caller holds the build's lock."""
    for draft in parent.glob(f"{prefix}*"):
        shutil.rmtree(draft, ignore_errors=True)
