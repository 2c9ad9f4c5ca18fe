"""The `riccati` command."""

import argparse
import os
import re
import sys
from collections import Counter
from pathlib import Path

from riccati import __version__
from riccati.pipeline import PipelineError, build, catalogue, notebooks
from riccati.pipeline.command import exit_status
from riccati.pipeline.paths import BUILD, CHECKOUT, COPIES, PAPER_FIGURES
from riccati.pipeline.runs import FIGURES, NOTEBOOKS


def main(argv: list[str] | None = None) -> int:
    def command() -> None:
        words = sys.argv[1:] if argv is None else argv
        # argparse would take -1e-3 and -1/2 for options.
        options = _parser().parse_args([re.sub(r"^(?=-[\d.])", " ", w) for w in words])
        options.action(options)

    return exit_status(command)


def _figures(options: argparse.Namespace) -> None:
    numbers = sorted({k for text in options.numbers for k in _span(text.strip())})
    usual = options.out.resolve() in _paper_folders()
    beside = options.out.parent if usual else options.out
    build.figures(numbers, options.out, beside / BUILD)


def _span(text: str) -> range:
    """Return the figures that "9" or "9-12" names."""
    ends = re.fullmatch(r"(\d+)(?:-|\N{EN DASH})(\d+)", text)
    first, last = map(_figure, ends.groups() if ends else (text, text))
    if first > last:
        raise PipelineError(f"a range must ascend: write {last}-{first}")
    return range(first, last + 1)


def _figure(text: str) -> int:
    digits = re.search(r"-?[0-9]{1,9}", text)
    number = int(digits[0]) if digits else 1
    if not (digits and digits[0] == text and number in FIGURES):
        nearest = min(FIGURES, key=lambda figure: abs(figure - number))
        raise PipelineError(
            f"unknown figure {text!a}. Did you mean {nearest}? "
            f"The choices are {min(FIGURES)} to {max(FIGURES)}, or a range such as 9-12"
        )
    return number


def _run(options: argparse.Namespace) -> None:
    notebook = notebooks.named(options.notebook)
    parameters = notebooks.completed(notebook, options.parameters)
    for name, times in Counter(name for name, _ in options.parameters).items():
        if times > 1:
            last = f"the last value, {parameters[name]:g}, is used"
            print(f"riccati: warning: {name} is given twice; {last}", file=sys.stderr)
    varied = [
        f"{name}={parameters[name]!r}".removesuffix(".0")
        for name, default in notebooks.defaults(notebook).items()
        if parameters[name] != default
    ]
    label = "_".join([notebook, *(varied or ["defaults"])])
    out = options.out or BUILD / "variations" / label
    if any(out.resolve().is_relative_to(folder) for folder in _paper_folders()):
        raise PipelineError(f"{out} is for the paper's figures; choose another --out")
    if out.resolve() in (notebooks.FOLDER, COPIES.resolve()):
        raise PipelineError(f"{out} holds the notebook itself; choose another --out")
    build.variation(notebook, parameters, out)


def _folder(text: str) -> Path:
    """A shell leaves the tilde of --out=~/figures as it is."""
    return Path(os.path.expanduser(text))


def _paper_folders() -> list[Path]:
    roots = [Path(), CHECKOUT or Path()]
    return [(root / PAPER_FIGURES).resolve() for root in roots]


def _parser() -> argparse.ArgumentParser:
    epilog = "notebooks, with their parameters and defaults:\n" + "\n".join(
        f"  {name}\n      {catalogue.listed(notebooks.defaults(name))}"
        for name in NOTEBOOKS
    )
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="riccati",
        description="Recompute 'Homographic scheme for Riccati equation'.",
        epilog=epilog,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"riccati {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{figures,run}")

    figures = commands.add_parser("figures", help="make the paper's figures")
    figures.set_defaults(action=_figures)
    figures.add_argument(
        "numbers",
        nargs="*",
        metavar="NUMBER",
        help="1 to 23, or a range such as 9-12; by default, all",
    )
    figures.add_argument(
        "--out",
        type=_folder,
        default=PAPER_FIGURES,
        metavar="DIR",
        help="for the figures, with the executed notebooks in DIR/build; by default, "
        "./paper_figures and ./build",
    )

    run = commands.add_parser(
        "run",
        help="run one notebook with other parameters",
        epilog=epilog,
        formatter_class=layout,
    )
    run.set_defaults(action=_run)
    run.add_argument("notebook", metavar="NOTEBOOK", help="one of those below")
    run.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter to a number, such as 1e-4 or 1/200",
    )
    run.add_argument(
        "--out",
        type=_folder,
        metavar="DIR",
        help="for the executed notebook and its pictures; by default, a folder in "
        "./build/variations",
    )
    return parser
