"""Kaplan and Kukkonen's static local field factors G+ and G− (arXiv:2303.08626)."""

import dataclasses
import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import reduced_wavevector
from akck_jax.kernels.limits import a_minus, a_plus, b_minus, b_plus, bounded_square, c_limit
from akck_jax.lda.stiffness import StiffnessModel
from akck_jax.numerics.arrays import ArrayLike, cast, compiled, floats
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


def _before_the_end(y: Array, beta: Array | float, gamma: Array | float) -> Array:
    """y, held where H has fallen to the cube root of the least float and can be left out."""
    return at_most(y, gamma + math.log(jnp.finfo(y.dtype).max) / 3 / jnp.abs(beta))


def _step(y: Array, beta: Array | float, gamma: Array | float) -> tuple[Array, Array]:
    """Two weights in the ratio of H to 1 − H: e^(βγ) − 1 and e^(βy) − 1.

    Both are divided by e^(βγ), so that a sharp step does not overflow.
    """
    after = scaled_expm1(beta * _before_the_end(y, beta, gamma), -beta * gamma)
    return -jnp.expm1(-beta * gamma), after


@compiled
def smooth_step(y: ArrayLike, beta: ArrayLike, gamma: ArrayLike) -> Array:
    """The step H(y; β, γ) of Eq. 5, with H(0) = 1, H(γ) = ½ and H(∞) = 0; all dimensionless."""
    y, beta, gamma = floats(y, beta, gamma)
    before, after = _step(y, beta, gamma)
    return jnp.where(y > _before_the_end(y, beta, gamma), 0, before * reciprocal(before + after))


def _model(x: Array, rs: Array, A: Array, B: Array, a: LFFParams) -> Array:
    """G/x² = (A + α x⁴) H + (C + B/x²)(1 − H), at H(x⁴/16; a3, a4): Eqs. 3 and 4."""
    a, x2 = cast(a, rs), bounded_square(x)
    # The floor is below rounding. It lets 1/x² be written as x²/16y, which is smooth at x = 0.
    y = at_least(x2**2 / 16, epsilon(x) / 64)
    alpha = a.a0 + a.a1 * jnp.exp(-a.a2 * rs)
    small_q = A + alpha * 16 * _before_the_end(y, a.a3, a.a4)
    large_q = c_limit(rs) + B * x2 / 16 * reciprocal(y)
    before, after = _step(y, a.a3, a.a4)
    return (small_q * before + large_q * after) * reciprocal(before + after)


def plus(params: GPlusParams, x: Array, rs: Array) -> Array:
    """G+/x²."""
    if not isinstance(params, GPlusParams):
        raise TypeError(f"G+ takes GPlusParams, such as G_PLUS, not {type(params).__name__}")
    return _model(x, rs, a_plus(rs), b_plus(rs), params)


def minus(params: GMinusParams, x: Array, rs: Array) -> Array:
    """G−/x²."""
    if not isinstance(params, GMinusParams):
        raise TypeError(f"G− takes GMinusParams, such as G_MINUS, not {type(params).__name__}")
    return _model(x, rs, a_minus(rs, params.stiffness), b_minus(rs), params)


@compiled
def g_plus(q: ArrayLike, rs: ArrayLike, params: GPlusParams = G_PLUS) -> Array:
    """The static density local field factor G+ (Eq. 3), dimensionless, for q in 1/bohr.

    >>> print(f"{akck.g_plus(2 * akck.fermi_wavevector(2), 2):.6f}")
    1.078094
    """
    q, rs = floats(q, rs)
    x = reduced_wavevector(q, rs)
    return x**2 * plus(params, x, rs)


@compiled
def g_minus(q: ArrayLike, rs: ArrayLike, params: GMinusParams = G_MINUS) -> Array:
    """The static spin local field factor G− (Eq. 3), dimensionless, for q in 1/bohr.

    `G_MINUS` uses PW92's spin stiffness, and `G_MINUS_REVISED` the paper's own.
    """
    q, rs = floats(q, rs)
    x = reduced_wavevector(q, rs)
    return x**2 * minus(params, x, rs)
