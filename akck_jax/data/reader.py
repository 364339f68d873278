"""Reading tables of G±, as physicists save them."""

import array
import dataclasses
import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from akck_jax.data import header, text
from akck_jax.data.table import SYMBOL, QMCData, Source, first_fault, require_channel
from akck_jax.gas import KF_RS
from akck_jax.numerics.arrays import choose

MAX_BYTES = 256 * 2**20
"""For one file: about eight million rows of three numbers."""

MAX_LINE = 10_000

_RS_IN_NAME = re.compile(
    r"(?<![a-z])r_?s[\s_=-]?(\d+(?:[.,p]\d+)?(?:e-?\d+)?)([_-]\d+(?![a-z\d]))?"
)
_CHANNEL_IN_NAME = {"charge": r"(?<![a-z])g_?(plus|\+)", "spin": r"(?<![a-z])g_?minus"}


class _LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@dataclasses.dataclass(frozen=True)
class _Layout:
    """Where q, G, the error and rs stand in a row."""

    delimiter: str | None
    width: int
    places: dict[str, int]
    columns: list[header.Column]
    line: int | None


def _split_preamble(lines: Iterator[text.Line]) -> tuple[text.Line | None, text.Line]:
    """The header, if there is one, and the first row of data."""
    named = last = None
    for line in lines:
        words = (line.content or line.comment)[:MAX_LINE]
        row = text.cells(words, text.delimiter_of(words))
        if line.content and text.numeric_share(row) >= 1 / 2:
            break
        if header.names_a_table(header.columns(words)):
            named = line if line.content or not (named and named.content) else named
        elif line.content and ((named and named.content) or _looks_like_a_row(words)):
            break  # a damaged first row, which must not pass for a title
        last = line
    else:
        raise ValueError("there are no rows of numbers")
    if named is None and last is not None:
        # A header that is only partly understood may put the columns in any order.
        reading = text.cells((last.content or last.comment)[:MAX_LINE], text.delimiter_of(words))
        roles = {header.column(title).role for title in reading} - {None}
        if len(reading) == len(row) and "=" not in reading and (last.content or roles):
            raise _LineError(last.number, f"the header is not understood: {header.SPELLINGS}")
    return named, line


def _looks_like_a_row(content: str) -> bool:
    """Whether it starts with a decimal number."""
    return bool(re.match(r'[\s"]*[+-]?\d*[.,]\d', content))


def _place(columns: list[header.Column], role: str, channel: str | None) -> int | None:
    """The one column with this role. Among several, the channel or a stated unit decides."""
    found = [i for i, c in enumerate(columns) if c.role == role]
    if len(found) > 1:
        key, wanted = ("unit", "kF") if role == "q" else ("channel", channel)
        found = [i for i in found if wanted and getattr(columns[i], key) == wanted] or found
    if len(found) > 1:
        titles = " and ".join(repr(columns[i].title) for i in found)
        hint = "pass channel='charge' or 'spin'" if role == "G" and not channel else "rename one"
        raise ValueError(f"{titles} could each be the column for {role}: {hint}")
    if found and not header.has_known_unit(columns[found[0]]):
        raise ValueError(
            f"the unit of {columns[found[0]].title!r} is not known: {header.SPELLINGS}"
        )
    return found[0] if found else None


def _layout(named: text.Line | None, first: text.Line, channel: str | None) -> _Layout:
    delimiter = text.delimiter_of(first.content[:MAX_LINE])
    row = text.cells(first.content, delimiter)
    if named is None:
        filled = [i for i, cell in enumerate(row) if cell]
        bracketed = len(row) > filled[0] + 1 and text.measurement(row[filled[0] + 1])[1] is not None
        roles = ["q", "G"] if bracketed else ["q", "G", "error"]
        width = max(filled[-1] + 1, filled[0] + len(roles))
        return _Layout(delimiter, width, {r: filled[0] + i for i, r in enumerate(roles)}, [], None)
    columns = header.columns((named.content or named.comment)[:MAX_LINE])
    try:
        places = {role: _place(columns, role, channel) for role in ("q", "G", "error", "rs")}
    except ValueError as error:
        raise _LineError(named.number, str(error)) from None
    found = {role: i for role, i in places.items() if i is not None}
    G, error_column = (columns[found.get(role, found["G"])] for role in ("G", "error"))
    hyphenated = re.search(r"-[a-z]", error_column.title, re.IGNORECASE)  # as in "G-error"
    if len({G.channel, error_column.channel} - {None}) > 1 and not hyphenated:
        raise _LineError(named.number, "the error is headed as that of the other G")
    width = max(i for i, c in enumerate(columns) if c.title) + 1
    return _Layout(delimiter, width, found, columns, named.number)


def _values(content: str, layout: _Layout, marks: dict[str, str]) -> list[float]:
    """q, G, the error and rs of one row; rs is NaN if it has no column.

    `marks` remembers the decimal mark of each column.
    """
    if len(content) > MAX_LINE:
        raise ValueError(f"the line is longer than {MAX_LINE:,} characters")
    row = text.cells(content, layout.delimiter)
    if len(row) < layout.width or any(row[layout.width :]):
        raise ValueError(f"expected {layout.width} cells, but found {len(row)}: {content[:60]!r}")
    values = {"rs": math.nan}
    for role, place in layout.places.items():
        cell = row[place]
        value, error = text.measurement(cell)
        if value is None:
            raise ValueError(
                f"{role} is not a number: {cell[:40]!r}" if cell else f"{role} is missing"
            )
        if role == "error" and values.get("error", value) != value:
            raise ValueError(f"G carries the error {values['error']:g}, but its column says {cell}")
        values[role] = value
        if role == "G" and error is not None:
            values["error"] = error
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and marks.setdefault(role, mark) != mark:  # one of them may group thousands
            raise ValueError(f"decimal points and decimal commas are mixed in {role}: use one")
    if "error" not in values:
        raise ValueError(f"G has no error: write it as 0.29(1), or {header.SPELLINGS}")
    return [values[role] for role in ("q", "G", "error", "rs")]


