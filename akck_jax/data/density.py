"""The rs of a table that has no column for it: from its comments, the caller, or its name."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from akck_jax.data import header, text
from akck_jax.data.text import Line, LineError

_IN_NAME = re.compile(
    r"(?<![a-z])r_?s[\s_=-]?(\d+(?:[.p]\d+)?(?:e-?\d+)?)"
    r"([_\s-]\d+(?![a-z\d])|(?:[,.+&~]|[_\s-]?(?:to|and|d|dot|pt|point)[_\s-]?)\d)?"
)
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_STATEMENT = re.compile(
    r"(?P<hedge>\b(?:up to|than|from|cf\.?|compare\w*(?: with| to)?|unlike|not|below|above)\s+)?"
    r"\(?\$?(?<![\w/*·])r_?\{?s\}?\$?\s*(?:[(\[](?:bohr|a_?0|a\.?u\.?)[)\]]\s*)?(?:[=:]\s*)?\$?"
    rf"(?P<value>{_NUMBER})\$?"
    r"(?P<more>,\d|p\d|\s*(?:[,;/-]|and|to|or|\.\.+)\s*[\d.]+\s*(?=$|[^\w\s.]|and\b)|\s+[\d.]+\s*$"
    r"|\s*(?:å|ang|\\?aa\b|nm\b))?(?:\s*(?:bohr|a_?0|a\.?u\.?))?\)?",
    re.IGNORECASE,
)
_HOW = "add a column rs, give rs (--rs), or name it like G_rs_2.5.csv"


class _Statement(NamedTuple):
    line: int
    value: float | None
    """None if it can be read in several ways."""
    alone: bool
    """Whether the line says nothing else."""


def _in_name(name: str) -> tuple[float | None, bool]:
    """The rs in a file's name, if that has one meaning; and whether the name mentions any."""
    found = _IN_NAME.findall(name.lower())
    values = {float(digits.replace("p", ".")) for digits, _ in found}
    unclear = any(tail or re.match(r"0\d", digits) for digits, tail in found)  # rs05: 5 or 0.5?
    return values.pop() if len(values) == 1 and not unclear else None, bool(found)


class Densities:
    """Collects statements such as `# rs = 5`, each of which holds for the rows below it."""

    def __init__(self) -> None:
        self.statements: list[_Statement] = []

    def taken_from(self, lines: Iterable[Line]) -> Iterator[Line]:
        """The lines, without their statements."""
        for line in lines:
            words = f"{line.content} # {line.comment}"[: text.MAX_LINE]
            found = list(_STATEMENT.finditer(words)) if "r" in words or "R" in words else []
            if found:
                values = {text.number(match["value"]) for match in found}
                clear = len(values) == 1 and not any(m["hedge"] or m["more"] for m in found)
                content, comment = (_STATEMENT.sub("", part) for part in line[1:3])
                alone = not re.search(r"\w", content + comment)
                self.statements.append(
                    _Statement(line.number, values.pop() if clear else None, alone)
                )
                is_row = (
                    text.numeric_share(text.cells(content, text.delimiter_of(content))) >= 1 / 2
                )
                if content != line.content and not is_row and not header.is_header(content):
                    continue
                line = line._replace(content=content, comment=comment)
            if not line.prose:
                yield line

    def _of_rows(self, rows: NDArray[Any], statements: list[_Statement]) -> NDArray[np.float64]:
        """For the rows on these lines, the rs last stated above; NaN if none was."""
        places = np.searchsorted([s.line for s in statements], rows, "right")
        return np.array([np.nan, *(s.value for s in statements)], float)[places]

    def check_column(self, rs: NDArray[Any], rows: NDArray[Any]) -> None:
        """A column decides, but a line that does nothing but state another rs is a fault."""
        stated = self._of_rows(rows, [s for s in self.statements if s.alone])
        if (wrong := np.abs(stated - rs) > 1e-6 * rs).any():
            i = wrong.argmax()
            raise LineError(rows[i], f"rs is {rs[i]:g}, but a comment above says {stated[i]:g}")

    def of_rows(self, rows: NDArray[Any], given: float | None, name: str) -> NDArray[np.float64]:
        """The rs of the rows on these lines. Whatever disagrees or is unclear raises an error."""
        named, mentioned = _in_name(name)
        outer, origin = (named, "the file's name says") if given is None else (given, "you gave")
        for line, value, _ in self.statements:
            if value is None and given is None:
                raise LineError(
                    line, "this is unclear about rs: write `# rs = 2.5`, or give rs (--rs)"
                )
            if value is not None and outer is not None and abs(value - outer) > 1e-6 * outer:
                raise LineError(line, f"the file says rs = {value:g}, but {origin} {outer:g}")
        clear = [s for s in self.statements if s.value is not None]
        values = {s.value for s in clear}
        if outer is not None or (len(values) == 1 and not rows[0] < clear[0].line <= rows[-1]):
            return np.full(len(rows), outer or values.pop(), float)
        if not clear:
            cause = "the file's name is ambiguous about rs" if mentioned else "there is no rs"
            raise ValueError(f"{cause}: {_HOW}")
        if rows[0] < clear[0].line:
            raise LineError(rows[0], "this row has no rs: state each block's above it")
        starts = np.searchsorted(rows, [s.line for s in clear])
        for this, following, start, end in zip(
            clear, [*clear[1:], None], starts, [*starts[1:], len(rows)], strict=True
        ):
            if start == end and (following is None or following.value != this.value):
                raise LineError(this.line, f"no rows follow rs = {this.value:g}: remove that")
        return self._of_rows(rows, clear)
