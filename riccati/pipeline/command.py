"""What all our commands share: how they begin and end."""

import io
import os
import signal
import sys
from collections.abc import Callable

from riccati.pipeline import PipelineError, capacity


def exit_status(command: Callable[[], None]) -> int:
    """Run a command, and turn its failure or interruption into a sentence."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a path may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.pop("MPLBACKEND", None)  # the notebooks draw with Jupyter's own
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        command()
    except Exception as error:
        if capacity.is_out_of_files(error):
            error = PipelineError(capacity.OUT_OF_FILES)
        if not isinstance(error, PipelineError | OSError):
            raise
        print(f"riccati: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as error:
        print(f"riccati: {str(error) or 'interrupted'}", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
