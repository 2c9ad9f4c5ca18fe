"""A progress bar for long runs, shown only when somebody is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 1.0  # seconds before a run counts as long


def in_live_notebook() -> bool:
    """Tell a notebook with a reader from a batch run, which cannot answer input()."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin"))


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each number of steps done."""
    live = in_live_notebook()
    if not (live or (sys.stderr and sys.stderr.isatty())):
        yield lambda steps: None
        return
    from tqdm import tqdm

    # In a notebook, what was written to stderr leaves a red stripe.
    file = sys.stdout if live else sys.stderr
    with tqdm(total=total, file=file, unit="step", delay=_DELAY, leave=False) as bar:
        yield bar.update
