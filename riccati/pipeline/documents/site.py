"""`make site`: lay the docs out for Sphinx, and build them.

All pages stand side by side, so that a chapter's address is NOTEBOOK.html.
"""

import posixpath
import shutil
import subprocess
import sys
from functools import partial
from html import escape
from pathlib import Path

from riccati.pipeline import PipelineError, notebooks, scratch
from riccati.pipeline.command import exit_status
from riccati.pipeline.documents import chapters, contents, index, markdown
from riccati.pipeline.paths import BUILD, PAPER_FIGURES, copy_visible, visible
from riccati.pipeline.runs import FIGURES, NOTEBOOKS, figure_name

_PAGES = {"README.md": "index.md", "paper_figures/README.md": "gallery.md"}
_LEGAL = ("LICENSE", "CITATION.cff")
_FOLDERS = {
    "docs/chapters/": "",
    "docs/": "",
    "paper_figures/": "figures/",
    "notebooks/": "notebooks/",
}


def make(checkout: Path, figures: Path, build: Path) -> Path:
    """Write the site into `build`, and return its front page."""
    with scratch.locked(build), scratch.folder(build) as folder:
        source, draft = folder / "source", folder / "site"
        _lay_out(checkout, figures, source)
        strict = ["-q", "-W", "--keep-going", "-d", folder / "trees"]
        command = [sys.executable, "-m", "sphinx", *map(str, [*strict, source, draft])]
        if subprocess.call(command, env=notebooks.environment()):
            raise PipelineError("Sphinx failed, as above. Its warnings count as errors")
        copy_visible(figures, draft / "figures")
        shutil.rmtree(build / "site", ignore_errors=True)
        draft.rename(build / "site")
    return build / "site" / "index.html"


def _lay_out(checkout: Path, figures: Path, source: Path) -> None:
    docs = checkout / "docs"
    copy_visible(docs, source, "chapters", "site")
    for folder in ("chapters", "site"):
        copy_visible(docs / folder, source)
    copy_visible(figures, source / "figures", "*.md")
    copy_visible(checkout / "notebooks", source / "notebooks")
    for name in _LEGAL:
        shutil.copy(checkout / name, source)
    files = [checkout / "README.md", *visible(docs, "*.md")]
    files += visible(docs, "chapters/*.md")
    pages = {f.relative_to(checkout).as_posix(): f.read_text("utf-8") for f in files}
    pages = index.with_entries(pages)
    pages["README.md"] += (docs / "site/navigation.txt").read_text("utf-8")
    pages |= {"docs/gallery.md": _gallery(), "docs/downloads.md": _downloads()}
    for page, text in pages.items():
        converted = markdown.for_sphinx(
            markdown.breakable(text), partial(_address, page)
        )
        (source / str(_address("", page))).write_text(converted, "utf-8")


def _address(page: str, link: str) -> str | None:
    """Return where a link from a page of the repository leads on the site."""
    if "://" in link or link.startswith("#"):
        return link
    target, mark, anchor = link.partition("#")
    path = posixpath.normpath(posixpath.join(posixpath.dirname(page), target))
    if path in _LEGAL:
        return path
    if path in _PAGES:
        return _PAGES[path] + mark + anchor
    for folder, place in _FOLDERS.items():
        if path.startswith(folder):
            return place + path.removeprefix(folder) + mark + anchor
    return None  # a source file, which the site does not hold


def _gallery() -> str:
    blocks = [
        "# The figures",
        "They have the paper's numbers and pairs, and come from our own runs. "
        "[One PDF](../paper_figures/figures.pdf) holds them all, and "
        "[manifest.json](../paper_figures/manifest.json) gives the notebook, the "
        "parameters and the library versions of each.",
    ]
    for section in contents.sections():
        blocks.append(f"## {markdown.for_github(section['title'])}")
        for run in section["runs"]:
            given, chosen = (
                ", ".join(f"`{name} = {value}`" for name, value in run[kind])
                for kind in ("given", "chosen")
            )
            blocks += [
                f"### {run['label']}",
                "::::{container} pair",
                *map(_figure, run["captions"], run["captions"].values()),
                "::::",
                f"The paper gives {given}, and we chose {chosen}. "
                f"See chapter {run['chapter']}, or download its notebook, "
                f"{_notebook(FIGURES[min(run['captions'])].notebook)}.",
                f"**Claim:** {run['claim']}. "
                f"**Verdict:** {run['verdict'].rstrip('.')}.",
            ]
    return "\n\n".join(blocks) + "\n"


def _figure(number: int, caption: str) -> str:
    folder, name = "../paper_figures", figure_name(number)
    data, more = "columns `t`, `eigenvalue` of the scheme, and `exact`", ""
    if FIGURES[number].is_table:
        data, more = "the bare matrix", f" · [{name}.tex]({folder}/{name}.tex)"
    return (
        f':::{{container}}\n<img src="{folder}/{name}.png" alt="{escape(caption)}">\n\n'
        f"**Figure {number}.** {markdown.for_github(caption)} "
        f"[Data]({folder}/data/{name}.csv) ({data}) · "
        f"[PDF]({folder}/{name}.pdf){more}\n:::"
    )


def _notebook(name: str) -> str:
    return f"[{name}.ipynb](../notebooks/{name}.ipynb)"


def _downloads() -> str:
    lines = [
        "# Downloads\n",
        "[figures.pdf](../paper_figures/figures.pdf) has the counterexamples, the "
        "theorems, and all the figures with their verdicts.\n",
        "The notebooks come without outputs, and need the package: see "
        "[Reading and running the notebooks](notebooks.md).\n",
        *(f"- {_notebook(name)}" for name in NOTEBOOKS),
    ]
    return "\n".join(lines) + "\n"


def main() -> None:
    if stale := chapters.stale(chapters.CHAPTERS):
        print(f"Behind their notebooks, until `make chapters`: {', '.join(stale)}")
    print(f"Open {make(Path(), PAPER_FIGURES, BUILD)}")


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
