"""Markdown and executed notebooks as HTML that needs no script and no network."""

from pathlib import Path

from latex2mathml.converter import convert
from nbconvert import TemplateExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from nbformat.v4 import new_notebook

TEMPLATES = Path(__file__).with_name("templates")


def prose(markdown: str) -> str:
    renderer = _Renderer(escape=True, exclude_anchor_links=True)
    html = MarkdownWithMath(renderer=renderer).render(markdown)
    html = html.replace("<table>", '<div class="wide"><table>')
    return html.replace("</table>", "</table></div>")


def cells(cells: list[NotebookNode], outputs_only: bool = False) -> str:
    exporter = TemplateExporter(
        template_file=str(TEMPLATES / "cells.html.j2"),
        filters={"prose": prose},
        exclude_input=outputs_only,
        exclude_markdown=outputs_only,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    return exporter.from_notebook_node(new_notebook(cells=cells))[0]


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return convert(body)

    def block_math(self, body: str) -> str:
        formula = convert(body.replace("{pmatrix}", "{matrix}"), display="block")
        return f'<span class="wide" style="display: block">{formula}</span>'
