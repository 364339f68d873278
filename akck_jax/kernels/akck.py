"""Kaplan and Kukkonen's static local field factors G+ and G− (arXiv:2303.08626)."""

import dataclasses
import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import reduced_wavevector
from akck_jax.kernels.limits import a_minus, a_plus, b_minus, b_plus, bounded_square, c_limit
from akck_jax.lda.stiffness import StiffnessModel
from akck_jax.numerics.arrays import ArrayLike, cast, floats
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import at_least, at_most, epsilon, reciprocal, scaled_expm1
from akck_jax.numerics.params import Params


@dataclasses.dataclass(frozen=True)
class LFFParams(Params):
    """α(rs) = a0 + a1 exp(−a2 rs) lifts G above A x²; the step has sharpness a3 and place a4."""

    a0: Array | float
    a1: Array | float
    a2: Array | float
    a3: Array | float
    a4: Array | float


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class GPlusParams(LFFParams):
    """The parameters a0 … a4 of G+ (Eqs. 3 and 4): dimensionless, but a2 in 1/bohr."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class GMinusParams(LFFParams):
    """The parameters a0 … a4 of G− (Eqs. 3 and 4), and the α_c that they were fitted with.

    `stiffness` is a `model` of `spin_stiffness`. It is a constant, not a leaf of the pytree.
    """

    stiffness: StiffnessModel = dataclasses.field(default="pw92", metadata={"static": True})


# Table I
G_PLUS = GPlusParams(-0.00451760, 0.0155766, 0.422624, 3.516054, 1.015830)
G_MINUS = GMinusParams(-0.00105483, 0.0157086, 0.345319, 2.850094, 0.935840)
G_MINUS_REVISED = GMinusParams(-0.000519869, 0.0153111, 0.356524, 2.824663, 0.927550, "revised")


def _step(
    y: Array, beta: Array | float, gamma: Array | float, least: float
) -> tuple[Array, Array, Array]:
    """H = before/(before + after), where before ∝ e^(βγ) − 1 and after ∝ e^(βy) − 1; and y.

    The common factor keeps a sharp step from overflowing, and y is held where H reaches `least`.
    """
    y, middle = at_most(y, gamma - math.log(least) / jnp.abs(beta)), jnp.asarray(beta * gamma)
    shift = jnp.floor(at_least(middle, 0) / math.log(2))
    return scaled_expm1(middle, shift), scaled_expm1(beta * y, shift), y


@compiled
def smooth_step(y: ArrayLike, beta: ArrayLike, gamma: ArrayLike) -> Array:
    """The step H(y; β, γ) of Eq. 5, with H(0) = 1, H(γ) = ½ and H(∞) = 0; all dimensionless."""
    y, beta, gamma = floats(y, beta, gamma)
    before, after, held = _step(y, beta, gamma, float(jnp.finfo(y.dtype).tiny) ** (1 / 3))
    return jnp.where(y > held, 0, before * reciprocal(before + after))


def _model(x: Array, rs: Array, A: Array, B: Array, a: LFFParams, reduced: bool) -> Array:
    """G = x² (A + α x⁴) H + (C x² + B)(1 − H) at H(x⁴/16; a3, a4), or if `reduced` G/x²."""
    a, x2, y = cast(a, rs), x**2, (x**2) ** 2 / 16
    if reduced:  # 1/x² as x²/16y is smooth at x = 0, given a floor on y that is below rounding
        y = at_least(bounded_square(x) ** 2 / 16, epsilon(x) / 64)
        x2, B = jnp.ones_like(x), B * bounded_square(x) / 16 * reciprocal(y)
    before, after, y = _step(y, a.a3, a.a4, least=epsilon(x) ** 1.5)
    alpha = a.a0 + a.a1 * jnp.exp(-a.a2 * rs)
    small_q, large_q = x2 * (A + alpha * 16 * y), c_limit(rs) * x2 + B
    return (small_q * before + large_q * after) * reciprocal(before + after)


def plus(params: GPlusParams, x: Array, rs: Array, reduced: bool = True) -> Array:
    """G+/x², or G+."""
    if not isinstance(params, GPlusParams):
        raise TypeError(f"G+ takes GPlusParams, such as G_PLUS, not {type(params).__name__}")
    return _model(x, rs, a_plus(rs), b_plus(rs), params, reduced)


def minus(params: GMinusParams, x: Array, rs: Array, reduced: bool = True) -> Array:
    """G−/x², or G−."""
    if not isinstance(params, GMinusParams):
        raise TypeError(f"G− takes GMinusParams, such as G_MINUS, not {type(params).__name__}")
    return _model(x, rs, a_minus(rs, params.stiffness), b_minus(rs), params, reduced)


@compiled
def g_plus(q: ArrayLike, rs: ArrayLike, params: GPlusParams = G_PLUS) -> Array:
    """The static density local field factor G+ (Eq. 3), dimensionless, for q in 1/bohr.

    >>> print(f"{akck.g_plus(2 * akck.fermi_wavevector(2), 2):.6f}")
    1.101831
    """
    q, rs = floats(q, rs)
    return plus(params, reduced_wavevector(q, rs), rs, reduced=False)


@compiled
def g_minus(q: ArrayLike, rs: ArrayLike, params: GMinusParams = G_MINUS) -> Array:
    """The static spin local field factor G− (Eq. 3), dimensionless, for q in 1/bohr.

    `G_MINUS` uses PW92's spin stiffness, and `G_MINUS_REVISED` the paper's own.
    """
    q, rs = floats(q, rs)
    return minus(params, reduced_wavevector(q, rs), rs, reduced=False)
