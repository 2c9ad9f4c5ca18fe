"""In a notebook, show a refusal under the reader's own line, without our frames."""

import dis
import sys
from collections.abc import Iterator
from itertools import pairwise, takewhile
from types import TracebackType
from typing import Any

from IPython import get_ipython

from riccati import RiccatiError

_REFUSALS = ValueError, TypeError, RiccatiError
_GO_BETWEENS = {"riccati", "numpy", "scipy", *sys.stdlib_module_names}


def shorten() -> None:
    shell = get_ipython()
    if shell and not shell.custom_exceptions:  # a handler of the reader's own stays
        shell.set_custom_exc(_REFUSALS, _show)


def _show(
    shell: Any,
    kind: type,
    error: Exception,
    trace: TracebackType,
    tb_offset: Any = None,
) -> None:
    entries = list(_entries(trace))
    readers = list(takewhile(lambda entry: not _is_ours(entry), entries))
    if readers and _is_refusal(entries[-1]):
        # We may have called a function of the reader's, and it may have called us.
        later = entries[len(readers) :]
        readers += [entry for entry in later if _package(entry) not in _GO_BETWEENS]
        for entry, following in pairwise(readers):
            entry.tb_next = following
        readers[-1].tb_next = None
    shell.showtraceback((kind, error, trace), tb_offset=tb_offset)


def _entries(trace: TracebackType | None) -> Iterator[TracebackType]:
    while trace:
        yield trace
        trace = trace.tb_next


def _package(entry: TracebackType) -> str:
    return entry.tb_frame.f_globals.get("__name__", "").partition(".")[0]


def _is_ours(entry: TracebackType) -> bool:
    return _package(entry) == "riccati"


def _is_refusal(last: TracebackType) -> bool:
    """Tell a `raise` of ours from a fault, such as an operation that failed."""
    operation = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]]
    return _is_ours(last) and operation == "RAISE_VARARGS"
