"""The exact limits: G± → A± x² at small x = q/kF, and G± → C x² + B± at large x."""

import math

from jax import Array

from akck_jax.gas import KF_RS
from akck_jax.lda.energy import (
    eps_c_derivatives,
    on_top_pair_distribution,
    root,
    scaled_density_curvature,
)
from akck_jax.lda.stiffness import StiffnessModel, scaled_xc_stiffness
from akck_jax.numerics.arrays import ArrayLike, floats
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import at_most, epsilon


@compiled
def a_plus(rs: ArrayLike) -> Array:
    """A+ = −(kF²/4π) ∂²e_xc/∂n², dimensionless: the compressibility sum rule (Eq. 7)."""
    return -3 * math.pi / 4 * scaled_density_curvature(*floats(rs))


@compiled
def a_minus(rs: ArrayLike, stiffness: StiffnessModel = "pw92") -> Array:
    """A− = −(3π/4kF) ∂²ε_xc/∂ζ², dimensionless: the susceptibility sum rule (Eq. 9).

    `stiffness` selects α_c, as `model` does in `spin_stiffness`.
    """
    return -3 * math.pi / 4 * scaled_xc_stiffness(floats(rs)[0], stiffness)


@compiled
def b_plus(rs: ArrayLike) -> Array:
    """B+, dimensionless, in Moroni, Ceperley and Senatore's form (Eq. 13)."""
    t = root(*floats(rs))
    return (1 + 2.15 * t + 0.435 * t**3) / (3 + 1.57 * t + 0.409 * t**3)


@compiled
def b_minus(rs: ArrayLike) -> Array:
    """B− = B+ + 2g(0) − 1, dimensionless (Eq. 15)."""
    return b_plus(rs) + 2 * on_top_pair_distribution(rs) - 1


@compiled
def c_limit(rs: ArrayLike) -> Array:
    """C = −(π/2kF) ∂(rs ε_c)/∂rs, dimensionless and the same for G+ and G− (Eq. 12)."""
    (rs,) = floats(rs)
    eps, slope, _ = eps_c_derivatives(rs)
    return -math.pi / 2 * (eps + slope) * (rs / KF_RS)


def bounded_square(x: Array) -> Array:
    """x², held where B/x² has fallen below the rounding of C, so that x⁴ stays finite."""
    return at_most(x**2, epsilon(x) ** -1.5)
