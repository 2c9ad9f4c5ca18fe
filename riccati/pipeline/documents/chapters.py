"""`make chapters`: the executed notebooks as Markdown that GitHub can show."""

import base64
import re
from html import escape
from pathlib import Path

import nbformat
from jinja2 import DictLoader
from nbconvert import MarkdownExporter
from nbformat import NotebookNode

from riccati.pipeline import build, catalogue, notebooks, publish
from riccati.pipeline.command import exit_status
from riccati.pipeline.documents import booklet, markdown
from riccati.pipeline.paths import BUILD, PAPER_FIGURES, visible
from riccati.pipeline.runs import NOTEBOOKS, RUNS, Run

CHAPTERS = Path("docs/chapters")
_LEFT_OUT = {"play", "injected-parameters"}
# Outputs are marked, so that the rest can be compared with a notebook that has none.
_OUTPUTS = re.compile(r"<!-- output -->.*?<!-- end -->", re.DOTALL)
_BLOCKS = """{% extends "index.md.j2" %}
{% block markdowncell scoped %}
{{ cell.source | prose }}
{% endblock %}
{% block input scoped %}
{% if "fold" in cell.metadata.tags %}<details><summary>Code</summary>

{{ cell.source | fenced("python") }}

</details>{% else %}{{ cell.source | fenced("python") }}{% endif %}
{% endblock %}
{% block outputs scoped %}
<!-- output -->
{{ super() }}
<!-- end -->
{% endblock %}
{% block data_markdown scoped %}
{{ output.data["text/markdown"] | prose }}
{% endblock %}
{% block data_png scoped %}
{{ output.metadata.tag }}
{% endblock %}
{% block data_text scoped %}
{{ output.data["text/plain"] | fenced }}
{% endblock %}
{% block stream scoped %}
{{ output.text | fenced }}
{% endblock %}
"""


def render(notebook: str, executed: Path | None) -> dict[str, bytes]:
    """Return a chapter and its pictures. With no build folder, it has no outputs.

    The first run is shown in full. Of the others, only the outputs tagged `run` are.
    """
    files: dict[str, bytes] = {}
    first, *others = (run for run in RUNS if run.notebook == notebook)
    cells = _cells(first, executed, files)
    if shown := [k for k, cell in enumerate(cells) if "run" in cell.metadata.tags]:
        for run in reversed(others):
            more = [c for c in _cells(run, executed, files) if "run" in c.metadata.tags]
            for cell in more:
                cell.metadata.transient = {"remove_source": True}
            cells[shown[-1] + 1 : shown[-1] + 1] = [_heading(run, "##"), *more]
        if first.figures:
            cells.insert(shown[0], _heading(first, "###"))
    source = f"[{notebook}.ipynb](../../notebooks/{notebook}.ipynb)"
    note = f"*This page is the notebook {source}, executed by `make chapters`.*"
    cells.append(nbformat.v4.new_markdown_cell(f"---\n\n{note}"))
    exporter = MarkdownExporter(
        extra_loaders=[DictLoader({"chapter": _BLOCKS})],
        template_file="chapter",
        filters={"prose": _prose, "fenced": markdown.fenced},
        config={"ExtractOutputPreprocessor": {"enabled": False}},
    )
    text = exporter.from_notebook_node(nbformat.v4.new_notebook(cells=cells))[0]
    return {f"{notebook}.md": markdown.tidy(text).encode()} | files


def stale(folder: Path) -> list[str]:
    """Name the chapters whose prose or code is no longer their notebook's."""

    def bare(text: str) -> str:
        return markdown.tidy(_OUTPUTS.sub("", text))

    return [
        name
        for name in NOTEBOOKS
        if not (file := folder / f"{name}.md").is_file()
        or bare(file.read_text("utf-8")) != bare(render(name, None)[file.name].decode())
    ]


def refresh(folder: Path, executed: Path) -> int:
    """Bring the folder up to date, and return how many files that changed."""
    files = {k: v for name in NOTEBOOKS for k, v in render(name, executed).items()}
    changed = publish.unpublished(files, folder)
    publish.write(changed, folder)
    pictures = (file for run in RUNS for file in visible(folder / run.name, "*.png"))
    unused = [f for f in pictures if f.relative_to(folder).as_posix() not in files]
    for file in unused:
        file.unlink()
    return len(changed) + len(unused)


def _prose(text: str) -> str:
    """A notebook links from notebooks/, and a chapter from docs/chapters/.

    Jupyter's anchors keep the capitals of a heading, and those of a page do not.
    """
    text = re.sub(
        r"\]\((?:(\w+)\.ipynb|(?=#))(#[^)]*)?\)",
        lambda link: (
            f"]({link[1] + '.md' if link[1] else ''}{(link[2] or '').lower()})"
        ),
        text.replace("](../docs/", "](../"),
    )
    return markdown.for_github(text)


def _cells(
    run: Run, executed: Path | None, files: dict[str, bytes]
) -> list[NotebookNode]:
    """Return the cells to show, and add their pictures to `files`."""
    file, names = notebooks.path(run.notebook), {}
    if executed:
        file = build.run_folder(executed, run) / file.name
        names = {png.read_bytes(): png.name for png in visible(file.parent, "*.png")}
    is_first = run == next(other for other in RUNS if other.notebook == run.notebook)
    cells: list[NotebookNode] = []
    for cell in nbformat.read(file, as_version=4).cells:
        tags = set(cell.metadata.setdefault("tags", []))
        if tags & _LEFT_OUT or not (is_first or "run" in tags):
            continue
        cell.id = f"{RUNS.index(run)}-{len(cells)}"  # runs would share their ids
        cells.append(cell)
        if "hide" in tags:
            cell.metadata.transient = {"remove_source": True}
        if "task" in tags:
            cell.source = _with_numbers(cell.source, run)
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                png = base64.b64decode(output.data["image/png"])
                name = f"{run.name}/{names.get(png, f'output_{len(files)}.png')}"
                files[name] = png
                given = {"src": name, "alt": ""} | output.metadata.get("image/png", {})
                settings = (f'{k}="{escape(str(v))}"' for k, v in sorted(given.items()))
                label = _label(run, names.get(png))
                output.metadata.tag = f"{label}<img {' '.join(settings)}>"
    return cells


def _with_numbers(code: str, run: Run) -> str:
    """Put the run's number for each `given.name`, so that a copy runs by itself."""
    for name, value in notebooks.parameters_of(run).items():
        code = re.sub(rf"\bgiven\.{name}\b", repr(value), code)
    return code


def _label(run: Run, picture: str | None) -> str:
    """Return a line that says which of the paper's figures a picture is, if any."""
    for number in run.figures:
        *_, data = files = run.files(number)
        if picture in files.values():
            return f"**Figure {number}** · [Data](../../paper_figures/{data})\n\n"
    return "**Not in the paper**\n\n"


def _heading(run: Run, level: str) -> NotebookNode:
    parameters = catalogue.listed(notebooks.parameters_of(run))
    return nbformat.v4.new_markdown_cell(
        f'<a id="{run.name}"></a>\n\n{level} {run.label}\n\n'
        f"{run.subject}, with `{parameters}`."
    )


def main() -> None:
    build.figures([], PAPER_FIGURES, BUILD, reseal=True)
    print(f"Files changed in {CHAPTERS}: {refresh(CHAPTERS, BUILD)}.")
    print(booklet.renew(PAPER_FIGURES))  # it has a table of chapter 5


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
