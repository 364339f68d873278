"""The rMCP07 kernel of Kaplan, Nepal, Ruzsinszky, Ballone and Perdew, Phys. Rev. B 105, 035123."""

import math

import jax.numpy as jnp
from jax import Array

from akck_jax.gas import KF_RS, fermi_wavevector, reduced_frequency, reduced_wavevector
from akck_jax.kernels.limits import a_plus, b_plus, bounded_square, c_limit
from akck_jax.lda.energy import eps_c_derivatives
from akck_jax.numerics.arrays import ArrayLike, floats
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import at_most, exprel, polynomial, reciprocal

GAMMA = math.gamma(1 / 4) ** 2 / math.sqrt(32 * math.pi)


def _static(x2: Array, rs: Array) -> Array:
    """−kF² f_s/4π, with κ in units of 1/kF² and E in units of 1/kF⁴."""
    A, B, C = a_plus(rs), b_plus(rs), c_limit(rs)
    c_xc = -0.00238 + 0.00423 * (1 + 3.138 * rs + 0.3 * rs**2) / (1 + 3 * rs + 0.5334 * rs**2)
    kappa = A / B
    E = c_xc * (3 * math.pi**2) ** (4 / 3) / (2 * math.pi * B) - kappa**2 / 2
    k = kappa * x2
    return A * exprel(-k) - B * E * x2 * jnp.exp(-k) + C * k**2 * reciprocal(1 + k**2)


def _gross_kohn_iwamoto(rs: Array, w: Array) -> Array:
    """f_GKI(i w kF²)/f_ALDA. f_ALDA and f∞ are −4π/kF² times A and A∞, which cannot overflow."""
    (eps, slope, _), kF = eps_c_derivatives(rs), fermi_wavevector(rs)
    A, A_infinity = a_plus(rs), 3 / 20 + math.pi / 20 * (22 * eps + 26 * slope) * (rs / KF_RS)
    y = w * (60 * GAMMA / 23 * (A - A_infinity) * kF) ** (2 / 3)
    y = at_most(y, float(jnp.finfo(y.dtype).max) ** (1 / 8) / 4)  # y⁸ is finite, and j is spent
    even = polynomial(y**2, [1, 0.42106, 1.301184, 1.007578, (0.973063 / GAMMA) ** (16 / 7)])
    j = (1 - 1.219946 * y + 0.973063 * y**2) * even ** (-7 / 16)
    return 1 + (A_infinity / A - 1) * (1 - j)


def plus(x: Array, rs: Array, w: Array) -> Array:
    """G+/x²."""
    x2, kF = bounded_square(x), fermi_wavevector(rs)
    q2_over_k2 = x2 * ((1 + kF**2) * reciprocal(3.846991 + 0.471351 * kF * jnp.sqrt(kF))) ** 2
    s = (rs / 4.346063) ** 2
    p = 1 + (1 - s) * jnp.expm1(-0.881313 * q2_over_k2)
    dynamic = _gross_kohn_iwamoto(rs, p * jnp.abs(w))
    return (1 + jnp.exp(-q2_over_k2) * (dynamic - 1)) * _static(x2, rs)


@compiled
def g_plus_rmcp07(q: ArrayLike, rs: ArrayLike, u: ArrayLike = 0) -> Array:
    """The rMCP07 G+, dimensionless, for q in 1/bohr and frequency iu in hartree.

    Source: Kaplan, Nepal, Ruzsinszky, Ballone and Perdew, Phys. Rev. B 105, 035123.
    """
    q, rs, u = floats(q, rs, u)
    x = reduced_wavevector(q, rs)
    return x**2 * plus(x, rs, reduced_frequency(u, rs))
