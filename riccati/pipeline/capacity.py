"""How many kernels this machine can run at once."""

import errno
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from riccati.pipeline import PipelineError

_FILES_PER_KERNEL = 40  # about 32 sockets and pipes, and a few more while it starts
_FILES_IN_RESERVE = 16  # for imports, and for the files that we read and write
_OUR_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
OUT_OF_FILES = "too many open files: raise the limit, as with `ulimit -n 256`"


def kernels_at_once() -> int:
    """Return as many as keep the cores busy, within the limit on open files."""
    # One to spare, because each spends some time waiting for its sockets.
    wanted = cores() + 1
    if sys.platform == "win32":  # its sockets do not count against such a limit
        return wanted
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit == resource.RLIM_INFINITY:
        return wanted
    in_use = len(os.listdir("/dev/fd")) if os.path.isdir("/dev/fd") else 0
    room = (limit - in_use - _FILES_IN_RESERVE) // _FILES_PER_KERNEL
    # Better now than later: ZeroMQ may abort the process when it finds none left.
    if room < 1:
        raise PipelineError(OUT_OF_FILES)
    return min(wanted, room)


def cores() -> int:
    """Return how many we may use. A container sees the host's, and has a quota."""
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *_quotas()])
    return os.cpu_count() or 1


def _quotas() -> Iterator[int]:
    """Yield the CPU limit, in cores, of our control group and of each one above it."""
    for line in _text(_OUR_GROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:  # cgroup v2
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (_GROUPS / controllers / up for up in (group, *group.parents)):
            words = " ".join(_text(folder / file) for file in files).split()
            if len(words) == 2 and all(map(str.isdigit, words)):  # not "max" or -1
                yield math.ceil(int(words[0]) / int(words[1]))


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "replace")
    except OSError:
        return ""


def is_out_of_files(error: BaseException) -> bool:
    """Recognise the error of the system, and that of ZeroMQ, which is no OSError."""
    return getattr(error, "errno", None) in (errno.EMFILE, errno.ENFILE)
