"""`make site`: the executed notebooks, the gallery and the claims as static pages."""

import re
import shutil
from html import escape
from pathlib import Path

import jinja2
import nbformat
from pygments.formatters import HtmlFormatter

from riccati.pipeline import build, catalogue, markup, notebooks
from riccati.pipeline.cli import BUILD, PAPER_FIGURES, exit_status
from riccati.pipeline.runs import FIGURES, NOTEBOOKS, RUNS, Run, figure_name

_LEFT_OUT = {"play", "injected-parameters"}  # cells with these tags


def make(checkout: Path, figures: Path, executed: Path) -> Path:
    """Write the site into the build folder `executed`, and return its front page."""
    loader = jinja2.FileSystemLoader(markup.TEMPLATES)
    template = jinja2.Environment(loader=loader, autoescape=True).get_template
    bodies = {name: _chapter(name, executed) for name in NOTEBOOKS}
    bodies["claims"] = _document((checkout / "docs/claims.md").read_text("utf-8"))
    titles = {
        name: _first(r"<h1[^>]*>(.*?)</h1>", body) for name, body in bodies.items()
    }
    readme = (checkout / "README.md").read_text("utf-8")
    front = template("front.html.j2").render(
        findings=_document(_first(r"## Findings\n(.*?)\n## ", readme)),
        titles=titles,
        figures=FIGURES,
        figure_name=figure_name,
    )

    out = executed / "site"
    shutil.rmtree(out, ignore_errors=True)
    shutil.copytree(figures, out / "figures")
    chain = [None, ("index", "Findings and figures"), *titles.items(), None]
    for k, (name, body) in enumerate({"index": front, **bodies}.items(), start=1):
        title = titles.get(name, "Homographic scheme for Riccati equation, recomputed")
        page = template("page.html.j2").render(
            title=title, body=body, previous=chain[k - 1], next=chain[k + 1]
        )
        (out / f"{name}.html").write_text(page, "utf-8")
    colours = "\n".join(HtmlFormatter().get_token_style_defs(".highlight"))
    style = (markup.TEMPLATES / "style.css").read_text("utf-8")
    (out / "style.css").write_text(style + colours, "utf-8")
    return out / "index.html"


def _chapter(notebook: str, executed: Path) -> str:
    """Return the first run in full, and then only the outputs of the others."""
    first, *others = (run for run in RUNS if run.notebook == notebook)
    opening, *rest = _cells(first, executed)
    parts = [markup.cells([opening]), _heading(first), markup.cells(rest)]
    for run in others:
        parts += [_heading(run), markup.cells(_cells(run, executed), outputs_only=True)]
    return "".join(parts)


def _cells(run: Run, executed: Path) -> list[nbformat.NotebookNode]:
    file = build.run_folder(executed, run) / f"{run.notebook}.ipynb"
    cells = nbformat.read(file, as_version=4).cells
    return [
        cell for cell in cells if not _LEFT_OUT & set(cell.metadata.get("tags", []))
    ]


def _heading(run: Run) -> str:
    if not run.figures:
        return ""
    first, last = run.figures[0], run.figures[-1]
    numbers = f"Figure {first}" if first == last else f"Figures {first}–{last}"
    parameters = notebooks.parameters_of(run)
    return (
        f'<h2 id="{run.name}">{numbers}. {escape(run.subject)}</h2>'
        f"<p>With {escape(catalogue.listed(parameters))}.</p>"
    )


def _document(markdown: str) -> str:
    """Render a page of the repository, with its links turned to the site's pages."""
    markdown = re.sub(r"\(\.\./notebooks/(\w+)\.ipynb\)", r"(\1.html)", markdown)
    markdown = markdown.replace("(docs/claims.md)", "(claims.html)")
    markdown = re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", markdown)
    return f'<div class="document">{markup.prose(markdown)}</div>'


def _first(pattern: str, text: str) -> str:
    return re.findall(pattern, text, flags=re.DOTALL)[0]


def main() -> None:
    print(f"Open {make(Path(), PAPER_FIGURES, BUILD)}")


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
