"""Translate the little LaTeX that the PDF takes from the notebooks into Typst's math.

Typst's own package for this needs the network. Anything outside the lists below is
refused, so a formula can neither be misread nor run as code.
"""

import re
from collections.abc import Iterator

from riccati.pipeline import PipelineError

_SAME = "alpha beta gamma eta lambda mu omega pi rho sigma tau"
_SAME += " Delta Gamma Lambda Phi Psi det max min tanh quad"
_SYMBOLS = {f"\\{name}": name for name in _SAME.split()} | {
    r"\le": "<=",
    r"\ge": ">=",
    r"\ne": "!=",
    r"\to": "->",
    r"\infty": "oo",
    r"\int": "integral",
    r"\varphi": "phi",
    r"\langle": "⟨",
    r"\rangle": "⟩",
    "*": "ast",
    r"\ldots": "dots.h",
    r"\qquad": "wide",
    r"\,": "thin",
    r"\lVert": 'class("opening", bar.v.double)',
    r"\rVert": 'class("closing", bar.v.double)',
    r"\left": "",  # Typst sizes brackets by itself
    r"\right": "",
    "/": 'class("normal", slash)',
    "|": 'class("normal", bar.v)',
    ",": "comma",
}
_FUNCTIONS = {r"\frac": ("frac", 2), r"\sqrt": ("sqrt", 1), r"\dot": ("dot", 1)}
_FUNCTIONS[r"\bar"] = "overline", 1
_MATRIX, _MATRIX_END = r"\begin{pmatrix}", r"\end{pmatrix}"
_SEPARATORS = {"&": ",", "\\\\": ";"}
_TOKEN = re.compile(r"\\(?:begin|end|mathrm)\{\w+\}|\\[a-zA-Z]+|\\.|\d+(?:\.\d+)?|\S")
_ITEM = r"(?:\d+\.|-) "
_AS_IT_IS = re.compile(r"[a-zA-Z()[\]+=<>.-]|[\d.]+")


def paragraphs(text: str) -> list[list[dict[str, object]]]:
    """Split a cell into paragraphs and list items, and each into words and formulas."""
    split = re.split(rf"\n\n|\n(?={_ITEM})", text.strip())
    return [list(_parts(paragraph)) for paragraph in split]


def _parts(paragraph: str) -> Iterator[dict[str, object]]:
    if item := re.match(_ITEM, paragraph):
        yield {"mark": item[0].strip().replace("-", "•")}
        paragraph = paragraph[item.end() :]
    for k, part in enumerate(re.split(r"\$+", paragraph)):
        if k % 2:
            yield {"math": typst_math(part), "block": paragraph.startswith("$$")}
        elif part:
            yield {"words": part}


def typst_math(latex: str) -> str:
    tokens = _TOKEN.findall(latex)
    try:
        return _until(None, iter(tokens))
    except (KeyError, StopIteration) as error:
        cause = error.args[0] if error.args else "an unfinished group"
        raise PipelineError(f"the PDF cannot set {cause!a}, in {latex!a}") from None


def _until(end: str | None, tokens: Iterator[str]) -> str:
    result = ""
    while (token := next(tokens) if end else next(tokens, None)) not in (end, None):
        if token in ("^", "_"):
            result += f"{token}({_item(next(tokens), tokens)})"
        elif end == _MATRIX_END and token in _SEPARATORS:
            result += _SEPARATORS[token]
        elif token == "'":
            result += token
        else:
            result += " " + _item(str(token), tokens)
    return result.strip()


def _item(token: str, tokens: Iterator[str]) -> str:
    if token == "{":
        return _until("}", tokens)
    if token == _MATRIX:
        return f"mat({_until(_MATRIX_END, tokens)})"
    if token in _FUNCTIONS:
        name, count = _FUNCTIONS[token]
        arguments = [_item(next(tokens), tokens) for _ in range(count)]
        return f"{name}({', '.join(arguments)})"
    if word := re.fullmatch(r"\\mathrm\{(\w+)\}", token):
        return f'op("{word[1]}")'
    return token if _AS_IT_IS.fullmatch(token) else _SYMBOLS[token]
