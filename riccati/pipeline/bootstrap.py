"""Bring .venv up to date with some extras, for the Makefile.

It runs as a script before anything is installed, and perhaps under a Python too old
for the project, so it uses the standard library alone.
"""

from __future__ import annotations

import ast
import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

VENV = Path(".venv")
PYTHON = str(VENV / ("Scripts" if os.name == "nt" else "bin") / "python")
_NO_WHEEL = (
    "pip could not install the locked packages. If it found no matching distribution, "
    "then either the index is out of reach, or this platform has no wheel: we never "
    "build from source. docs/setup.md lists the platforms, and how to use an "
    "environment of your own."
)
# With these settings of pip's, the packages would not all end up in .venv.
_ELSEWHERE = re.compile(
    "PIP_(USER|TARGET|PREFIX|ROOT|PYTHON|DRY_RUN|NO_DEPS|NO_DEPENDENCIES)", re.I
)
# `pip config list` obeys these itself, and would list other files, or fewer, or none.
_PLAIN_LISTING = dict.fromkeys(
    ["PIP_QUIET", "PIP_USER", "PIP_GLOBAL", "PIP_SITE", "PIP_ISOLATED"], "0"
)


def main(words: list[str]) -> None:
    chosen = "--this-python" in words
    _make_environment(chosen)
    inputs = [
        Path(name).read_bytes() for name in ("pyproject.toml", "requirements.lock")
    ]
    digest = hashlib.sha256(b"".join(inputs)).hexdigest()
    stamps = {word: VENV / f"has-{word}" for word in ["base", *words] if word[0] != "-"}
    missing = [
        name
        for name, stamp in stamps.items()
        if not stamp.is_file() or stamp.read_text() != digest
    ]
    if not missing:
        return
    print(f"Adding to .venv the packages for: {', '.join(missing)}", flush=True)
    extras = ",".join(name for name in missing if name != "base")
    pip = [PYTHON, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
    locked = ["--only-binary", ":all:", "-c", "requirements.lock"]
    command = [*pip, *locked, "-e", f".[{extras}]" if extras else "."]
    if subprocess.call(command, env=_for_pip()):
        sys.exit(_NO_WHEEL)
    for name in missing:
        stamps[name].write_text(digest)


def _for_pip() -> dict[str, str]:
    """Return variables that hold the user's settings for pip, but for those above.

    Its files are read here, and hidden from it, as a variable cannot unset a path.
    """
    variables = _screened(dict(os.environ))
    plain = {**variables, **_PLAIN_LISTING, "PIP_PYTHON": PYTHON}
    listed = _output(PYTHON, "-I", "-m", "pip", "config", "list", env=plain)
    if listed is None:
        print("pip cannot list its settings, so it obeys all that its files hold.")
        return variables
    settings = {}
    for section in ("global", "install"):
        for name, text in re.findall(rf"^{section}\.([\w-]+)=(.*)", listed, re.M):
            if value := ast.literal_eval(text):
                settings["PIP_" + name.upper().replace("-", "_")] = value
    return {**_screened(settings), **variables, "PIP_CONFIG_FILE": os.devnull}


def _screened(variables: dict[str, str]) -> dict[str, str]:
    # pip would take a package on the PYTHONPATH for installed. It ignores an empty
    # setting, which must then not hide one from a file.
    return {
        name: value
        for name, value in variables.items()
        if name != "PYTHONPATH" and not _ELSEWHERE.fullmatch(name)
        if value or not name.startswith("PIP_")
    }


def _make_environment(chosen: bool) -> None:
    """Keep .venv, unless it has moved or broken, or another Python was asked for."""
    config = VENV / "pyvenv.cfg"
    lines = config.read_text("utf-8").splitlines() if config.is_file() else []
    made = dict(line.split(" = ", 1) for line in lines if " = " in line)
    theirs = made.get("executable", "")
    # Not sys.executable: a venv made of copies would be recorded as another Python.
    base, reason = getattr(sys, "_base_executable", sys.executable), ""
    if made and chosen and os.path.realpath(theirs) != os.path.realpath(base):
        reason = "BASE_PYTHON is another Python"
    elif made and _output(PYTHON, "-I", "-c", "") is None:
        reason = "its Python is gone"
    elif not made.get("command", "").endswith(f" {VENV.absolute()}") and theirs:
        base, reason = theirs, "the checkout has moved"
    elif list(VENV.glob("*/pip*")):
        return
    is_recent = "import sys; sys.exit(sys.version_info < (3, 11))"
    if _output(base, "-I", "-c", is_recent) is None:
        sys.exit("Python 3.11 or later is needed: name it with BASE_PYTHON=")
    print(f"Rebuilding .venv: {reason}" if reason else "Setting up .venv", flush=True)
    options = ["--clear"] if reason else []
    if subprocess.call([base, "-I", "-m", "venv", *options, str(VENV)]):
        sys.exit("Python could not make .venv. On Debian, install python3-venv.")


def _output(*command: str, env: dict[str, str] | None = None) -> str | None:
    """Return what a command prints, or None if it fails."""
    try:
        done = subprocess.run(command, capture_output=True, env=env, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return os.fsdecode(done.stdout)


if __name__ == "__main__":
    main(sys.argv[1:])
