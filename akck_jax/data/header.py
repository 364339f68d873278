"""What the cells of a table's header mean."""

import re
from typing import NamedTuple

from akck_jax.data import text

_G = (
    r"(?:g|lff|localfieldfactor|value)(?P<sign>\+|-|plus|minus|p|m)?"
    r"(?:\([qk](?:,[^)]*)?\))?(?:[qdv]mc)?"
)
_ERROR = (
    r"(?:(?:stat\.?|std\.?|standard)?(?:err(?:or)?s?(?:bars?)?|dev(?:iation)?)|std|s[ed]|sem"
    r"|1?sig(?:ma)?|1?σ|unc(?:ert(?:ainty)?)?|delta|δ|±|\+/?-)\.?"
)
_BOHR = r"(?:bohr|a0|ab|a\.?u\.?)"
_ROLES = [
    ("G", _G),
    ("error", _ERROR),
    ("error", rf"(?:{_ERROR}|d|e)(?:of|in|on|-)?\(?{_G}\)?"),
    ("error", rf"{_G}-?\(?{_ERROR}\)?"),
    ("rs", r"(?:rs|wigner-?seitzradius)(?P<unit>[(\[/].*)?"),
    (
        "q",
        r"(?:q|k|x|\|q\||wave(?:vector|number)|momentum)(?P<unit>(?:[(\[/*]|over|in|kf|bohr|au|inv).*)?",
    ),
]
_UNITS = {
    "q": {
        "kF": r"(?:[qk]?/|over)?kf(?:\^?-1)?",
        "1/bohr": rf"(?:1/|inv(?:erse)?|\*)?{_BOHR}(?:\^?-1)?|atomicunits",
    },
    "rs": {"bohr": rf"/?{_BOHR}"},
}
SPELLINGS = "name the columns q/kF (or q [1/bohr]), G+ or G-, error, and perhaps rs"


class Column(NamedTuple):
    title: str
    role: str | None = None
    channel: str | None = None
    unit: str | None = None
    """As in `_UNITS`; or as written, if it is none of those."""


def column(title: str) -> Column:
    """The meaning of one cell."""
    squeezed = re.sub(r"""[\s_$\\{}"']|\^(?=\{?[+-](?!1))""", "", title.lower())
    for role, pattern in _ROLES:
        if match := re.fullmatch(pattern, squeezed):
            sign, unit = map(match.groupdict().get, ("sign", "unit"))
            if unit:
                bare = re.sub(r"[()\[\]]|(?:in)?unitsof|^\(?in(?!v)", "", unit)
                unit = next((u for u, p in _UNITS[role].items() if re.fullmatch(p, bare)), unit)
            return Column(title, role, sign and ("charge" if sign[0] in "+p" else "spin"), unit)
    return Column(title)


def has_known_unit(found: Column) -> bool:
    return found.unit is None or found.unit in _UNITS[found.role or ""]


def _joined(words: list[str]) -> list[str]:
    """Rejoin "q (1/bohr)", and "G+ error" after "G+", which white space has cut in two."""
    titles: list[str] = []
    for word in words:
        repeated = bool(titles) and column(titles[-1]).role == "G" and titles[-1] in titles[:-1]
        if titles and (word[0] in "([" or (repeated and column(word).role == "error")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def columns(content: str) -> list[Column]:
    """A line as a header, split in whichever way gives the most columns a meaning."""
    content = re.sub(r"^\s*(?:columns?|cols|fields)\s*[:=]", "", content, flags=re.IGNORECASE)
    splits = [text.cells(content, delimiter) for delimiter in text.DELIMITERS if delimiter]
    splits += [
        re.split(r"\s{2,}", content.strip()),
        _joined([w for w in text.cells(content, None) if w]),
    ]
    readings = ([column(title) for title in titles] for titles in splits)
    return max(readings, key=lambda reading: len({c.role for c in reading} - {None}))


def names_a_table(reading: list[Column]) -> bool:
    """Whether it has q and G, and more of a header than of a sentence."""
    roles = [c.role for c in reading]
    words = {c.title.lower() for c in reading} & {
        "of",
        "for",
        "vs",
        "vs.",
        "versus",
        "against",
        "at",
        "=",
    }
    return "q" in roles and "G" in roles and not words
