"""Imports point one way, as docs/contributing.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

from riccati.pipeline.paths import visible

PACKAGE = Path(__file__).parents[1] / "riccati"
FOR_EVERYBODY = {"_errors", "_progress"}
VARYING = {"_varying", "_varying.fit", "_varying.radau"}
SOLVER = {"top", "_pickles", "_exact", "_input", "_numerics"} | VARYING
SHARED = {"_varying.clock", "_varying.piecewise"}  # by the fit and the integrator
# Rooms, or single modules.
MAY_IMPORT = {
    "_numerics": {"_numerics"},
    "_input": {"_input", "_numerics"},
    "_exact": {"_exact", "_numerics"},
    "_varying.fit": {"_varying.fit", "_numerics"} | SHARED,
    "_varying.radau": {"_varying.radau", "_varying.model", "_numerics"} | SHARED,
    "_varying": VARYING | {"_input", "_numerics"},
    "_pickles": VARYING | {"_problem", "_numerics"},
    "top": SOLVER,
    "paper": SOLVER | {"paper"},
    "pipeline": {"pipeline", "pipeline.documents", "_input.text"},
}
MAY_IMPORT["pipeline.documents"] = MAY_IMPORT["pipeline"]


def name_of(file):
    return ".".join(file.relative_to(PACKAGE).with_suffix("").parts)


MODULES = {name_of(file): file for file in visible(PACKAGE, "**/*.py")}


def imported(file):
    tree = ast.parse(file.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            origin = getattr(node, "module", "")
            for alias in node.names:
                names = [f"{origin}.{alias.name}".lstrip("."), origin]
                ours = (n.removeprefix("riccati.") for n in names if "riccati." in n)
                yield from [name for name in ours if name in MODULES][:1]


def room(module):
    return module.rpartition(".")[0] or "top"


def test_each_room_imports_only_from_those_below_it():
    seen = 0
    for module, file in MODULES.items():
        for other in set(imported(file)) - FOR_EVERYBODY:
            seen += 1
            if module != "__main__":
                assert {other, room(other)} & MAY_IMPORT[room(module)], module
    assert seen > 100


def test_no_modules_import_each_other_even_within_a_function():
    graph = {name: set(imported(file)) for name, file in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_top_of_the_package_stays_small():
    assert len(list(PACKAGE.glob("_[a-z]*.py"))) <= 14


def test_no_module_reads_anothers_private_field():
    for module, file in MODULES.items():
        text = file.read_text("utf-8")
        for node in ast.walk(ast.parse(text)):
            private = isinstance(node, ast.Attribute) and node.attr.startswith("_")
            if not private or node.attr.endswith("__") or module == "_pickles.old":
                continue
            own = [f"self.{node.attr}", f"def {node.attr}", f'"{node.attr}"']
            library = node.attr in ("_replace", "_getframe")
            assert library or any(form in text for form in own), (
                f"{module}: {node.attr}"
            )
