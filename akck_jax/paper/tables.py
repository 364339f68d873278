"""The paper's four tables, each published number beside ours."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from akck_jax.data import stiffness
from akck_jax.fitting.bootstrap import bootstrap
from akck_jax.fitting.named import fit_g_minus, fit_g_plus, fit_spin_stiffness
from akck_jax.fitting.parameters import flatten
from akck_jax.fitting.result import FitResult
from akck_jax.kernels.akck import G_MINUS, G_MINUS_REVISED, G_PLUS
from akck_jax.lda.energy import eps_c_pw_rpa
from akck_jax.lda.expansions import stiffness_expansion
from akck_jax.lda.stiffness import STIFFNESS_REVISED, susceptibility_enhancement
from akck_jax.paper import published
from akck_jax.response.acfdt import correlation_energy


class Table(NamedTuple):
    title: str
    note: str
    columns: dict[str, Sequence[Any]]


def _compared(name: str, theirs: Any, ours: Any) -> dict[str, Sequence[Any]]:
    theirs, ours = np.ravel(theirs), np.ravel(ours)
    values = {"published": theirs, "ours": ours, "difference": ours - theirs}
    return {f"{name} {kind}".strip(): column.tolist() for kind, column in values.items()}


def _converged(result: FitResult) -> FitResult:
    if not result.converged:
        raise ValueError(f"one of the paper's fits failed ({result.status})")
    return result


def parameters() -> Table:
    revised = functools.partial(fit_g_minus, stiffness="revised")
    runs: list[Callable[[], FitResult]] = [fit_g_plus, fit_g_minus, revised]
    fits = dict(zip(published.UNCERTAINTIES, (_converged(run()) for run in runs), strict=True))
    spreads = [bootstrap(fit, jax.random.key(0)) for fit in fits.values()]
    halves = [(flatten(high) - flatten(low)) / 2 for low, high in (s.interval() for s in spreads)]
    outcomes = "; ".join(
        f"{name}: χ² = {fit.chi2:.5f}, {spread.n_unconverged} resamples not converged"
        for (name, fit), spread in zip(fits.items(), spreads, strict=True)
    )
    columns: dict[str, Sequence[Any]] = {
        "fit": [name for name, fit in fits.items() for _ in fit.names],
        "parameter": [name for fit in fits.values() for name in fit.names],
        **_compared(
            "",
            flatten([G_PLUS, G_MINUS, G_MINUS_REVISED]),
            flatten([f.params for f in fits.values()]),
        ),
        **_compared(
            "std", list(published.UNCERTAINTIES.values()), flatten([s.std for s in spreads])
        ),
        "half of 16–84 %": np.ravel(halves).tolist(),
    }
    note = f"Refitted from a neutral start, with 1,000 bootstrap resamples each. {outcomes}."
    return Table("Parameters of G+ and G−", note, columns)


def spin_stiffness() -> Table:
    fit = _converged(fit_spin_stiffness())
    expansion = stiffness_expansion(fit.params)
    theirs = flatten([STIFFNESS_REVISED, published.EXPANSION])
    return Table(
        "The revised spin stiffness",
        f"Refitted, to χ² = {fit.chi2:.6f}. In atomic units,"
        " α_c → −c0 ln rs + c1 − c2 rs ln rs + c3 rs at high density and d0/rs − d1/rs^(3/2)"
        " at low; the paper's caption has other signs.",
        {
            "parameter": [*fit.names, *expansion._fields],
            **_compared("", theirs, flatten([fit.params, expansion])),
        },
    )


def susceptibility() -> Table:
    rs, qmc, error = stiffness.SUSCEPTIBILITY.T
    models = list(published.SUSCEPTIBILITY)
    ours = np.array([susceptibility_enhancement(rs, model) for model in models])
    theirs, deviation = np.moveaxis(np.array(list(published.SUSCEPTIBILITY.values())), -1, 0)
    data = {"rs": rs, "QMC published": qmc, "QMC error published": error}
    columns: dict[str, Sequence[Any]] = {
        "α_c": np.repeat(models, len(rs)).tolist(),
        **{name: np.tile(column, len(models)).tolist() for name, column in data.items()},
        **_compared("", theirs, ours),
        **_compared("PD (%)", deviation, 200 * (ours - qmc[None]) / (ours + qmc[None])),
    }
    note = "χ_s/χ_s⁰. PD is the difference from QMC, over the mean of the two."
    return Table("Susceptibility enhancement", note, columns)


def rpa() -> Table:
    rs, theirs, their_fit, deviation = np.array(published.RPA).T
    on_their_grid, converged = (
        np.asarray(correlation_energy(rs, "rpa", g)) for g in ("paper", "default")
    )
    fit = np.asarray(eps_c_pw_rpa(rs))
    columns: dict[str, Sequence[Any]] = {
        "rs": rs.tolist(),
        **_compared("paper's grid", theirs, on_their_grid),
        "converged ours": converged.tolist(),
        "converged difference": (converged - theirs).tolist(),
        **_compared("PW-RPA", their_fit, fit),
        **_compared("PD (%)", deviation, 100 * (1 - on_their_grid / fit)),
    }
    note = "In hartree. The paper's frequency grid stops too soon, so its values are not converged."
    return Table("RPA correlation energies", note, columns)


TABLES = {
    "table-1-parameters": parameters,
    "table-2-spin-stiffness": spin_stiffness,
    "table-3-susceptibility": susceptibility,
    "table-4-rpa": rpa,
}
