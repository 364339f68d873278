"""The units of a table's columns, in its header or in a row below that."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from akck_jax.data import header, text
from akck_jax.data.text import Line, LineError
from akck_jax.gas import KF_RS

BOHR_IN_ANGSTROM = 0.529177210544
"""CODATA 2022."""

_NONE = re.compile(r"[-=_.]*|1|none|dimensionless|unitless|nounits?")
_ATOMIC = re.compile(r"a\.?u\.?|atomicunits")
_LIKE_A_UNIT = re.compile(r"1/[a-zå].*|[a-zå].*\^-?\d|%|bohr|å|angstrom|ha|ry|ev")
_HARTREE = r"(?:ha|hartree|eh)"
_OF_RESPONSE = {
    True: rf"1/{_HARTREE}|{_HARTREE}\^?-1",
    False: rf"1/{_HARTREE}[*/]?bohr\^?3|{_HARTREE}\^?-1\*?bohr\^?-3",
}
"""By whether χ is divided by the density."""

_ROW_OF_NUMBERS = re.compile(r'[\s"]*[+-]?\d*[.,]?\d+(?:[eEdD]|[\s,;"]|$)')


def in_inverse_bohr(q: NDArray[Any], unit: str, rs: NDArray[Any]) -> NDArray[Any]:
    kF = KF_RS / rs
    scales = {"kF": kF, "2kF": 2 * kF, "1/bohr": 1, "1/rs": 1 / rs, "1/angstrom": BOHR_IN_ANGSTROM}
    return q * scales[unit]


def _title(column: header.Column, cell: str, line: int) -> str:
    """The column's title, with the unit from below if it is q's. Others must be the usual ones."""
    unit = header.bare_unit(cell)
    if column.role is None or _NONE.fullmatch(unit):
        return column.title
    if column.role == "q":
        found = header.known_unit("q", unit)
        if found and column.unit in (None, found):
            return f"q ({found})"
    elif (
        _ATOMIC.fullmatch(unit)
        or (column.role == "rs" and header.known_unit("rs", unit))
        or (
            column.role != "G"
            and any(
                re.fullmatch(pattern, unit) and column.per_density in (None, per_density)
                for per_density, pattern in _OF_RESPONSE.items()
            )
        )
    ):
        return column.title
    raise LineError(line, f"the unit {cell!r} is not known for {column.title!r}")


def _row_of_units(columns: list[header.Column], line: Line) -> list[str] | None:
    """A unit for each column, if that is what the line holds."""
    words = re.sub(r"^\s*units?\s*[:=]", "", line.content or line.comment, flags=re.IGNORECASE)
    for cells in header.splits(words):
        bare = [header.bare_unit(cell) for cell in cells]
        of_q = [c for c, b in zip(cells, bare, strict=True) if header.known_unit("q", b)]
        aligned = len(cells) == len(columns) or (not any(cells[len(columns) :]) and "" in cells)
        like_units = all(
            _NONE.fullmatch(b)
            or (_LIKE_A_UNIT.fullmatch(b) and not re.search(r"[,;\t]", cell))
            or cell in of_q
            or (aligned and re.fullmatch(r"\(.*\)|\[.*\]", cell))
            for cell, b in zip(cells, bare, strict=True)
        )
        if not like_units or set(cells) <= {"1", ""}:
            continue
        if aligned:
            return [*cells, *[""] * len(columns)][: len(columns)]
        others = [b for c, b in zip(cells, bare, strict=True) if c not in of_q]
        if len(set(of_q)) > 1 or not all(_NONE.fullmatch(b) or b == "bohr" for b in others):
            raise LineError(line.number, "give one unit for each column, with - for none")
        return [of_q[0] if of_q and c.role == "q" else "" for c in columns]
    return None


def with_units_in_header(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines, with each row of units merged into the header above it."""
    held = None
    for line in lines:
        if held:
            columns = header.columns(held.content or held.comment)
            units = _row_of_units(columns, line)
            if units is not None:
                titles = (_title(*pair, line.number) for pair in zip(columns, units, strict=True))
                merged = "\t".join(titles)
                held = (
                    Line(held.number, merged, "") if held.content else Line(held.number, "", merged)
                )
                continue
            yield held
        words = (line.content or line.comment)[: text.MAX_LINE]
        held = line if not _ROW_OF_NUMBERS.match(words) and header.is_header(words) else None
        if not held:
            yield line
    if held:
        yield held