def _rows(
    lines: Iterator[text.Line], layout: _Layout
) -> tuple[NDArray[np.float64], "array.array[int]"]:
    """The four columns, and the line that each row stands on."""
    values, numbers, marks = array.array("d"), array.array("q"), dict[str, str]()
    for line in lines:
        try:
            if line.content:
                values.extend(_values(line.content, layout, marks))
                numbers.append(line.number)
                continue
            fault = None
        except ValueError as error:
            fault = str(error)
        reading = header.columns((line.content or line.comment)[:MAX_LINE])
        if header.names_a_table(reading):  # files were joined: harmless, if nothing changes
            same = [c[1:] for c in reading] == [c[1:] for c in layout.columns]
            fault = None if same else "a second header differs from the first: split the file"
        if fault:
            raise _LineError(line.number, fault)
    return np.frombuffer(values).reshape(-1, 4).T, numbers


def _rs_from_name(name: str) -> float:
    found = _RS_IN_NAME.findall(name.lower())
    values = {float(re.sub("[,p]", ".", digits)) for digits, _ in found}
    if len(values) != 1 or any(tail for _, tail in found):
        cause = "the file's name is ambiguous about rs" if found else "there is no rs"
        raise ValueError(f"{cause}: add a column rs, give rs (--rs), or name it like G_rs_2.5.csv")
    return values.pop()


def _read(path: Path, rs: float | None, unit: str | None, channel: str | None) -> QMCData:
    with path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
        raw = b"" if too_large else file.read(MAX_BYTES + 1)  # a pipe does not know its size
    if too_large or len(raw) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    lines = text.lines(raw)
    named, first = _split_preamble(lines)
    layout = _layout(named, first, channel)
    (q, g, error, rs_column), numbers = _rows(itertools.chain([first], lines), layout)

    stated = layout.columns[layout.places["q"]].unit if layout.line else None
    says = layout.columns[layout.places["G"]].channel if layout.line else None
    if layout.line and stated and unit and stated != unit:
        raise _LineError(layout.line, f"the header gives q in {stated}, but {unit} was asked for")
    unnamed_extras = not layout.line and layout.width > max(layout.places.values()) + 1
    if unnamed_extras and (len(np.unique(q)) < len(q) or (q == q.round()).all()):
        cause = "with extra columns and no header, the first may be rs or an index rather than q"
        raise _LineError(first.number, f"{cause}: {header.SPELLINGS}")
    if "rs" not in layout.places:
        rs_column = np.full_like(q, _rs_from_name(path.name) if rs is None else rs)
    if fault := first_fault({"q": q, "rs": rs_column, "G": g, "error": error}):
        raise _LineError(numbers[fault[0]], fault[1])

    by_name = [
        c for c, pattern in _CHANNEL_IN_NAME.items() if re.search(pattern, path.name.lower())
    ]
    kind = says or (by_name[0] if len(by_name) == 1 else None)
    digest = hashlib.sha256(raw).hexdigest()
    source = Source(path.name, len(q), digest, channel=kind, line=layout.line if says else None)
    scale = 1 if (stated or unit) == "1/bohr" else KF_RS / rs_column
    return QMCData(q * scale, rs_column, g, error, sources=(source,))


def read_qmc(
    *paths: str | os.PathLike[str],
    rs: float | None = None,
    q_unit: str | None = None,
    channel: str | None = None,
) -> QMCData:
    """Read tables of q, G and one standard error, and join them.

    rs, in bohr, comes from a column, else from `rs`, else from a name like `G_rs_2.csv`. q is
    q/kF, unless the header or `q_unit` ("kF" or "1/bohr") says otherwise. `channel`, "charge" or
    "spin", picks G+ or G− from a file with both, and refuses a file with only the other.

    What is wrong or ambiguous raises ValueError, with the file, the line and the cause.
    """
    if not paths:
        raise ValueError("give at least one file; paper_data() has the paper's tables")
    if rs is not None and not 0 < rs < math.inf:
        raise ValueError(f"rs must be a positive number, not {rs}")
    if q_unit is not None:
        choose(dict.fromkeys(["kF", "1/bohr"]), q_unit, "unit of q")
    if channel is not None:
        choose(SYMBOL, channel, "channel")
    tables = []
    for path in map(Path, paths):
        try:
            tables.append(_read(path, rs, q_unit, channel))
        except ValueError as error:
            where = f", line {error.line}" if isinstance(error, _LineError) else ""
            raise ValueError(f"{path}{where}: {error}") from None
    columns = (
        np.concatenate([getattr(t, name) for t in tables]) for name in ("q", "rs", "g", "error")
    )
    data = QMCData(*columns, sources=tuple(t.sources[0] for t in tables))
    if channel is not None:
        require_channel(data, channel)
    return data
