"""Tell a real change in a published file from rounding noise."""

import csv
import io
import re
import zlib
from pathlib import PurePath

import numpy as np
from PIL import Image

# For each value against itself. Two BLAS builds agree far better than this.
TOLERANCE = 1e-8
_GREY_LEVELS = 2  # of 255: what noise can do to the shading of a pixel on an edge
_POINTS = 1e-3  # how far noise may move anything in a PDF, in 1/72 inch
_NUMBER = re.compile(rb"-?\d*\.?\d+")


def same_content(name: str, old: bytes, new: bytes) -> bool:
    """Tell whether two pictures look alike, or two texts differ in line ends only."""
    if old == new:
        return True
    try:
        match PurePath(name).suffix:
            case ".png":
                return _close(_pixels(old), _pixels(new), _GREY_LEVELS)
            case ".pdf":
                (words, was), (new_words, now) = _drawing(old), _drawing(new)
                return words == new_words and _close(was, now, _POINTS)
    except (OSError, ValueError, SyntaxError, zlib.error):  # as Pillow says "damaged"
        return False
    return old.replace(b"\r\n", b"\n") == new


def data_gap(old: bytes, new: bytes) -> float:
    """Return the largest relative difference of two CSV files, if it is tolerable.

    Otherwise raise ValueError for the worst one. A damaged row is named by its line.
    """
    first, second = (
        list(csv.reader(content.decode("utf-8-sig", "replace").splitlines()))
        for content in (old, new)
    )
    if len(first) != len(second):
        raise ValueError(f"it has {len(first)} rows, but the new run has {len(second)}")
    header = int(second[0][0] == "t")
    if first[:header] != second[:header]:
        raise ValueError(f"the header is {first[0]!a}, but the new run has {second[0]}")
    was, now = (_numbers(rows, header, len(second[0])) for rows in (first, second))
    size = np.maximum(abs(was), abs(now))
    gap = abs(was - now) / np.where(size > 0, size, 1)
    i, j = np.unravel_index(gap.argmax(), gap.shape)
    if gap[i, j] > TOLERANCE:
        entry = f"X[{i + 1},{j + 1}]"
        place = f"'{second[0][j]}' at t = {now[i, 0]:.9g}" if header else entry
        raise ValueError(
            f"{place} was {was[i, j]:.12g}, and is now {now[i, j]:.12g}. That is the "
            f"largest relative difference, {gap[i, j]:.1e}. "
            f"Values over the tolerance {TOLERANCE:g}: {(gap > TOLERANCE).sum()}"
        )
    return float(gap[i, j])


def _numbers(rows: list[list[str]], header: int, width: int) -> np.ndarray:
    for line, row in enumerate(rows[header:], start=header + 1):
        try:
            if len(row) == width and np.isfinite(np.array(row, dtype=float)).all():
                continue
        except ValueError:
            pass
        raise ValueError(f"row {line} is not {width} finite numbers: {','.join(row)!a}")
    return np.array(rows[header:], dtype=float)


def _close(was: np.ndarray, now: np.ndarray, tolerance: float) -> bool:
    return was.shape == now.shape and bool((abs(was - now) <= tolerance).all())


def _pixels(png: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGBA"), dtype=np.int16)


def _drawing(pdf: bytes) -> tuple[bytes, np.ndarray]:
    """Return the operators and the numbers in the streams of one of our PDF files."""
    if not pdf.rstrip().endswith(b"%%EOF"):
        raise ValueError("the file is cut short")
    streams = re.findall(rb">>\s*stream\r?\n(.*?)endstream", pdf, flags=re.DOTALL)
    unpacked = (zlib.decompressobj().decompress(stream) for stream in streams)
    # An embedded TrueType font begins with a zero, and holds dates and checksums.
    text = b"".join(stream for stream in unpacked if stream[:1] != b"\0")
    return _NUMBER.sub(b"#", text), np.array(_NUMBER.findall(text), dtype=float)
