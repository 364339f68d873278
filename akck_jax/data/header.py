"""What the cells of a table's header mean."""

import re
from typing import NamedTuple

from akck_jax.data import text

_STATIC = r"(?:\([qk](?:,[^)]*)?\))?"
_G = rf"(?:g|lff|localfieldfactor|value)(?P<sign>\+|-|plus|minus|p|m)?{_STATIC}(?:[qdv]mc)?"
_CHI = rf"(?:chi|χ)(?P<spin>s|spin|zz|szsz)?{_STATIC}(?P<per>[/*(\[].*)?"
_ERROR = (
    r"(?:(?:stat\.?|std\.?|standard)?(?:err(?:or)?s?(?:bars?)?|dev(?:iation)?)|std|s[ed]|sem"
    r"|1?sig(?:ma)?|1?σ|unc(?:ert(?:ainty)?)?|delta|δ|±|\+/?-)\.?"
)
_BOHR = r"(?:bohr|a0|ab|a\.?u\.?)"
_ANGSTROM = r"(?:å|aa|ang(?:stro?e?ms?)?\.?|ångström)"
_ROLES = [
    ("G", rf"{_G}(?:±{_ERROR}?d?g?[+-]?)?"),
    ("error", _ERROR),
    ("error", rf"(?:{_ERROR}|d|e)(?:of|in|on|-)?\(?{_G}\)?"),
    ("error", rf"{_G}-?\(?{_ERROR}\)?"),
    ("chi error", rf"(?:{_ERROR}|d|e)(?:of|in|on)?(?:\(-?|-)?{_CHI}\)?"),
    ("chi error", rf"-?{_CHI}-?\(?{_ERROR}\)?"),
    ("chi", rf"(?P<minus>-)?{_CHI}"),
    ("chi", r"(?P<per>\|(?:chi|χ).*|-?\d[\d.]*\*?(?:chi|χ).*|-?1/(?:chi|χ).*)"),
    ("rs", r"(?:rs|wigner-?seitzradius)(?P<unit>[(\[/].*)?"),
    (
        "q",
        r"(?:q|k|x|\|q\||wave(?:vector|number)|momentum)"
        r"(?P<unit>(?:[(\[/*]|over|in|kf|bohr|au|inv|rs|ang).*)?",
    ),
]
UNITS = {
    "q": {
        "kF": r"(?:[qk]?/|over)?kf(?:\^?-1)?",
        "1/bohr": rf"(?:1/|inv(?:erse)?|\*)?{_BOHR}(?:\^?-1)?|atomicunits",
        "2kF": r"(?:[qk]?/|over)?2\*?kf",
        "1/rs": r"\*?rs|1/rs|rs\^?-1",
        "1/angstrom": rf"(?:1/|inv(?:erse)?){_ANGSTROM}|/?{_ANGSTROM}\^?-1",
    },
    "rs": {"bohr": rf"/?{_BOHR}"},
}
SPELLINGS = "name the columns q/kF (or q [1/bohr]), G+ or G-, error, and perhaps rs"
_SENTENCE = {"of", "for", "vs", "vs.", "versus", "against", "at", "="}


class Column(NamedTuple):
    title: str
    role: str | None = None
    channel: str | None = None
    unit: str | None = None
    """As in `UNITS`; or as written, if it is none of those."""
    negated: bool = False
    per_density: bool | None = None
    """For a response, whether it is divided by n."""


def _squeezed(title: str) -> str:
    # Two capitals mean what their small letters do not: ångström, and the density of states.
    title = re.sub(r"(?<=1/)A\b(?!\.)|\bA(?=\^?\{?-1)", "å", title)
    title = re.sub(r"/\s*N(?![a-z])", "/dos", title)
    title = re.sub(
        r"\\(?:mathrm|text|rm)(?![a-z])", "", re.sub(r"[·⋅×]|\\cdot|\\times", "*", title)
    )
    return re.sub(r"""[\s_$\\{}"']|\^(?=\{?[+-](?!\d))""", "", title.lower())


def bare_unit(unit: str) -> str:
    return re.sub(r"[()\[\]]|(?:in)?unitsof|^\(?in(?!v)", "", _squeezed(unit))


def known_unit(role: str, bare: str) -> str | None:
    return next((unit for unit, form in UNITS[role].items() if re.fullmatch(form, bare)), None)


def _response(title: str, role: str, parts: dict[str, str | None]) -> Column:
    per = re.sub(r"[(\[](?:a\.?u\.?|atomicunits)[)\]]|\)$", "", parts["per"] or "")
    known = re.fullmatch(r"(/(?:n|rho|ρ)0?)?(?:[(\[](?:1/ha|ha\^?-1)[)\]]?)?", per)
    clear = known and (known[1] or not per)
    channel = "spin" if parts.get("spin") else None
    return Column(title, role, channel, None if clear else per, bool(parts.get("minus")), bool(per))


def column(title: str) -> Column:
    """The meaning of one cell."""
    squeezed = _squeezed(title)
    for role, pattern in _ROLES:
        if match := re.fullmatch(pattern, squeezed):
            if role.startswith("chi"):
                return _response(title, role, match.groupdict())
            sign, unit = map(match.groupdict().get, ("sign", "unit"))
            unit = unit and (known_unit(role, bare_unit(unit)) or unit)
            return Column(title, role, sign and ("charge" if sign[0] in "+p" else "spin"), unit)
    return Column(title)


def is_any_error(found: Column) -> bool:
    """Whether it is an error that does not say of what."""
    return bool(re.fullmatch(_ERROR, _squeezed(found.title)))


def has_known_unit(found: Column) -> bool:
    return found.unit is None or found.unit in UNITS.get(found.role or "", {})


def _joined(words: list[str]) -> list[str]:
    """Rejoin "q (1/bohr)", and "G+ error" after "G+", which white space has cut in two."""
    titles: list[str] = []
    for word in words:
        repeated = (
            bool(titles) and column(titles[-1]).role in ("G", "chi") and titles[-1] in titles[:-1]
        )
        if titles and (word[0] in "([" or (repeated and column(word).role == "error")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def splits(content: str) -> list[list[str]]:
    """The ways to cut a line into cells. Only the last cuts at single spaces."""
    return [
        *(text.cells(content, delimiter) for delimiter in text.DELIMITERS if delimiter),
        re.split(r"\s{2,}", content.strip()),
        [word for word in text.cells(content, None) if word],
    ]


def columns(content: str) -> list[Column]:
    """A line as a header, split in whichever way gives the most columns a meaning."""
    content = re.sub(r"^\s*(?:columns?|cols|fields)\s*[:=]", "", content, flags=re.IGNORECASE)
    *marked, words = splits(content)
    readings = [[column(title) for title in titles] for titles in (*marked, _joined(words))]
    for reading in readings[:3]:  # between real delimiters, "q rs" is one title
        roles = {c.role for c in reading if c.title}
        if names_a_table(reading) and (None not in roles or "error" in roles):
            return reading
    return max(readings, key=lambda reading: len({c.role for c in reading} - {None}))


def names_a_table(reading: list[Column]) -> bool:
    """Whether it has q and G or χ, and more of a header than of a sentence."""
    roles, words = {c.role for c in reading}, {c.title.lower() for c in reading}
    return "q" in roles and bool(roles & {"G", "chi"}) and not words & _SENTENCE


def is_header(content: str) -> bool:
    return names_a_table(columns(content))
