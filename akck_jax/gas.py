"""The scales of the uniform electron gas, in Hartree atomic units."""

import math

import jax.numpy as jnp
from jax import Array

from akck_jax.numerics.arrays import ArrayLike, floats, nan_unless
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import reciprocal

KF_RS: float = (9 * math.pi / 4) ** (1 / 3)
"""kF rs, the same at every density."""


def positive(rs: Array) -> Array:
    """rs, but NaN where it is outside the domain."""
    return nan_unless(rs > 0, rs)


def reduced_wavevector(q: Array, rs: Array) -> Array:
    """x = q/kF."""
    return q * (positive(rs) / KF_RS)


def reduced_frequency(omega: Array, rs: Array) -> Array:
    """w = ω/kF²."""
    return omega * (positive(rs) / KF_RS) ** 2


def screening(rs: Array) -> Array:
    """(k_TF/kF)² = 4/(π kF): with χ0 = −(kF/π²) L, v χ0 is −L/x² times this."""
    return 4 / (math.pi * KF_RS) * positive(rs)


@compiled
def fermi_wavevector(rs: ArrayLike) -> Array:
    """kF = (9π/4)^(1/3)/rs, in 1/bohr, for rs in bohr.

    >>> print(f"{akck.fermi_wavevector(2):.6f}")
    0.959579
    """
    return KF_RS * reciprocal(positive(*floats(rs)))


@compiled
def density(rs: ArrayLike) -> Array:
    """n = 3/(4π rs³), in 1/bohr³, for rs in bohr."""
    return fermi_wavevector(rs) ** 3 / (3 * math.pi**2)


@compiled
def wigner_seitz_radius(n: ArrayLike) -> Array:
    """rs = (3/4πn)^(1/3), in bohr, for n in 1/bohr³."""
    return (3 / (4 * math.pi)) ** (1 / 3) / jnp.cbrt(positive(*floats(n)))


@compiled
def plasma_frequency(rs: ArrayLike) -> Array:
    """ω_p = √(4πn), in hartree, for rs in bohr."""
    return jnp.sqrt(4 * math.pi * density(rs))
