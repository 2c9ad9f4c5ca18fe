"""Sphinx's settings. `make site` puts this folder's files beside the pages."""

import inspect
from typing import Any

import riccati

project = html_title = "homographic-riccati"
release = riccati.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
myst_enable_extensions = ["colon_fence", "dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar, napoleon_use_param = True, False
default_role = "literal"
smartquotes = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # a browser cannot fetch it from a file


def setup(app: Any) -> None:
    """Let the search lead from each argument to the first function that takes it."""
    seen = {"self"}

    def index(_: Any, kind: str, name: str, thing: Any, __: Any, lines: list) -> None:
        if kind in ("function", "method") or thing is riccati.Problem:
            new = [
                word for word in inspect.signature(thing).parameters if word not in seen
            ]
            seen.update(new)
            # With the sign, this comes second to the manual's entry, if there is one.
            lines[:0] = [line for word in new for line in (f".. index:: !{word}=", "")]

    app.connect("autodoc-process-docstring", index, priority=900)
