"""What remains of the density response once the frequency is gone: S(q), and the plasmon."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import fermi_wavevector, reduced_wavevector, screening
from akck_jax.kernels.catalogue import KernelLike, resolve, takes_kernel, takes_static_kernel
from akck_jax.numerics.arrays import ArrayLike, cast, floats, nan_unless
from akck_jax.numerics.calculus import bisect, implicit_root
from akck_jax.numerics.elementary import at_most, epsilon, reciprocal
from akck_jax.quadrature import Rule, accumulate, half_line
from akck_jax.response.lindhard import continuum_edge, in_upper_half_plane, on_imaginary_axis
from akck_jax.response.stability import is_stable


@takes_kernel
def structure_factor(q: ArrayLike, rs: ArrayLike, kernel: KernelLike = "akck") -> Array:
    """The static structure factor S(q) = −(1/πn) ∫ χ(q, iu) du, dimensionless, for q in 1/bohr.

    It is NaN beyond `critical_rs(kernel)`.

    >>> print(f"{akck.structure_factor(akck.fermi_wavevector(2), 2):.6f}")
    0.531968
    """
    (q, rs), kernel = floats(q, rs), resolve(kernel)
    x = at_most(jnp.abs(reduced_wavevector(q, rs)), epsilon(q) ** -0.5)  # S − 1 falls as 1/x²
    c = screening(rs)
    scale = jax.lax.stop_gradient(jnp.sqrt(continuum_edge(x) ** 2 + 2 * c / 3))  # 2c/3 is w_p²
    static = None if kernel.dynamic else kernel.g(x, rs)

    def at_frequency(node: Rule) -> Array:
        w = scale * node.nodes
        G = kernel.g(x, rs, w) if static is None else static
        return node.weights * reciprocal(on_imaginary_axis(x, w).x2_over_L + c * (1 - G))

    integral = scale * accumulate(at_frequency, cast(half_line(64), x), jnp.zeros_like(x))
    return nan_unless(is_stable(kernel, rs), 3 / math.pi * x**2 * integral)


@takes_static_kernel
def plasmon_frequency(q: ArrayLike, rs: ArrayLike, kernel: KernelLike = "akck") -> Array:
    """The root ω of 1 − v (1 − G+) χ0(q, ω) above the continuum, in hartree, for q in 1/bohr.

    It is NaN where the mode has entered the continuum.

    >>> print(f"{akck.plasmon_frequency(0, 2):.6f} {akck.plasmon_frequency(1, 2)}")
    0.612372 nan
    """
    q, rs = floats(q, rs)
    x = jnp.abs(reduced_wavevector(q, rs))
    strength = screening(rs) * (1 - resolve(kernel).g(x, rs))

    def denominator(w: Array) -> Array:
        return (
            in_upper_half_plane(x, jax.lax.complex(w, jnp.zeros_like(w))).x2_over_L.real + strength
        )

    # The f-sum rule puts −2x²/3L between w² − edge² and w², which brackets the root.
    edge, bare = continuum_edge(x), jnp.sqrt(2 / 3 * strength)
    low, high = jax.lax.stop_gradient((jnp.maximum(edge, bare / 2), 2 * jnp.hypot(edge, bare)))
    w = implicit_root(denominator, bisect(denominator, low, high))
    return nan_unless(denominator(low) > 0, w * fermi_wavevector(rs) ** 2)
