"""The docs, the notebooks and the lists of dependencies agree with the code."""

import ast
import inspect
import json
import pydoc
import re
import shlex
import sys
import tomllib
import typing
from importlib import import_module
from pathlib import Path

import papermill
import pytest
import yaml
from nbconvert import ScriptExporter
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import riccati
from riccati.paper import parameters
from riccati.pipeline import lab, notebooks
from riccati.pipeline.paths import visible
from riccati.pipeline.runs import FIGURES, NOTEBOOKS

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *(f"docs/{file.name}" for file in visible(ROOT, "docs/*.md"))]
CHAPTERS = [f"docs/chapters/{name}.md" for name in NOTEBOOKS]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
VERDICTS = "confirmed numerically|confirmed with a correction|false as stated|proved"
VERDICTS += "|depends on the reading|not reproduced"


def read(name):
    return (ROOT / name).read_text("utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", read(page), flags=re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_each_example_runs_alone_and_prints_what_its_comments_say(
    page, capsys, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {})
        printed = capsys.readouterr().out.splitlines()
        assert printed == re.findall(r"print\(.*\)  # (.*)", code)


def test_the_commands_in_the_docs_run(checkout):
    lab.copy_notebooks(checkout.root / "my_notebooks")
    lines = "".join(blocks("docs/notebooks.md", "sh")).replace(".venv/bin/jupyter ", "")
    for module, *words in map(shlex.split, lines.splitlines()):
        checkout.run(*words, module=module)
    assert "borne out" in read(checkout.root / "my_notebooks/4_1_square_root.html")
    assert (checkout.root / "two_figures/figure_10.pdf").is_file()
    assert (checkout.root / "cheap_control/eigenvalue_2.pdf").is_file()


def anchors(text):
    """GitHub's, for each heading."""
    headings = re.findall(r"^#+ (.*)", text, flags=re.M)
    return [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", [*PAGES, *CHAPTERS, "paper_figures/README.md"])
def test_links_are_alive(page):
    text = re.sub(r"```.*?```|\$`.*?`\$", "", read(page), flags=re.DOTALL)
    for link in map("".join, re.findall(r'\]\(([^)]+)\)|src="([^"]+)"', text)):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            file = (ROOT / page).parent / name if name else ROOT / page
            assert file.exists(), link
            assert not anchor or anchor in anchors(read(file)), link


def test_each_claim_has_a_verdict_a_section_and_a_test():
    text = read("docs/claims.md")
    rows = re.findall(r"^\| (?!Claim).*", text.split("## Misprints")[0], flags=re.M)
    for row in rows:
        assert re.search(rf"\| \**({VERDICTS}).*\.md#\S+\) \| \[`test_", row), row
    for number in range(1, 7):
        assert any(row.startswith(f"| Proposition {number}:") for row in rows)
    for test, file in re.findall(r"\[`(test_\w+)`\]\(\.\./(.*?)\)", text):
        assert f"def {test}(" in read(file)


def test_a_verdict_links_to_the_section_that_treats_its_statement():
    row = r"^\| (.*?) \| (.*) \| \[[\d.]+\]\((chapters/\S+)#(\S+)\) \|"
    named = r"(?:Theorem|Proposition|Lemma) \w′?"
    rows = re.findall(row, read("docs/claims.md"), flags=re.M)
    assert len(rows) > 40
    for claim, verdict, page, anchor in rows:
        text = re.sub("```.*?```", "", read(f"docs/{page}"), flags=re.DOTALL)
        section = re.split(r"^#+ ", text, flags=re.M)[1 + anchors(text).index(anchor)]
        for name in re.findall(rf"^{named}|(?<=as ){named}", f"{claim} {verdict}"):
            assert name in section, claim
            if not name[-1].isdigit():  # one of ours, which nothing may push down
                above, stated, _ = section.partition(f"**{name}.**")
                assert stated and not re.search("counterexample|<img", above), claim


def test_the_table_of_runs_has_every_notebook():
    assert sorted(file.stem for file in visible(ROOT, "notebooks/*.ipynb")) == NOTEBOOKS


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_stored_bare_and_papermill_sees_its_parameters(name):
    cells = json.loads(notebooks.path(name).read_bytes())["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    assert "play.sliders(" in notebooks.code(name, "play"), "see docs/contributing.md"
    assert "model not found" in str([c for c in cells if c["cell_type"] == "markdown"])
    seen = papermill.inspect_notebook(str(notebooks.path(name)))
    assert list(seen) == [*notebooks.defaults(name), "output_dir"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_converts_to_a_python_script(name):
    script, resources = ScriptExporter().from_filename(str(notebooks.path(name)))
    assert resources["output_extension"] == ".py"
    assert ast.parse(script).body


def test_environment_yml_is_in_step_with_pyproject():
    python, *conda, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    wanted = PROJECT["dependencies"] + EXTRAS["lab"] + EXTRAS["site"] + EXTRAS["test"]
    wanted += EXTRAS["pdf"]
    assert {*conda, *pip["pip"]} == {"pip", "-e .", *wanted}
    pinned = re.fullmatch(r"python=(3\.\d+)", python)  # the form that Binder reads
    assert pinned[1] in Requirement("python" + PROJECT["requires-python"]).specifier


def test_every_package_that_the_source_imports_is_declared():
    declared = map(Requirement, sum(EXTRAS.values(), PROJECT["dependencies"]))
    known = {needed.name for needed in declared} | {"riccati"} | sys.stdlib_module_names
    source = "\n".join(map(read, visible(ROOT, "riccati/**/*.py")))
    imported = re.findall(r"^ *(?:import (\w+)|from (\w+)\S* import )", source, re.M)
    names = {"".join(name).replace("PIL", "pillow").lower() for name in imported}
    assert "numpy" in names
    assert not names - known


def test_no_workflow_uses_an_action_from_before_node_24():
    first = {"checkout": 5, "setup-python": 6, "setup-micromamba": 3}
    first |= {"upload-pages-artifact": 5, "deploy-pages": 5}
    text = "".join(map(read, visible(ROOT, ".github/workflows/*.yml")))
    used = re.findall(r"uses: \S+/(\S+)@v(\d+)", text)
    assert len(used) == text.count("uses:")
    assert all(int(version) >= first[name] for name, version in used)
    assert "run: .ci/conda" in text


def test_the_citation_has_the_report_and_the_published_version():
    cited = yaml.safe_load(read("CITATION.cff"))
    assert cited["preferred-citation"].keys() >= {"institution", "issue"}
    (article,) = cited["references"]
    place = "{journal} {volume} ({year}), {start}–{end}".format(**article)
    assert place in " ".join(read("README.md").split())


@pytest.mark.parametrize("python", ["3.11.0", "3.11.7", "3.12.0", "3.13.0", "3.15.0"])
@pytest.mark.parametrize(
    ("platform", "machine"),
    [
        ("linux", "x86_64"),
        ("darwin", "x86_64"),
        ("darwin", "arm64"),
        ("win32", "AMD64"),
    ],
)
def test_the_lock_file_is_plain_and_satisfies_pyproject(python, platform, machine):
    lines = [line for line in read("requirements.lock").splitlines() if line[0] != "#"]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/@]*)?", line) for line in lines)
    where = {"python_full_version": python, "sys_platform": platform}
    where["platform_machine"] = machine
    pins = {}
    for pin in map(Requirement, lines):
        if not pin.marker or pin.marker.evaluate(where):
            assert pin.name not in pins
            pins[canonicalize_name(pin.name)] = str(pin.specifier)[2:]
    for needed in map(Requirement, sum(EXTRAS.values(), PROJECT["dependencies"])):
        assert pins[canonicalize_name(needed.name)] in needed.specifier
    assert ("aiohttp" in pins) == (python == "3.12.0")


def test_the_stable_names_exist_and_cover_what_the_notebooks_use():
    table = read("docs/contributing.md").split("Stable names")[1].split("\n\n")[0]
    rows = re.findall(r"^\| `(\w+)` \| .* \| (.*) \|$", table, flags=re.M)
    code = "\n".join(map(notebooks.code, NOTEBOOKS))
    assert len(rows) == len(visible(ROOT, "riccati/paper/[a-z]*.py"))
    for module, listed in rows:
        stable = set(re.findall(r"\w+", listed))
        assert stable <= set(dir(import_module(f"riccati.paper.{module}")))
        assert set(re.findall(rf"(?<![\w.]){module}\.(\w+)", code)) <= stable


def test_the_bibliography_has_what_is_cited_and_no_more():
    key = r"\[([A-Z][^][\d]+ (?:19|20)\d\d)\]"
    files = [*PAGES, *CHAPTERS, *visible(ROOT, "riccati/**/*.py")]
    files.remove("docs/references.md")
    cited = re.findall(key, " ".join(" ".join(map(read, files)).split()))
    listed = re.findall(key, read("docs/references.md"))
    assert set(cited) | {"Dubois and Saïdi 2000"} == set(listed)


def test_the_version_is_the_same_everywhere():
    cited = yaml.safe_load(read("CITATION.cff"))["version"]
    assert riccati.__version__ == PROJECT["version"] == cited


def test_the_numbered_figures_are_the_papers_and_no_others():
    assert list(FIGURES) == list(range(1, 24)), "see docs/contributing.md"


def test_the_table_of_runs_pins_every_parameter_of_every_figure():
    for run in FIGURES.values():
        assert run.parameters.keys() == notebooks.defaults(run.notebook).keys()


def test_help_shows_each_signature_as_the_source_has_it():
    pages = [pydoc.render_doc(getattr(riccati, name)) for name in riccati.__all__]
    # A dataclass's help also lists its fields, under names with underscores.
    calls = [line for line in "".join(pages).splitlines() if " = {" not in line]
    assert not [line for line in calls if re.search(r"Union|dtype|ForwardRef", line)]
    assert "ArrayLike" in pages[riccati.__all__.index("lqr")]
    assert len(str(inspect.signature(riccati.lqr))) < 300
    assert list(typing.get_type_hints(riccati.Problem)) == list("AKQD")


def test_messages_and_reprs_are_ascii():
    """Other text crashes a pipe in a legacy code page. Notebooks show rich text."""
    for file in visible(ROOT, "riccati/**/*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            said = isinstance(node, ast.Raise) or (
                isinstance(node, ast.Call)
                and ast.unparse(node.func) in ("print", "warnings.warn", "sys.exit")
            )
            if said:
                assert ast.unparse(node).isascii(), file
            if file.parent.name in ("paper", "pipeline", "documents"):
                continue
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""  # a docstring
            if isinstance(node, ast.Constant):
                assert str(node.value).isascii(), file


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_checks_the_range_of_each_parameter(name):
    (check,) = re.findall(r"parameters\.read\([^)]*\)", notebooks.code(name))
    defaults = notebooks.defaults(name)
    for parameter in defaults.keys() - {"a", "tilt"}:  # which may have either sign
        with pytest.raises(ValueError, match=f"^{parameter} must be"):
            exec(check, {"parameters": parameters} | defaults | {parameter: -1})
    as_text = {key: f"{2 * value}/2" for key, value in defaults.items()}
    (line,) = re.findall(r".* = parameters\.read\([^)]*\)", notebooks.code(name))
    exec(line, {"parameters": parameters}, as_text)
    assert repr(as_text) == repr(defaults)
