"""From the bytes of a table to its lines, cells and numbers, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("\x85\u2028\u2029", "\n")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
# A spreadsheet's #N/A or #DIV/0! is a broken cell, not a comment.
_COMMENT = re.compile(r'^\s*"?(?:[%!]|//)|(?:^\s*")?#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)')
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)"
_EXPONENT = r"(?:[eEdD]([+-]?\d+))?"
_PLAIN_NUMBER = re.compile(f"({_NUMBER}){_EXPONENT}")
_BRACKETED = re.compile(rf"({_NUMBER})\s*\(({_NUMBER})\){_EXPONENT}")
_PLUS_MINUS = re.compile(r"\s*(?:±|\+/-)\s*")

MAX_LINE = 10_000

DELIMITERS = (";", "\t", ",", None)
"""None is any run of white space."""


class Line(NamedTuple):
    number: int
    content: str
    comment: str
    prose: bool = False
    """Whether it is certain to be neither a header nor a row."""


class LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:4096]
    if encoding is None and start.count(0) > len(start) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits and the names of columns are the same in every Windows code page.
        return raw.decode(encoding or "cp1252", errors="replace")


def lines(raw: bytes) -> Iterator[Line]:
    """The lines that are not empty, each split from its comment."""
    text = _decode(raw)
    if "\0" in text:
        raise ValueError("this is not a text file: save the table as CSV")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    plain = io.TextIOWrapper(io.BytesIO(text.rstrip("\x1a").encode()), "utf-8")
    del text
    for number, line in enumerate(plain, 1):
        content, *rest = _COMMENT.split(line.rstrip("\n"), maxsplit=1)
        content, comment = content if content.strip(' \t\f,;"') else "", "".join(rest).lstrip("#%")
        if content or comment:
            yield Line(number, content, comment)


def cells(content: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without padding or quotes."""
    if delimiter is None:
        if '"' not in content:
            return content.split()
        content, delimiter = " ".join(content.split()), " "
    if '"' not in content:
        return [cell.strip() for cell in content.split(delimiter)]
    try:
        row = next(csv.reader([content], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"the line cannot be split into cells: {error}") from None
    return [cell.strip() for cell in row]


def number(cell: str) -> float | None:
    """A number with either decimal mark and an E or D exponent; None for anything else."""
    match = _PLAIN_NUMBER.fullmatch(cell)
    return float(f"{match[1].replace(',', '.')}e{match[2] or 0}") if match else None


def measurement(cell: str) -> tuple[float | None, float | None]:
    """A number, and the error that is written into it, as in 0.29(1) or 0.29 ± 0.01."""
    if (value := number(cell)) is not None:
        return value, None
    if match := _BRACKETED.fullmatch(cell):
        digits, error, exponent = (group.replace(",", ".") for group in match.groups("0"))
        decimals = 0 if "." in error else len(digits.partition(".")[2])
        return float(f"{digits}e{exponent}"), float(f"{error}e{int(exponent) - decimals}")
    pair = [number(part) for part in _PLUS_MINUS.split(cell)]
    return (pair[0], pair[1]) if len(pair) == 2 and None not in pair else (None, None)


def numeric_share(row: list[str]) -> float:
    """How much of a row is numbers. A row of data has two cells at least."""
    filled = [cell for cell in row if cell]
    if len(row) < 2 or not filled:
        return 0
    return sum(measurement(cell)[0] is not None for cell in filled) / len(filled)


def delimiter_of(content: str) -> str | None:
    """The delimiter that makes the most numbers of a row of data; or else the most cells."""
    rows = {delimiter: cells(content, delimiter) for delimiter in DELIMITERS}
    return max(rows, key=lambda d: (share := numeric_share(rows[d]), 0 if share else len(rows[d])))
