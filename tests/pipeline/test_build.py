import json
import os
import re
import signal
import sys
import time

import nbformat
import psutil
import pytest

from riccati.pipeline import freshness
from riccati.pipeline.runs import FIGURES, RUNS

OSCILLATOR = "4_2_harmonic_oscillator"


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def append_cell(checkout, notebook, code, alone=False):
    """With `alone`, it replaces the notebook's code, all but the parameters."""
    file = checkout.root / "notebooks" / f"{notebook}.ipynb"
    document = nbformat.read(file, as_version=4)
    if alone:
        document.cells = [
            c for c in document.cells if "parameters" in c.metadata.get("tags", [])
        ]
    document.cells.append(nbformat.v4.new_code_cell(code))
    nbformat.write(document, file)


def executed(output):
    return sorted(re.findall(r"^\[.*\] .* s  (\S+)$", output, flags=re.MULTILINE))


def test_a_fresh_copy_runs_every_notebook_without_a_warning(built):
    assert len(executed(built.output)) == len(RUNS)
    assert "warn" not in built.output.lower()
    for file in built.build.glob("runs/*/*.ipynb"):
        cells = nbformat.read(file, as_version=4).cells
        assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
        assert "jupyter.widget" not in file.read_text("utf-8")


def test_the_manifest_and_the_gallery_are_the_committed_ones(built, root):
    new, old = (
        json.loads((folder / "paper_figures/manifest.json").read_bytes())["figures"]
        for folder in (built.root, root)
    )
    assert list(new) == list(map(str, FIGURES))
    assert new["9"]["notebook"] == f"{OSCILLATOR}.ipynb"
    assert new["9"]["parameters"] == {"alpha": 1e-6, "mu": 0.1, "dt": 0.01, "t_end": 5}
    for number, entry in new.items():
        for varying in ("versions", "seal"):
            assert entry.pop(varying) and old[number].pop(varying)
    assert new == old
    gallery = "paper_figures/README.md"
    assert (built.root / gallery).read_bytes() == (root / gallery).read_bytes()


def test_only_what_is_missing_is_made_again_and_with_the_same_bytes(checkout, built):
    assert executed(checkout.run("figures")) == []
    (checkout.figures / "figure_01.png").unlink()
    (checkout.figures / "figure_09.pdf").unlink()
    (checkout.build / f"runs/{OSCILLATOR}_figure_09/eigenvalue_1.pdf").unlink()
    assert executed(checkout.run("figures")) == [f"{OSCILLATOR}_figure_09"]
    assert contents(checkout.figures) == contents(built.figures)


def test_a_change_reruns_what_it_affects(checkout):
    append_cell(
        checkout, "4_3_vehicle_string", "import warnings; warnings.warn('Look')"
    )
    with (checkout.root / "riccati/paper/repairs.py").open("a") as file:
        file.write("# changed\n")
    output = checkout.run("figures")
    assert executed(output) == ["3_matrix_equation", "4_3_vehicle_string_figure_13"]
    assert "UserWarning: Look" in output
    with (checkout.root / "riccati/_schemes.py").open("a") as file:
        file.write("# changed\n")
    assert executed(checkout.run("figures", 1)) == ["4_1_square_root_figure_01"]


