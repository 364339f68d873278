"""Reading tables of G±, as physicists save them."""

import array
import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from akck_jax.data import header, markup, response, text, units
from akck_jax.data.columns import first_fault
from akck_jax.data.density import Densities
from akck_jax.data.layout import Layout, find_layout, split_preamble
from akck_jax.data.table import QMCData, Source, require_channel
from akck_jax.data.text import MAX_LINE, LineError
from akck_jax.kernels.records import CHANNELS
from akck_jax.numerics.arrays import choose

MAX_BYTES = 256 * 2**20
"""For one file: about eight million rows of three numbers."""

_CHANNEL_IN_NAME = {
    "charge": r"(?<![a-z])g_?(plus|\+)",
    "spin": r"(?<![a-z])(g_?(minus|-(?=[_. ]))|chi_?(s|spin)(?![a-z]))",
}
_RESPONSE_IN_NAME = r"(?<![a-z])(chi|χ)(?![a-z])"


def _values(content: str, layout: Layout, marks: dict[str, str]) -> list[float]:
    """q, G, the error and rs of one row; the last two are NaN if it has none.

    `marks` remembers the decimal mark of each column.
    """
    if len(content) > MAX_LINE:
        raise ValueError(f"the line is longer than {MAX_LINE:,} characters")
    row = text.cells(content, layout.delimiter)
    if len(row) < layout.width or any(row[layout.width :]):
        raise ValueError(f"expected {layout.width} cells, but found {len(row)}: {content[:60]!r}")
    values = {"rs": math.nan, "error": math.nan}
    for role, place in layout.places.items():
        cell = row[place]
        value, error = text.measurement(cell)
        if value is None:
            raise ValueError(
                f"{role} is not a number: {cell[:40]!r}" if cell else f"{role} is missing"
            )
        if role == "error" and abs(values["error"] - value) > 0:
            raise ValueError(f"G carries the error {values['error']:g}, but its column says {cell}")
        values[role] = value
        if role == "G" and error is not None:
            values["error"] = error
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and marks.setdefault(role, mark) != mark:  # one of them may group thousands
            raise ValueError(f"decimal points and decimal commas are mixed in {role}: use one")
    return [values[role] for role in ("q", "G", "error", "rs")]


def _rows(
    lines: Iterator[text.Line], layout: Layout
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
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
            raise LineError(line.number, fault)
    return np.frombuffer(values).reshape(-1, 4).T, np.frombuffer(numbers, np.int64)


def _contents(path: Path) -> bytes:
    with path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
        raw = b"" if too_large else file.read(MAX_BYTES + 1)  # a pipe does not know its size
    if too_large or len(raw) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    return raw


def _check_headless(layout: Layout, q: NDArray[np.float64], name: str, line: int) -> None:
    """Without a header the columns are q, G and the error, unless something suggests otherwise."""
    if re.search(_RESPONSE_IN_NAME, name.lower()):
        raise LineError(line, f"the file's name suggests a response: {response.SPELLINGS}")
    extras = layout.width > max(layout.places.values()) + 1
    if extras and (len(np.unique(q)) < len(q) or (q == q.round()).all()):
        cause = "with extra columns and no header, the first may be rs or an index rather than q"
        raise LineError(line, f"{cause}: {header.SPELLINGS}")


def _read(
    path: Path, rs: float | None, unit: str | None, channel: str | None, errors: bool
) -> QMCData:
    raw, densities = _contents(path), Densities()
    lines = units.with_units_in_header(densities.taken_from(markup.without_markup(text.lines(raw))))
    named, first = split_preamble(lines)
    layout = find_layout(named, first, channel, errors)
    columns, rows = _rows(itertools.chain([first], lines), layout)
    table = dict(zip(("q", "G", "error", "rs"), columns, strict=True))

    if errors and np.isnan(table["error"]).any():
        cause = f"G has no error: write it as 0.29(1), or {header.SPELLINGS}"
        without = "to fit without errors, pass unweighted=True (--unweighted)"
        raise LineError(rows[np.isnan(table["error"]).argmax()], f"{cause}; {without}")
    stated, value = layout.column("q").unit, layout.column("G")
    if layout.line and stated and unit and stated != unit:
        raise LineError(layout.line, f"the header gives q in {stated}, but {unit} was asked for")
    if not layout.line:
        _check_headless(layout, table["q"], path.name, first.number)
    if "rs" in layout.places:
        densities.check_column(table["rs"], rows)
    else:
        table["rs"] = densities.of_rows(rows, rs, path.name)
    if fault := first_fault({k: v for k, v in table.items() if errors or k != "error"}):
        raise LineError(rows[fault[0]], fault[1])
    table["q"] = units.in_inverse_bohr(table["q"], stated or unit or "kF", table["rs"])

    by_name = [c for c, form in _CHANNEL_IN_NAME.items() if re.search(form, path.name.lower())]
    kind = value.channel or (by_name[0] if len(by_name) == 1 else None)
    if value.role == "chi":
        kind = kind or channel or "charge"
        table["G"], table["error"] = response.as_local_field(value, table, rows, kind)
    line = layout.line if value.channel or value.role == "chi" else None
    source = Source(path.name, len(rows), hashlib.sha256(raw).hexdigest(), channel=kind, line=line)
    error = table["error"] if errors else None
    return QMCData(table["q"], table["rs"], table["G"], error, sources=(source,))


def read_qmc(
    *paths: str | os.PathLike[str],
    rs: float | None = None,
    q_unit: str | None = None,
    channel: str | None = None,
    unweighted: bool = False,
) -> QMCData:
    """Read tables of q, G or a static response χ, and one standard error; and join them.

    Args:
        *paths: Text files, as people save or paste them.
        rs: In bohr, for files with no column rs. Without it, rs comes from a comment like `# rs =
            2`, or from a name like `G_rs_2.csv`.
        q_unit: If the header has none: "kF" (the default), "2kF", "1/bohr", "1/rs" or "1/angstrom".
        channel: "charge" or "spin". It picks G+ or G− from a file with both, and refuses a file
            with only the other.
        unweighted: Read no errors, so that a fit weighs all points alike.

    Returns:
        The points, as values of G. What is wrong or ambiguous raises ValueError, with the file, the
        line and the cause.
    """
    if not paths:
        raise ValueError("give at least one file; paper_data() has the paper's tables")
    if rs is not None and not 0 < rs < math.inf:
        raise ValueError(f"rs must be a positive number, not {rs}")
    if q_unit is not None:
        choose(header.UNITS["q"], q_unit, "unit of q")
    if channel is not None:
        choose(CHANNELS, channel, "channel")
    tables = []
    for path in map(Path, paths):
        try:
            tables.append(_read(path, rs, q_unit, channel, errors=not unweighted))
        except ValueError as error:
            where = f", line {error.line}" if isinstance(error, LineError) else ""
            raise ValueError(f"{path}{where}: {error}") from None
    q, densities, g = (np.concatenate([vars(t)[name] for t in tables]) for name in ("q", "rs", "g"))
    errors = None if unweighted else np.concatenate([t.error for t in tables])
    data = QMCData(q, densities, g, errors, sources=tuple(t.sources[0] for t in tables))
    if channel is not None:
        require_channel(data, channel)
    return data
