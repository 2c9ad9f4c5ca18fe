"""Index entries, with which Sphinx's search leads from the paper's numbers to a place.

Each term has one main entry, and the search puts those first.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from riccati import lqr, solve
from riccati.pipeline.documents import markdown

_MANUAL = "docs/solver.md"
_NUMBER = r"(?:\d\d?|[A-Z]′?)(?![\w′])"
_NAMED = re.compile(
    rf"(?i:(figure|lemma|proposition|theorem)s?) {_NUMBER}(?:(?:,| and| to) {_NUMBER})*"
)
_EQUATIONS = re.compile(r"\(([1-4])\.(\d\d?)\)(?:(?: to |–)\(\1\.(\d\d?)\))?")


def with_entries(pages: dict[str, str]) -> dict[str, str]:
    """Put each term's entry before the block that has the best claim to it."""
    blocks = {page: markdown.blocks(text) for page, text in sorted(pages.items())}
    best: dict[str, tuple[int, str, int]] = {}
    for page, parts in blocks.items():
        for k, block in enumerate(parts):
            for term, rank in _terms(page, block):
                if term not in best or rank > best[term][0]:
                    best[term] = rank, page, k
    for term, (_, page, k) in best.items():
        entries = ", ".join(f"!{spelling}" for spelling in _spellings(term))
        blocks[page][k] = f"```{{index}} {entries}\n```\n{blocks[page][k]}"
    return {page: "\n\n".join(parts) for page, parts in blocks.items()}


def _terms(page: str, block: str) -> Iterator[tuple[str, int]]:
    """Yield each term that a block names, with a rank for this mention."""
    if page == _MANUAL:
        arguments = (
            inspect.signature(solve).parameters | inspect.signature(lqr).parameters
        )
        words = re.findall(r"`(\w\w+)[`= ]", block)
        yield from ((word, 0) for word in words if word in arguments)
    if block.startswith(("```", "<details>")):
        return
    chapter = PurePosixPath(page).name[0] if "/chapters/" in page else ""
    # The chapters discuss the paper, the claims list it, and other pages refer to it.
    rank = 2 if chapter else 1 if page == "docs/claims.md" else 0
    for section, first, last in _EQUATIONS.findall(block):
        for k in range(int(first), int(last or first) + 1):
            yield f"({section}.{k})", rank + (chapter == section)
    for found in _NAMED.finditer(block):
        lead = block[: found.start()]
        bonus = 3 if lead.endswith("**") else 2 if re.fullmatch("#+ ", lead) else 0
        for number in _numbers(found[0].partition(" ")[2]):
            yield f"{found[1].title()} {number}", rank + bonus * bool(chapter)


def _numbers(text: str) -> list[str]:
    if span := re.fullmatch(r"(\d+) to (\d+)", text):
        return list(map(str, range(int(span[1]), int(span[2]) + 1)))
    return re.split(", | and | to ", text)


def _spellings(term: str) -> list[str]:
    if term.startswith("("):
        numbers = term, term.strip("()")
        return [term, *(f"{w} {n}" for w in ("equation", "eq.") for n in numbers)]
    others = term.replace("Figure", "Fig."), term.replace("′", "'")
    return sorted({term, *others})
