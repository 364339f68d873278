"""The paper's fits (Sec. S1), and the joint fit of G+ with correlation energies."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from akck_jax.data import stiffness as figures
from akck_jax.data.published import paper_data
from akck_jax.data.table import QMCData, require_channel
from akck_jax.fitting.driver import as_names, least_squares
from akck_jax.fitting.result import FitResult
from akck_jax.gas import fermi_wavevector
from akck_jax.kernels.akck import G_MINUS, G_MINUS_REVISED, G_PLUS, LFFParams, g_minus, g_plus
from akck_jax.lda.correlation import F_CURVATURE, PW92_MINUS_ALPHA, spin_scaling
from akck_jax.lda.energy import eps_x
from akck_jax.lda.expansions import constrained_stiffness
from akck_jax.lda.stiffness import (
    STIFFNESS_REVISED,
    StiffnessModel,
    StiffnessParams,
    inverse_enhancement,
    spin_stiffness,
)
from akck_jax.numerics.params import Params
from akck_jax.response.acfdt import correlation_energy

Some = TypeVar("Some", bound=Params)

NEUTRAL = {"a0": 0.0, "a1": 0.01, "a2": 0.5, "a3": 3.0, "a4": 1.0}
"""A start that knows nothing of the answer."""

_FREE = ("alpha1", "beta3", "beta4")
"""Of the spin stiffness, which starts from PW92's values."""


def default_start(published: Some, fixed: Iterable[str]) -> Some:
    """Neutral values for the free parameters, and the published ones for the fixed."""
    if isinstance(published, LFFParams):
        neutral = NEUTRAL
    else:
        neutral = vars(constrained_stiffness(**{n: getattr(PW92_MINUS_ALPHA, n) for n in _FREE}))
    return published.replace(**{name: a for name, a in neutral.items() if name not in fixed})


def _start(given: Some | Sequence[float] | None, published: Some, fixed: list[str]) -> Some:
    """The starting parameters, from parameters, from a value for each free field, or by default."""
    default = default_start(published, fixed)
    fields = list(NEUTRAL if isinstance(published, LFFParams) else _FREE)
    if given is None or isinstance(given, type(published)):
        return given or default
    if isinstance(given, Params) or len(given) != len(fields):
        raise ValueError(
            f"start must be {type(published).__name__}, or values of {', '.join(fields)}"
        )
    return default.replace(**dict(zip(fields, given, strict=True)))


def _fit_lff(
    G: Callable[..., Array],
    channel: str,
    published: LFFParams,
    data: QMCData | None,
    start: LFFParams | Sequence[float] | None,
    fixed: Iterable[str],
    energies: QMCData | None,
    options: dict[str, Any],
) -> FitResult:
    data = paper_data(channel) if data is None else data
    if not isinstance(data, QMCData):
        raise TypeError(f"data must be QMCData, as from read_qmc(path), not {type(data).__name__}")
    require_channel(data, channel)
    fixed = as_names(fixed)

    def residuals(params: LFFParams) -> Array:
        points = (G(data.q, data.rs, params) - data.g) / data.error
        if energies is None:
            return points
        targets = (correlation_energy(energies.rs, params) - energies.g) / energies.error
        return jnp.concatenate([points, targets])

    result = least_squares(residuals, _start(start, published, fixed), fixed=fixed, **options)
    return dataclasses.replace(
        result, sources=data.sources + (energies.sources if energies else ())
    )


def fit_g_plus(
    data: QMCData | None = None,
    *,
    start: LFFParams | Sequence[float] | None = None,
    fixed: Iterable[str] = (),
    energies: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    **options: Any,
) -> FitResult:
    """Fit a0 … a4 of G+ to QMC points (Sec. S1); by default, to the paper's.

    `start` is `GPlusParams` or five numbers. Without it, free parameters start from neutral
    values, and those named in `fixed` keep their published ones. `energies` is (rs, ε_c, error),
    in bohr and hartree: targets for `correlation_energy`, fitted together with the points.
    `options` go to `least_squares`.
    """
    targets = None
    if energies is not None:
        targets = QMCData(0, *energies)  # the same checks and provenance as any measurement
        targets.sources = (dataclasses.replace(targets.sources[0], name="correlation energies"),)
    return _fit_lff(g_plus, "charge", G_PLUS, data, start, fixed, targets, options)


def fit_g_minus(
    data: QMCData | None = None,
    *,
    stiffness: StiffnessModel | None = None,
    start: LFFParams | Sequence[float] | None = None,
    fixed: Iterable[str] = (),
    **options: Any,
) -> FitResult:
    """Fit a0 … a4 of G−, as `fit_g_plus` does for G+.

    `stiffness` selects α_c, as `model` does in `spin_stiffness`, and the result carries it. The
    default is that of `start`, or else "pw92".
    """
    if stiffness is not None and isinstance(start, type(G_MINUS)):
        start = start.replace(stiffness=stiffness)
    published = G_MINUS_REVISED if stiffness == "revised" else G_MINUS
    published = published.replace(stiffness=stiffness or "pw92")
    return _fit_lff(g_minus, "spin", published, data, start, fixed, None, options)


def stiffness_from_energies() -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """rs, α_c = f″(0) [ε_c(ζ = 1) − ε_c(ζ = 0)] and its error, in hartree (Sec. S1)."""
    rs, (E0, error0, E1, error1) = figures.TOTAL_ENERGY[:, 0], figures.TOTAL_ENERGY[:, 1:].T / 1000

    def hartree_fock(zeta: float) -> NDArray[Any]:
        kinetic = 3 / 10 * fermi_wavevector(rs) ** 2 * spin_scaling(jnp.asarray(zeta), 5 / 3)
        return np.asarray(kinetic + eps_x(rs, zeta))

    with jax.enable_x64(True):
        gap = (E1 - hartree_fock(1.0)) - (E0 - hartree_fock(0.0))
    return rs, F_CURVATURE * gap, F_CURVATURE * np.hypot(error0, error1)


def fit_spin_stiffness(
    *,
    start: StiffnessParams | Sequence[float] | None = None,
    fixed: Iterable[str] = (),
    **options: Any,
) -> FitResult:
    """Fit α1, β3 and β4 of α_c to published susceptibilities and energies (Sec. S1).

    A, β1 and β2 follow from the high-density limit, and stay fixed. `start` is `StiffnessParams`
    or those three numbers, by default PW92's. `fixed` and `options` are as in `fit_g_plus`.

    >>> print(f"{akck.fit_spin_stiffness().chi2:.5f}")
    6.53659
    """
    rs_chi, chi, chi_error = figures.SUSCEPTIBILITY.T
    rs_alpha, alpha, alpha_error = stiffness_from_energies()

    def residuals(params: StiffnessParams) -> Array:
        dense = (1 / inverse_enhancement(jnp.asarray(rs_chi), params) - chi) / chi_error
        return jnp.concatenate([dense, (spin_stiffness(rs_alpha, params) - alpha) / alpha_error])

    fixed = as_names(fixed)
    start = _start(start, STIFFNESS_REVISED, fixed)
    result = least_squares(residuals, start, fixed=["A", "beta1", "beta2", *fixed], **options)
    return dataclasses.replace(result, sources=figures.SOURCES)
