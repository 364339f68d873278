"""A measured static response in the place of G."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from akck_jax.data.header import Column
from akck_jax.data.text import LineError
from akck_jax.gas import KF_RS
from akck_jax.response.dyson import g_from_response

SPELLINGS = "head it chi, -chi, chi/n or -chi/n, in Hartree atomic units and with n the density"


def as_local_field(
    column: Column, table: dict[str, NDArray[Any]], rows: NDArray[Any], channel: str
) -> tuple[NDArray[Any], NDArray[Any]]:
    """G and its error. G is linear in 1/χ, so δG = δχ/(v χ²)."""
    q, rs = table["q"], table["rs"]
    scale = 3 / (4 * np.pi * rs**3) if column.per_density else 1
    chi = table["G"] * scale * (-1 if column.negated else 1)
    if (chi >= 0).any():
        i = (chi >= 0).argmax()
        raise LineError(
            rows[i],
            f"the sign of {column.title!r} is unclear: a static χ is negative, but this is"
            f" {table['G'][i]:g}; {SPELLINGS}",
        )
    with jax.enable_x64(True):
        G = np.asarray(g_from_response(q, rs, chi, channel))
    error = table["error"] * scale * q**2 / (4 * np.pi * chi**2)
    # No gas has a G outside this band, while a χ that is off by a factor does.
    margin = 1 / 2 + 3 * np.nan_to_num(error)
    if np.mean((-margin > G) | (margin + 0.6 * (q * rs / KF_RS) ** 2 < G)) > 1 / 2:
        raise ValueError(
            f"the normalisation of {column.title!r} is unclear: as headed, it gives G from"
            f" {G.min():.3g} to {G.max():.3g}; {SPELLINGS}"
        )
    return G, error
