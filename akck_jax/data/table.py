"""Measured values of a local field factor, and where they came from."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from akck_jax.gas import KF_RS

SYMBOL = {"charge": "G+", "spin": "G−"}


@dataclasses.dataclass(frozen=True)
class Source:
    """The origin of some consecutive points of a fit."""

    name: str
    points: int
    sha256: str | None = None
    citation: str | None = None
    channel: str | None = None
    """"charge" or "spin", if the file says which G it holds."""
    line: int | None = None
    """The header that says so; None if the file's name does."""


def first_fault(columns: dict[str, NDArray[Any]]) -> tuple[int, str] | None:
    """The first row whose q, rs, G or error is out of its range, and what is wrong with it."""
    rules = [(name, ~np.isfinite(values), "finite") for name, values in columns.items()]
    rules += [(name, columns[name] <= 0, "positive") for name in ("rs", "error")]
    rules += [("q", columns["q"] < 0, "zero or positive")]
    faults = [(int(bad.argmax()), name, rule) for name, bad, rule in rules if bad.any()]
    if not faults:
        return None
    row, name, rule = min(faults)
    return row, f"{name} must be {rule}, not {columns[name][row]:g}"


class QMCData:
    """Values `g` of G+ or G−, with one standard `error`, at `q` in 1/bohr and `rs` in bohr.

    The four broadcast, and are kept as flat, read-only float64 arrays.

    >>> len(akck.QMCData(q=[0.5, 1.0, 1.5], rs=2, g=[0.07, 0.30, 0.71], error=0.01))
    3
    """

    def __init__(
        self,
        q: ArrayLike,
        rs: ArrayLike,
        g: ArrayLike,
        error: ArrayLike,
        *,
        sources: tuple[Source, ...] = (),
    ) -> None:
        table = np.array(np.broadcast_arrays(q, rs, g, error), float).reshape(4, -1)
        if not table.size:
            raise ValueError("there are no points")
        if fault := first_fault(dict(zip(("q", "rs", "G", "error"), table, strict=True))):
            raise ValueError(f"point {fault[0]}: {fault[1]}")
        table.flags.writeable = False
        self.q, self.rs, self.g, self.error = table
        self.sources = sources or (
            Source("arrays", len(self), hashlib.sha256(table.data).hexdigest()),
        )

    @property
    def q_over_kf(self) -> NDArray[np.float64]:
        """x = q/kF."""
        return self.q * self.rs / KF_RS

    def __len__(self) -> int:
        return len(self.q)

    def __repr__(self) -> str:
        return f"QMCData({len(self)} points from {', '.join(s.name for s in self.sources)})"


def require_channel(data: QMCData, channel: str) -> None:
    """Refuse a table that says it holds the other G."""
    for source in data.sources:
        if source.channel not in (None, channel):
            where = f", line {source.line}: the header" if source.line else ": the file's name"
            cause = f"says {SYMBOL[source.channel]}, but {SYMBOL[channel]} is wanted"
            raise ValueError(f"{source.name}{where} {cause}")
