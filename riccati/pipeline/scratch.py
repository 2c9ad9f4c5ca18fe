"""Folders in which a result is made, before it moves into place, and their lock."""

import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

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


@contextmanager
def locked(build: Path) -> Iterator[None]:
    """Keep other commands out of the build folder, if its file system can."""
    build.mkdir(parents=True, exist_ok=True)
    lock = FileLock(file := build / "figures.lock")
    try:
        if _has_locks(file):
            lock.acquire(blocking=False)
        else:
            print(f"Going on without a lock, as {build} has none: build one at a time.")
    except Timeout:
        print(f"Waiting for another build in {build}", flush=True)
        lock.acquire()
    try:
        sweep(build)
        yield
    finally:
        lock.release()


def _has_locks(file: Path) -> bool:
    """Ask the system: some releases of filelock would take "no" for "not yet"."""
    if sys.platform == "win32":
        return True
    import fcntl

    with file.open("a") as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError | PermissionError)  # it is held
    return True
