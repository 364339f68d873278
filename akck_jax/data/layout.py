"""Where a table's rows begin, and which of their cells is which."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

from akck_jax.data import header, response, text
from akck_jax.data.text import MAX_LINE, LineError


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where q, G, the error and rs stand in a row."""

    delimiter: str | None
    width: int
    places: dict[str, int]
    columns: list[header.Column]
    line: int | None

    def column(self, role: str) -> header.Column:
        """What the header says of a column. G's may hold a response."""
        return self.columns[self.places[role]] if self.line else header.Column("")


def split_preamble(lines: Iterator[text.Line]) -> tuple[text.Line | None, text.Line]:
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
            raise LineError(last.number, f"the header is not understood: {header.SPELLINGS}")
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
    if found and not header.has_known_unit(chosen := columns[found[0]]):
        if role.startswith("chi"):
            cause = f"the sign or normalisation of {chosen.title!r} is unclear"
            raise ValueError(f"{cause}: {response.SPELLINGS}")
        raise ValueError(f"the unit of {chosen.title!r} is not known: {header.SPELLINGS}")
    return found[0] if found else None


def _places(columns: list[header.Column], channel: str | None, errors: bool) -> dict[str, int]:
    """G's place is that of a response, if there is one and no G."""
    columns = columns.copy()
    for i, (left, this) in enumerate(itertools.pairwise(columns), 1):
        if left.role == "chi" and header.is_any_error(this):
            columns[i] = this._replace(role="chi error")
    roles = {"q": "q", "G": "G", "error": "error", "rs": "rs"}
    if all(c.role != "G" for c in columns):
        own = any(c.role == "chi error" for c in columns)
        roles |= {"G": "chi", "error": "chi error" if own else "error"}
    if not errors:
        del roles["error"]
    found = {name: _place(columns, role, channel) for name, role in roles.items()}
    places = {name: i for name, i in found.items() if i is not None}
    value, error = (columns[places.get(name, places["G"])] for name in ("G", "error"))
    hyphenated = re.search(r"-[a-z]", error.title, re.IGNORECASE)  # as in "G-error"
    if len({value.channel, error.channel} - {None}) > 1 and not hyphenated:
        raise ValueError("the error is headed as that of the other G")
    if error.per_density not in (None, value.per_density):
        raise ValueError(f"the normalisation of {error.title!r} is not that of {value.title!r}")
    return places


def find_layout(
    named: text.Line | None, first: text.Line, channel: str | None, errors: bool
) -> Layout:
    delimiter = text.delimiter_of(first.content[:MAX_LINE])
    row = text.cells(first.content, delimiter)
    if named is None:
        filled = [i for i, cell in enumerate(row) if cell]
        bracketed = len(row) > filled[0] + 1 and text.measurement(row[filled[0] + 1])[1] is not None
        roles = ["q", "G"] if bracketed or not errors else ["q", "G", "error"]
        width = max(filled[-1] + 1, filled[0] + len(roles))
        return Layout(delimiter, width, {r: filled[0] + i for i, r in enumerate(roles)}, [], None)
    columns = header.columns((named.content or named.comment)[:MAX_LINE])
    try:
        found = _places(columns, channel, errors)
    except ValueError as error:
        raise LineError(named.number, str(error)) from None
    width = max(i for i, c in enumerate(columns) if c.title) + 1
    return Layout(delimiter, width, found, columns, named.number)
