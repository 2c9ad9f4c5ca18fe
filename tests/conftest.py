import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from riccati.pipeline import capacity
from riccati.pipeline.paths import copy_visible

ROOT = Path(__file__).resolve().parents[1]
# The workers inherit this. They fill the cores already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("MPLBACKEND", None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return capacity.cores()


class Checkout:
    """A scratch copy of the project, in which the `riccati` command can do no harm."""

    def __init__(self, root):
        self.root = root
        self.figures, self.build = root / "paper_figures", root / "build"

    def start(self, *words, module="riccati", first="", **variables):
        """Run a module, after the code `first` if there is any."""
        then = f"import runpy; runpy.run_module({module!r}, run_name='__main__')"
        how = ["-c", f"{first}\n{then}"] if first else ["-m", module]
        return subprocess.Popen(
            [sys.executable, *how, *map(str, words)],
            cwd=self.root,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *words, status=0, **options):
        process = self.start(*words, **options)
        output = process.communicate(timeout=600)[0]
        assert process.returncode == status, output
        return output


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder in which one build serves all the workers."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def built(shared):
    """A copy with no figures in it, after `riccati figures`. Tests only read it."""
    copy, log = Checkout(shared / "Saïdi {et} Dubois"), shared / "built.log"
    with FileLock(shared / "built.lock"):
        if not log.exists():
            for name in ("riccati", "notebooks", "docs"):
                copy_visible(ROOT / name, copy.root / name)
            for name in ("README.md", "LICENSE", "CITATION.cff"):
                shutil.copy(ROOT / name, copy.root)
            log.write_text(copy.run("figures"), "utf-8")
    copy.output = log.read_text("utf-8")
    return copy


@pytest.fixture
def checkout(built, tmp_path):
    return Checkout(shutil.copytree(built.root, tmp_path / built.root.name))


@pytest.fixture
def foreign_kernel(tmp_path):
    """A Jupyter data folder whose "python3" kernel, of another environment, fails."""
    decoy = tmp_path / "data/kernels/python3/kernel.json"
    decoy.parent.mkdir(parents=True)
    decoy.write_text('{"argv": ["false"], "display_name": "x", "language": "python"}')
    return str(tmp_path / "data")


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        required = os.environ.get("RICCATI_REQUIRE_BROWSER")
        (pytest.fail if required else pytest.skip)("no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--disable-quic", "--disable-gpu"],
            ignore_default_args=["--hide-scrollbars"],
        )
