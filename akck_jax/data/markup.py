"""Tables pasted from LaTeX or Markdown, as plain lines with tabs between their cells."""

import re
from collections.abc import Iterable, Iterator

from akck_jax.data.text import Line

_ENVIRONMENT = re.compile(r"\\(begin|end)\{(tabular[x*]?|longtable|array|table\*?)\}")
_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_REWRITES = [
    (rf"\\begin\{{\w+\*?\}}(?:\[\w+\])?(?:{_GROUP})*|\\end\{{\w+\*?\}}", ""),
    (r"\\(?:hline|toprule|midrule|bottomrule|colrule|botrule|addlinespace)\b(?:\[.*?\])?", ""),
    (rf"\\(?:cline|cmidrule(?:\(\w*\))?|noalign|h?phantom|label){_GROUP}", ""),
    (rf"\\multicolumn\{{\d+\}}{_GROUP}", ""),
    (r"\\(?:textbf|mathbf|textit|emph|mathrm|textrm|text|num|rm|bf)(?![a-zA-Z])", ""),
    (r"\\frac\{(.*?)\}\{", r"\1/{"),
    (r"\\[,;:! ]|~", " "),
    (r"[${}]|\\[()]", ""),
    (r"\s*(?:\\times|\\cdot|×)\s*10\^\s*([+-]?\d+)", r"e\1"),
    (r"\\pm(?![a-zA-Z])", "±"),
    (r"(?<![^\s&])-{1,2}\s*(?=\d)", "-"),
]
_RULE = re.compile(r"\s*(?:[|+]?(?:\s*:?[-=]+:?\s*[|+])+(?:\s*:?[-=]+:?)?|```\w*)\s*")
_PIPES = re.compile(r"^\s*\|.*\|.*\|\s*$|\s\|\s|\d\|[-+.\d]|^[^,;\t|]+(?:\|[^,;\t|]+)+$")


def _plain(words: str) -> str:
    for pattern, replacement in _REWRITES:
        words = re.sub(pattern, replacement, words)
    return words


def _rows(content: str) -> list[str]:
    if _RULE.fullmatch(content):
        return []
    if _PIPES.search(content):
        bare = re.sub(r"\*\*|`|\\(?=[_*])", "", content).strip().removeprefix("|").removesuffix("|")
        rows = [re.split(r"(?<!\\)\|", _plain(bare))]
    elif "&" in content or content.lstrip().startswith("\\") or content.rstrip().endswith("\\\\"):
        code = re.split(r"(?<!\\)%", content)[0]
        rows = [_plain(row).split("&") for row in re.split(r"\\\\(?:\[.*?\])?", code)]
    else:
        return [content]
    return ["\t".join(cell.strip() for cell in row) for row in rows if "".join(row).strip()]


def without_markup(lines: Iterable[Line]) -> Iterator[Line]:
    """What surrounds the rows in a LaTeX `table`, such as its caption, becomes `prose`."""
    outside = False
    for line in lines:
        if not any(mark in line.content for mark in "\\&|`") and not outside:
            yield line
            continue
        marks = _ENVIRONMENT.findall(line.content)
        has_rows = not outside or any(kind[:5] != "table" for _, kind in marks)
        for edge, kind in marks:
            outside = (edge == "begin") == kind.startswith("table")
        if "\\caption" in line.content or not has_rows or (outside and "&" not in line.content):
            yield Line(line.number, "", _plain(line.content) + line.comment, prose=True)
        else:
            yield from (line._replace(content=row) for row in _rows(line.content))
