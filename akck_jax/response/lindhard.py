"""The Lindhard function χ0 = −(kF/π²) L, in forms that do not cancel.

With z = q/2kF and ν = ω/(q kF), L = [ψ(ν + z) − ψ(ν − z)]/2z, where
ψ(a) = a/2 + (1 − a²) ℓ(a)/4 and ℓ(a) = ln(a + 1) − ln(a − 1).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.gas import fermi_wavevector, reduced_frequency, reduced_wavevector
from akck_jax.numerics.arrays import ArrayLike, floats, nan_unless
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import log1prel, power_series, reciprocal, series_length

FAR = 3
"""Beyond |a| = 3, ψ(a) is its series in 1/a. Within it, the closed form loses under two digits."""


class Lindhard(NamedTuple):
    """L, and x²/L. Both are finite at x = q/kF = 0, where L is 1 if static and otherwise 0."""

    L: Array
    x2_over_L: Array


def _psi_coefficients(like: Array) -> list[float]:
    """ψ(a) = Σ cₘ a^−(2m+1)."""
    return [1 / ((2 * m + 1) * (2 * m + 3)) for m in range(series_length(like, 1 / FAR**2))]


def _with_series(far: Array, near: Array, x: Array, up: Array, down: Array) -> Lindhard:
    """The closed form `near`, or where it is `far` the series, for up·down = x² (ν² − z²).

    With a± = ν ± z, [a+^−k − a−^−k]/2z is −h_(k−1)/(a+ a−), where h_k sums every product of k
    factors 1/a±. Its recurrence needs no difference of nearly equal numbers.
    """
    up, down, x_far = jnp.where(far, up, 1), jnp.where(far, down, 1), jnp.where(far, x, 0)
    x_far = x_far.astype(up.dtype)
    product = (x_far * reciprocal(up)) * (x_far * reciprocal(down))  # 1/(a+ a−)
    squares = product * (2 + x_far * product * x_far)  # 1/a+² + 1/a−²
    first, *rest = _psi_coefficients(x)
    previous, h, total = jnp.ones_like(product), squares + product, jnp.full_like(product, first)
    for c in rest:
        total = total + c * h
        previous, h = h, squares * h - product**2 * previous
    x2_over_near = (x**2).astype(near.dtype) * reciprocal(near)
    return Lindhard(
        jnp.where(far, -product * total, near),
        jnp.where(far, -up * (down * reciprocal(total)), x2_over_near),
    )


def _zero_times_log(factor: Array, edge: Array, logarithm: Array) -> Array:
    """factor × logarithm. On the edge, the factor's zero wins over the logarithm's infinity."""
    return jnp.where(edge, 0, factor * logarithm)


@jax.jit
def on_imaginary_axis(x: Array, w: Array) -> Lindhard:
    """L at x = q/kF and frequency i w kF², in real arithmetic."""
    x, w = jnp.abs(x), jnp.abs(w)
    far = (w > FAR * x) | (w**2 + x**4 / 4 > (FAR * x) ** 2) | (x > 2 * FAR)  # |z + iU| > FAR
    radius = jnp.hypot(jnp.where(far, w, 1), x**2 / 2)
    z = jnp.where(far, 0, x / 2)
    U = jnp.where(far, 0, w) * reciprocal(jnp.where(far | (x == 0), 1, x))
    gap = U**2 + (z - 1) ** 2
    edge = gap == 0
    inverse_gap = reciprocal(jnp.where(edge, 1, gap))
    logarithm = log1prel(4 * z * inverse_gap) * inverse_gap  # ln(1 + 4z/gap)/4z
    inside = (1 - z) * (1 + z)
    angle = jnp.arctan2(2 * U, jnp.where(edge, 1, U**2 - inside))
    near = (1 + _zero_times_log(inside + U**2, edge, logarithm) - U * angle) / 2
    return _with_series(far, near, x, radius, -radius)


def static(x: Array) -> Array:
    """L at zero frequency, for x > 0: few operations, for a search to repeat.

    At large x it loses x² of relative accuracy, while L/x² is still right to rounding.
    """
    gap = jnp.abs(2 - x)
    logarithm = jnp.log1p(2 * jnp.minimum(x, 2) / jnp.where(gap == 0, 1, gap))
    return 1 / 2 + (2 - x) * (2 + x) / (8 * x) * logarithm


def _ell(a: Array) -> tuple[Array, Array]:
    """ℓ(a) for Im a ≥ 0, taken from above on the real axis; and where it is infinite."""
    re, im = a.real, jnp.abs(a.imag)
    sign = jnp.where(re < 0, -1.0, 1.0)
    gap = (sign * re - 1) ** 2 + im**2
    edge = gap == 0
    modulus = sign * jnp.log1p(4 * sign * re * reciprocal(jnp.where(edge, 1, gap))) / 2
    angle = jnp.arctan2(2 * im, jnp.where(edge, 1, (re - 1) * (re + 1) + im**2))
    return jax.lax.complex(modulus, -angle), edge


def _psi(a: Array) -> Array:
    far = jnp.abs(a) > FAR
    inverse, a = reciprocal(jnp.where(far, a, FAR)), jnp.where(far, 0, a)
    ell, edge = _ell(a)
    closed = a / 2 + _zero_times_log((1 - a) * (1 + a) / 4, edge, ell)
    return jnp.where(far, inverse * power_series(inverse**2, _psi_coefficients(a)), closed)


@jax.jit
def in_upper_half_plane(x: Array, w: Array) -> Lindhard:
    """L at x = q/kF and complex frequency w kF², and NaN below the real axis."""
    x, w = jnp.abs(x), nan_unless(w.imag >= 0, w)
    recoil = (x**2 / 2).astype(w.dtype)
    far = jnp.minimum(jnp.abs(w + recoil), jnp.abs(w - recoil)) > FAR * x
    z = jnp.where(far, 0, x / 2).astype(w.dtype)
    nu = jnp.where(far, 0, w) * reciprocal(jnp.where(far | (x == 0), 1, x)).astype(w.dtype)

    # At small z, ψ(ν + z) − ψ(ν − z) cancels. There ℓ(ν + z) − ℓ(ν − z) = ln(1 − 4z/span).
    span = (nu - 1 + z) * (nu + 1 - z)
    close = (8 * z.real < jnp.abs(span)) & (z.real < 1 / 2)
    z_close, nu_close = jnp.where(close, z, 0), jnp.where(close, nu, 0)
    inverse_span = reciprocal(jnp.where(close, span, 1))
    difference = log1prel(-4 * z_close * inverse_span) * inverse_span
    both = _ell(nu_close + z_close)[0] + _ell(nu_close - z_close)[0]
    small_z = (1 - (1 - nu_close**2 - z_close**2) * difference - nu_close * both / 2) / 2

    z, nu = jnp.where(close, 1 / 2, z), jnp.where(close, 0, nu)
    near = jnp.where(close, small_z, (_psi(nu + z) - _psi(nu - z)) * reciprocal(2 * z))
    return _with_series(far, near, x, w + recoil, w - recoil)


def complex_arguments(q: ArrayLike, rs: ArrayLike, omega: ArrayLike) -> tuple[Array, Array, Array]:
    """x = q/kF, rs, and the complex w = ω/kF², of one precision and one rank."""
    omega = jnp.asarray(omega)
    q, rs, re, im = floats(q, rs, omega.real, omega.imag)
    w = jax.lax.complex(reduced_frequency(re, rs), reduced_frequency(im, rs))
    return reduced_wavevector(q, rs), rs, w


def continuum_edge(x: Array | np.ndarray) -> Array | np.ndarray:
    """The top of the particle-hole continuum, (q kF + q²/2)/kF²."""
    return x + x**2 / 2


def density_of_states(rs: Array) -> Array:
    """kF/π², at the Fermi level."""
    return fermi_wavevector(rs) / math.pi**2


@compiled
def lindhard_imag(q: ArrayLike, rs: ArrayLike, u: ArrayLike) -> Array:
    """χ0(q, iu), real and in 1/(hartree bohr³), for q in 1/bohr and u in hartree (Sec. S5).

    At q = 0 it is −kF/π² if u = 0, and zero otherwise.
    """
    q, rs, u = floats(q, rs, u)
    L, _ = on_imaginary_axis(reduced_wavevector(q, rs), reduced_frequency(u, rs))
    return -density_of_states(rs) * L


@compiled
def lindhard(q: ArrayLike, rs: ArrayLike, omega: ArrayLike = 0) -> Array:
    """Lindhard's retarded χ0(q, ω), complex and in 1/(hartree bohr³), for q in 1/bohr.

    ω is in hartree: real, of either sign, or complex with Im ω ≥ 0. Im χ0 ≤ 0 for ω > 0.

    >>> print(f"{akck.lindhard(1, 2, 0.5):.5f}")
    -0.04083-0.07327j
    """
    x, rs, w = complex_arguments(q, rs, omega)
    return -density_of_states(rs).astype(w.dtype) * in_upper_half_plane(x, w).L
