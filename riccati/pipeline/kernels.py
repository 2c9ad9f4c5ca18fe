"""Run notebooks with papermill, each in a private kernel that cannot outlive us."""

import asyncio
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync

from riccati.pipeline import NotebookError, PipelineError, notebooks
from riccati.pipeline.runs import Parameters

CELL_TIMEOUT = 600  # seconds
_HAS_IPC = sys.platform != "win32"
# An open history.sqlite would keep Windows from removing the kernel's folder.
_NO_HISTORY = "--HistoryManager.hist_file=:memory:"

# Or looking up the kernel makes ipykernel 6 warn of its debugger, which we do not use.
os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")

# Each failure is reported once, as a PipelineError.
_QUIET = logging.getLogger(__name__)
_QUIET.setLevel(logging.CRITICAL)
logging.getLogger("papermill").setLevel(logging.CRITICAL)


class Kernels:
    """Executes notebooks from any number of threads, until it is stopped."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: dict[Any, str] = {}
        self.stopped = False

    def execute(self, notebook: str, parameters: Parameters, folder: Path) -> str:
        """Leave the executed notebook and its files in `folder`. Return warnings.

        One that fails is left there too, as far as it ran.
        """
        source, copies = nbformat.read(notebooks.path(notebook), as_version=4), []
        try:
            with _event_loop(), self._kernel(notebook, folder) as manager:
                # Paths stay away from papermill, which reads braces in them as fields.
                papermill.execute_notebook(
                    source,
                    None,
                    parameters | {"output_dir": "."},
                    kernel_name="python3",
                    progress_bar=False,
                    execution_timeout=CELL_TIMEOUT,
                    km=manager,
                    on_notebook_start=lambda notebook: copies.append(notebook),
                )
        except papermill.PapermillExecutionError as error:
            raise NotebookError(f"{notebook} failed {_cause(error)}") from None
        except (RuntimeError, TimeoutError) as error:
            raise NotebookError(f"{notebook} failed: {error}") from None
        finally:
            for executed in copies:
                executed.metadata.papermill.input_path = f"{notebook}.ipynb"
                nbformat.write(executed, folder / f"{notebook}.ipynb")
        outputs = [out for cell in executed.cells for out in cell.get("outputs", [])]
        return "".join(out.text for out in outputs if out.get("name") == "stderr")

    def stop(self) -> list[str]:
        """Kill every kernel, and refuse new ones. Return the notebooks cut short."""
        with self._lock:
            self.stopped = True
            for process in self._running:
                process.kill()
            return sorted(set(self._running.values()))

    @contextmanager
    def _kernel(self, notebook: str, folder: Path) -> Iterator["_Manager"]:
        # A socket's path holds about 100 bytes, which a user's TMPDIR may exceed.
        short = "/tmp" if os.access("/tmp", os.W_OK) else None
        with tempfile.TemporaryDirectory(prefix="riccati-", dir=short) as private:
            # With no folders to search, "python3" can only be this interpreter.
            manager = _Manager(
                kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), log=_QUIET
            )
            manager.connection_file = f"{private}/kernel.json"
            if _HAS_IPC:  # parallel kernels race for TCP ports
                manager.transport, manager.ip = "ipc", f"{private}/socket"
            elif manager.has_trait("transport_encryption"):  # or the kernel warns
                manager.transport_encryption = "auto"
            try:
                self._start(manager, notebook, folder, private)
                yield manager
            finally:
                with self._lock:
                    self._running.pop(manager.process, None)
                manager.close()

    def _start(
        self, manager: "_Manager", notebook: str, folder: Path, private: str
    ) -> None:
        with self._lock:
            if self.stopped:
                raise PipelineError(f"{notebook} was cancelled")
            run_sync(manager.start_kernel)(
                cwd=folder, env=_environment(private), extra_arguments=[_NO_HISTORY]
            )
            self._running[manager.process] = notebook


def _cause(error: papermill.PapermillExecutionError) -> str:
    """Return the cell, the error, and the line of the cell that led to it."""
    text = f"in cell [{error.exec_count}]: {error.ename}: {error.evalue}".rstrip(": ")
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    if place := re.search(rf"In ?\[{error.exec_count}\].*?line:? (\d+)", trace):
        for line in error.source.splitlines()[int(place[1]) - 1 :][:1]:
            text += f"\n  line {place[1]}: {line.strip()}"
    return text


@contextmanager
def _event_loop() -> Iterator[None]:
    """Close the loop that Jupyter opens for this thread, and would leave open."""
    loop = ensure_event_loop(prefer_selector_loop=True)
    try:
        yield
    finally:
        for task in asyncio.all_tasks(loop):
            task.cancel()
            loop.run_until_complete(asyncio.wait([task]))
        loop.close()


class _Manager(AsyncKernelManager):
    """Closes the client too, which papermill leaves to the owner of the kernel."""

    _client: Any = None

    def client(self, **options: Any) -> Any:
        self._client = super().client(**options)
        return self._client

    @property
    def process(self) -> Any:
        return getattr(self.provisioner, "process", None)

    def close(self) -> None:
        if process := self.process:
            # First, since the rest may fail for want of a socket.
            process.kill()
            process.wait()
            if self._client:
                self._client.stop_channels()
            run_sync(self.shutdown_kernel)(now=True)


def _environment(private: str) -> dict[str, str]:
    # One BLAS thread each: the runs already fill the cores.
    threads = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
    return (
        notebooks.environment() | dict.fromkeys(threads, "1") | {"IPYTHONDIR": private}
    )
