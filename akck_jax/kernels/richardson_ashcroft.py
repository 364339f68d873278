"""The local field factors of Richardson and Ashcroft, Phys. Rev. B 50, 8170 (1994).

They follow the corrected formulas in the last section of Kaplan and Kukkonen's supplement, in
its variables z = q/2kF and u = Im ω/2kF². Each b(u) is kept apart from its power of 1 + u, which
joins the z² beside it, so that nothing overflows at high frequency.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import KF_RS, reduced_frequency, reduced_wavevector
from akck_jax.kernels.limits import a_minus, a_plus, bounded_square, c_limit
from akck_jax.lda.energy import eps_c_derivatives, on_top_pair_distribution
from akck_jax.numerics.arrays import ArrayLike, floats
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import reciprocal

ALPHA_S = 0.9
GAMMA_N = 0.68


def _lambda_n0(rs: Array) -> Array:
    """λ_n⁰ = F (λ_n⁰ + λ_a⁰). The sum rules make λ_n⁰ + λ_a⁰ = 4A− and λ_n⁰ + λ_s⁰ = 4A+."""
    return -0.11 * rs / (1 + 0.33 * rs) * 4 * a_minus(rs)


def _lorentzian(gamma_u: Array) -> Array:
    return reciprocal(1 + gamma_u**2)


def _rational(z2: Array, damping: Array, a: Array, b: Array, c: Array, top: Array, n: int) -> Array:
    """(a + top b′ z^(2n−2))/(1 + c z² + b′ z^2n), where b′ = b dampingⁿ; `top` may hold z²."""
    scale = jax.lax.stop_gradient(1 / (1 + damping * z2))  # cancels, and keeps the powers finite
    p = damping * z2 * scale
    numerator = a * scale**n + top * b * damping * scale * p ** (n - 1)
    return numerator * reciprocal((1 + c * z2) * scale**n + b * p**n)


def _symmetric(z2: Array, rs: Array, u: Array) -> Array:
    """G_s/z²."""
    eps, slope, _ = eps_c_derivatives(rs)
    hole, r = 1 - on_top_pair_distribution(rs), reciprocal(1 + u)
    low = 4 * a_plus(rs) - _lambda_n0(rs)
    high = 3 / 5 - 4 * math.pi / (5 * KF_RS) * rs * (slope + 2 * eps)
    gamma = 9 * high / (16 * hole) + (4 * ALPHA_S - 3) / (4 * ALPHA_S)
    a = high + (low - high) * _lorentzian(gamma * u)
    c = 3 * high / (4 * hole) - (4 / 3 - 1 / ALPHA_S + 3 * high / (4 * hole)) / (1 + gamma * u)
    b = a / (3 * a - 8 / 3 * hole * r - 2 * c * hole)
    return _rational(z2, r, a, b, c, 2 * hole / 3, n=4)


def _antisymmetric(z2: Array, rs: Array, u: Array) -> tuple[Array, Array]:
    """G_a at z = 0, and the rest of G_a divided by z²."""
    g, r = on_top_pair_distribution(rs), reciprocal(1 + u)
    low, high = 4 * a_minus(rs) - _lambda_n0(rs), (2 * g - 1) / 3
    gamma = 9 / 8 * high + 1 / 4
    lorentzian = _lorentzian(gamma * u)
    offset = high * (gamma * u) ** 2 * lorentzian
    a = high + (low - high) * lorentzian
    c = 3 / 2 * high - (1 / 3 + 3 / 2 * high) * lorentzian
    beta = (4 * g - 1) / 3 - offset
    b = a / (3 * a - 4 * beta * r - 3 * c * beta)
    return offset, _rational(z2, r, a, b, c, beta, n=4)


def _occupation(z2: Array, rs: Array, u: Array) -> Array:
    """G_n/z²."""
    low, high = _lambda_n0(rs), -12 * c_limit(rs)
    lorentzian, r = _lorentzian(GAMMA_N * u), reciprocal(1 + GAMMA_N * u)
    a = high + (low - high) * lorentzian
    rise = 3 * GAMMA_N * u * r / 1.18
    c = rise - ((3 * low + high) / (3 * low + 2 * high) + rise) * lorentzian
    # d and the root are both divided by 1 + γu. Where d < 0 their sum cancels: use its conjugate.
    d, product = (a + high) * r + 2 / 3 * high * c, 4 / 3 * high * a
    apart = jnp.abs(d) + jnp.sqrt(d**2 + product * r**2)
    b = -3 / (2 * high) * jnp.where(d < 0, product * r / apart, apart / r)
    return _rational(z2, r, a, b, c, -high / 3 * z2, n=2)


def plus(x: Array, rs: Array, w: Array) -> Array:
    """G+/x² = (G_s + G_n)/x²."""
    z2, u = bounded_square(x) / 4, jnp.abs(w) / 2
    return (_symmetric(z2, rs, u) + _occupation(z2, rs, u)) / 4


def plus_static(x: Array, rs: Array) -> Array:
    """G+/x² at zero frequency."""
    return plus(x, rs, jnp.zeros_like(rs))


@compiled
def ra_parts(q: ArrayLike, rs: ArrayLike, u: ArrayLike = 0) -> tuple[Array, Array, Array]:
    """Richardson and Ashcroft's (G_s, G_a, G_n), for q in 1/bohr and frequency iu in hartree.

    They are dimensionless. G_n has spurious poles below rs = 0.0015 and above rs = 78.
    Source: Kaplan and Kukkonen's supplement, Sec. S6.
    """
    q, rs, u = floats(q, rs, u)
    x, u = reduced_wavevector(q, rs), jnp.abs(reduced_frequency(u, rs)) / 2
    z2, bounded = x**2 / 4, bounded_square(x) / 4
    offset, antisymmetric = _antisymmetric(bounded, rs, u)
    G_s, G_a = bounded * _symmetric(bounded, rs, u), offset + bounded * antisymmetric
    return G_s, G_a, z2 * _occupation(bounded, rs, u)


@compiled
def g_plus_ra(q: ArrayLike, rs: ArrayLike, u: ArrayLike = 0) -> Array:
    """Richardson and Ashcroft's G+ = G_s + G_n; arguments and source as in `ra_parts`."""
    G_s, _, G_n = ra_parts(q, rs, u)
    return G_s + G_n


@compiled
def g_minus_ra(q: ArrayLike, rs: ArrayLike, u: ArrayLike = 0) -> Array:
    """Richardson and Ashcroft's G− = G_a + G_n; arguments and source as in `ra_parts`."""
    _, G_a, G_n = ra_parts(q, rs, u)
    return G_a + G_n