def test_a_failure_is_named_with_the_data_that_moved_and_publishes_nothing(checkout):
    before = contents(checkout.figures)
    scheme = checkout.root / "riccati/_homographic.py"
    text = scheme.read_text("utf-8")
    scheme.write_text(text.replace("1 + mu * dt", "1 + 2 * mu * dt"), "utf-8")
    append_cell(checkout, "4_3_vehicle_string", "one = 1\none / 0  # {mine}")
    append_cell(checkout, OSCILLATOR, "import os; os._exit(1)")
    (checkout.build / "runs/.left_by_a_killed_run").mkdir()
    output = checkout.run("figures", 1, 7, 13, status=1)
    assert re.search(f"{OSCILLATOR} failed.*Kernel died", output)
    assert re.search("4_3_vehicle_string failed.*ZeroDivisionError", output)
    assert "line 2: one / 0  # {mine}" in output
    kept = re.findall("As far as it ran: (.*)", output)
    assert "division by zero" in (checkout.root / kept[1]).read_text("utf-8")
    assert (checkout.root / kept[0]).is_file()
    # Figure 13 is the limit, which the clock does not move.
    assert re.findall(r"Figure (\d+) has changed: 'eigenvalue' at t =", output) == [
        "1",
        "7",
    ]
    assert "Traceback" not in output
    assert contents(checkout.figures) == before
    assert not list(checkout.build.glob("runs/.*"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_kernel(checkout, built, tmp_path, stop):
    marker = tmp_path / "started"
    code = f"import time; open({str(marker)!r}, 'w').close(); time.sleep(500)"
    append_cell(checkout, OSCILLATOR, code, alone=True)
    # Tests that a script starts with `&` inherit a SIGINT that is ignored.
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = checkout.start("figures", first=heed)
    while not marker.exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)
    kernels = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(stop)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert f"interrupted during {OSCILLATOR}" in output
    assert "Traceback" not in output
    assert kernels
    assert not any(kernel.is_running() for kernel in kernels)
    assert contents(checkout.figures) == contents(built.figures)


def test_some_figures_and_two_builds_at_once(checkout, foreign_kernel, tmp_path):
    out = tmp_path / "mes figures é"
    both = [
        checkout.start("figures", number, "--out", out, JUPYTER_PATH=foreign_kernel)
        for number in (9, 13)
    ]
    for process in both:
        output = process.communicate(timeout=300)[0]
        assert process.returncode == 0, output
    assert sorted(file.name for file in out.glob("*.png")) == [
        "figure_09.png",
        "figure_13.png",
    ]
    assert list(json.loads((out / "manifest.json").read_bytes())["figures"]) == [
        "9",
        "13",
    ]


def test_a_step_that_is_cut_short_is_told_in_the_terminal(checkout):
    output = checkout.run("run", OSCILLATOR, "-p", "dt", "100")
    assert output.count("dt = 100 exceeds t_end = 2, so the run is a single step") == 1


def test_a_variation_is_not_the_papers(checkout, built):
    parameters = ["-p", "alpha", "1e-4", "-p", "dt", "1/200"]
    (checkout.root / "à {moi} $HOME").mkdir()
    (checkout.root / "à {moi} $HOME/eigenvalue_3.png").write_bytes(b"earlier")
    narrow = {"PYTHONIOENCODING": "ascii"}
    both = [
        checkout.start(
            "run", OSCILLATOR, *parameters, "--out", "à {moi} $HOME", **narrow
        ),
        checkout.start("run", "2_scalar_equation", "-p", "a", "-1/2"),
    ]
    for process in reversed(both):
        output = process.communicate(timeout=300)[0]
        assert process.returncode == 0, output
    made = contents(checkout.root / "à {moi} $HOME")
    assert "left as they were: eigenvalue_3.png\n" in output
    assert made["eigenvalue_3.png"] == b"earlier"
    assert not any("figure" in name for name in made)
    assert len(made["eigenvalue_1.csv"].splitlines()) == 1 + 401
    assert "The paper has no run with" in str(
        [
            cell.get("outputs")
            for cell in json.loads(made[f"{OSCILLATOR}.ipynb"])["cells"]
        ]
    )
    assert (
        len(list(checkout.build.glob("variations/2_scalar_equation_*/order.png"))) == 1
    )
    assert contents(checkout.figures) == contents(built.figures)


def test_a_parameter_out_of_range_gets_a_sentence(checkout):
    output = checkout.run("run", OSCILLATOR, "-p", "t_end", 0, status=1)
    assert "t_end must be finite and positive, not 0" in output


def test_plain_papermill_works_and_saves_nothing_by_default(checkout):
    before = contents(checkout.root).keys()
    words = ["notebooks/4_1_square_root.ipynb", "out.ipynb", "-y", "mu: 1e6"]
    words += ["-p", "dt", "1/100"]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    checkout.run(*words, module="papermill", PATH=path)
    assert "a huge μ loses consistency is **borne" in (
        checkout.root / "out.ipynb"
    ).read_text("utf-8")
    new = contents(checkout.root).keys() - before
    assert {name for name in new if "__pycache__" not in name} == {"out.ipynb"}


def test_a_source_file_counts_however_deep_unless_hidden(tmp_path, monkeypatch):
    monkeypatch.setattr(freshness.paths, "PACKAGE", tmp_path)
    (file := tmp_path / "_room/corner/deep.py").parent.mkdir(parents=True)
    file.write_text("x = 1")
    before = freshness.inputs(RUNS[0])
    (file.parent / ".ipynb_checkpoints").mkdir()
    (file.parent / ".ipynb_checkpoints/deep-checkpoint.py").touch()
    (tmp_path / ".#lock.py").symlink_to("nowhere")
    assert freshness.inputs(RUNS[0]) == before
    file.write_text("x = 2")
    assert freshness.inputs(RUNS[0]) != before
