"""Carry Markdown between the dialects of Jupyter, GitHub and Sphinx."""

import re
from collections.abc import Callable

_FENCE = r"^(?P<fence>`{3,}).*?^(?P=fence)$"
_CODE = rf"{_FENCE}|(?P<ticks>`+)[^\n]*?(?P=ticks)"


def for_github(text: str) -> str:
    """Protect formulas, which GitHub would first read as Markdown, and any stray <."""

    def convert(found: re.Match) -> str:
        if found["display"]:
            return f"\n\n{fenced(found['display'].strip(), 'math')}\n\n"
        return f"$`{found['inline']}`$" if found["inline"] else "&lt;"

    formula = r"\$\$(?P<display>.+?)\$\$|\$(?P<inline>[^$`\n]+)\$"
    tag = r"<(?=[a-zA-Z/!?])(?!/?(?:details|summary)>|a id=|/a>|https://)"
    return _outside_code(rf"(?<!\\)(?:{formula}|{tag})", convert, text)


def for_sphinx(text: str, address: Callable[[str], str | None]) -> str:
    """Undo GitHub's inline formulas, and move each link. None leaves just its words."""

    def convert(found: re.Match) -> str:
        if found["inline"]:
            return f"${found['inline']}$"
        if found["picture"]:
            return f'src="{address(found["picture"])}"'
        target = address(found["target"])
        return f"[{found['words']}]({target})" if target else found["words"]

    link = r"\[(?P<words>[^][\n]*)\]\((?P<target>[^)\s]+)\)"
    pattern = rf'\$`(?P<inline>[^`\n]+)`\$|src="(?P<picture>[^"]+)"|{link}'
    return _outside_code(pattern, convert, text)


def blocks(text: str) -> list[str]:
    """Split at blank lines, but not within code or what is folded."""
    whole = rf"{_FENCE}|<details>.*?</details>"
    found = re.finditer(
        rf"(?:{whole}|(?!\n\n).)+", text, flags=re.DOTALL | re.MULTILINE
    )
    return [block[0].strip("\n") for block in found]


def breakable(text: str) -> str:
    """Split a line of several formulas into a row of them, which can wrap."""

    def convert(found: re.Match) -> str:
        parts = re.split(r"\\q?quad ", found[1])
        row = "\n".join(fenced(part, "math") for part in parts)
        return f":::{{container}} formulas\n{row}\n:::" if len(parts) > 1 else found[0]

    return re.sub(r"^```math\n(.*)\n```$", convert, text, flags=re.MULTILINE)


def fenced(text: str, language: str = "text") -> str:
    fence = "`" * max([2, *map(len, re.findall("`+", text))]) + "`"
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def tidy(text: str) -> str:
    """Leave one blank line between blocks."""
    return _outside_code(r"\n{3,}", lambda _: "\n\n", text).strip() + "\n"


def _outside_code(pattern: str, convert: Callable[[re.Match], str], text: str) -> str:
    return re.sub(
        f"(?P<code>{_CODE})|{pattern}",
        lambda found: found["code"] or convert(found),
        text,
        flags=re.DOTALL | re.MULTILINE,
    )
