"""Where things are: in the package, and under the working directory."""

import glob
import shutil
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the notebooks inside the package, and a checkout beside it.
CHECKOUT = None if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent
DOCS = (CHECKOUT or PACKAGE) / "docs"

PAPER_FIGURES, BUILD = Path("paper_figures"), Path("build")
COPIES = Path("my_notebooks")  # not in build/, which people delete without a thought


def visible(folder: Path, pattern: str) -> list[Path]:
    """Glob, but pass over the hidden files and folders that editors leave about."""
    names = glob.glob(pattern, root_dir=folder, recursive=True)
    return sorted(folder / name for name in names)


def copy_visible(folder: Path, target: Path, *left_out: str) -> Path:
    ignore = shutil.ignore_patterns(".*", *left_out)
    shutil.copytree(folder, target, ignore=ignore, dirs_exist_ok=True)
    return target
