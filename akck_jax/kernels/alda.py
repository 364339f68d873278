"""The two simplest kernels: none at all (the RPA), and the adiabatic LDA."""

import jax.numpy as jnp
from jax import Array

from akck_jax.kernels.limits import a_minus, a_plus


def rpa(x: Array, rs: Array) -> Array:
    """G/x² = 0."""
    return jnp.zeros_like(x * rs)


def plus(x: Array, rs: Array) -> Array:
    """G+/x² = A+."""
    return a_plus(rs) + jnp.zeros_like(x)


def minus(x: Array, rs: Array) -> Array:
    """G−/x² = A−."""
    return a_minus(rs) + jnp.zeros_like(x)
