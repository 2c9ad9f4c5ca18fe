"""Machines unlike ours: many cores and few files, and the paths that Windows takes."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import psutil
import pytest
from test_build import append_cell, contents

from riccati.pipeline import capacity, kernels, notebooks

VEHICLES = "4_3_vehicle_string"


def machine(cores, files):
    return (
        "import resource; from riccati.pipeline import capacity\n"
        f"capacity.cores = lambda: {cores}\n"
        f"resource.setrlimit(resource.RLIMIT_NOFILE, ({files}, {files}))\n"
    )


def one_cell(file, code):
    document = nbformat.read(notebooks.path(VEHICLES), as_version=4)
    document.cells = [nbformat.v4.new_code_cell(code)]
    nbformat.write(document, file)


@pytest.mark.parametrize(
    ("groups", "files", "wanted"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("4:memory:/\n1:cpu,cpuacct:/of/the/host", {"QUOTA": "300000"}, 3),
        ("1:cpu,cpuacct:/", {"QUOTA": "-1"}, 64),
        ("", {}, 64),
    ],
)
def test_the_cores_are_counted_within_a_containers_quota(
    groups, files, wanted, tmp_path, monkeypatch
):
    for name, text in (files | {"cpu,cpuacct/cpu.cfs_period_us": "100000"}).items():
        file = tmp_path / name.replace("QUOTA", "cpu,cpuacct/cpu.cfs_quota_us")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
    (tmp_path / "ours").write_text(groups)
    monkeypatch.setattr(capacity, "_GROUPS", tmp_path)
    monkeypatch.setattr(capacity, "_OUR_GROUPS", tmp_path / "ours")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert capacity.cores() == wanted


def test_many_cores_share_few_files(checkout):
    one_cell(checkout.root / "notebooks/wait.ipynb", "import time; time.sleep(1)")
    code = (
        "from pathlib import Path; from riccati.pipeline import build\n"
        "job = lambda kernels: kernels.execute('wait', {}, Path())\n"
        "build._run_all(dict.fromkeys('abcdefghij', job))"
    )
    assert "[10/10]" in checkout.run("--version", first=machine(64, 256) + code)


@pytest.mark.parametrize(
    "trouble",
    [
        machine(2, 40),
        # The kernel has started, and then there is no socket left to reach it by.
        "import zmq, jupyter_client\n"
        f"def fail(*_): raise zmq.ZMQError({errno.EMFILE})\n"
        "jupyter_client.KernelManager._connect_control_socket = fail",
    ],
    ids=["from the start", "midway"],
)
def test_running_out_of_files_is_one_line_and_leaves_nothing(checkout, trouble):
    append_cell(checkout, VEHICLES, "pass")
    before = contents(checkout.figures)
    lines = checkout.run("figures", first=trouble, status=1).splitlines()
    assert len(lines) == 2
    assert lines[1].startswith("riccati: too many open files")
    assert contents(checkout.figures) == before
    places = (process.info["cwd"] or "" for process in psutil.process_iter(["cwd"]))
    assert not any(place.startswith(str(checkout.root)) for place in places)


def test_a_kernel_on_tcp_is_silent_and_keeps_no_file_or_loop_open(
    tmp_path, monkeypatch, capfd
):
    code = (
        "import psutil\n"
        "assert not [f for f in psutil.Process().open_files() if 'sqlite' in f.path]"
    )
    one_cell(tmp_path / "probe.ipynb", code)
    monkeypatch.setattr(notebooks, "FOLDER", tmp_path)
    monkeypatch.setattr(kernels, "_HAS_IPC", False)
    loops, ensure = [], kernels.ensure_event_loop
    monkeypatch.setattr(
        kernels, "ensure_event_loop", lambda **k: loops.append(ensure(**k)) or loops[-1]
    )
    with ThreadPoolExecutor(1) as pool:
        said = pool.submit(kernels.Kernels().execute, "probe", {}, tmp_path).result()
    assert said == ""
    assert "encryption" not in capfd.readouterr().err
    assert loops[0].is_closed()


def test_on_windows_the_lab_waits_for_its_server_and_passes_on_its_status():
    code = (
        "import os, sys; from riccati.pipeline import lab\n"
        "sys.platform = 'win32'; del os.execve\n"
        "lab._hand_over([sys.executable, '-c', 'exit(7)'], dict(os.environ))"
    )
    assert subprocess.call([sys.executable, "-c", code]) == 7


NO_LOCKS = """
import errno, fcntl
def flock(*_):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
"""
# On Windows, what is made in tempfile's folders is the owner's alone, for good.
NOT_IN_TEMPFILES_FOLDERS = """
import os, tempfile
real = tempfile._sanitize_params
def checked(prefix, suffix, dir):
    assert dir is None or not os.path.abspath(dir).startswith(os.getcwd()), dir
    return real(prefix, suffix, dir)
tempfile._sanitize_params = checked
"""


def test_a_build_survives_a_stale_backend_no_locks_and_windows_temporary_folders(
    checkout,
):
    """The last two are simulated."""
    shutil.rmtree(checkout.build / "runs/4_1_square_root_figure_01")
    (picture := checkout.figures / "figure_01.png").unlink()
    first = NO_LOCKS + NOT_IN_TEMPFILES_FOLDERS
    output = checkout.run("figures", 1, first=first, MPLBACKEND="Qt4Agg")
    assert "Going on without a lock" in output
    assert "1 of 1 runs executed" in output
    assert picture.is_file()


def test_make_test_uses_the_cores(root):
    command = ["make", "-n", "-C", root, "test", "PYTHON=python"]
    clean = {"PATH": os.environ["PATH"]}
    assert "pytest -n logical" in subprocess.check_output(command, env=clean, text=True)
