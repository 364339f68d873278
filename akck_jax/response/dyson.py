"""Response functions of the interacting gas: the paper's Eqs. 1 and 2, and what follows.

With χ0 = −(kF/π²) L and c = 4/πkF, each is a quotient by x²/L + c (1 − G+), which is finite at
x = q/kF = 0 for every frequency. All are complex, for ω real or in the upper half plane, and NaN
where the static response at that wavevector has already diverged.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from akck_jax.gas import KF_RS, density, reduced_wavevector, screening
from akck_jax.kernels.catalogue import KernelLike, resolve, takes_kernel, takes_static_kernel
from akck_jax.kernels.kernel import Kernel
from akck_jax.numerics.arrays import ArrayLike, choose, floats, nan_unless
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import at_least, epsilon, reciprocal
from akck_jax.response.lindhard import (
    complex_arguments,
    density_of_states,
    in_upper_half_plane,
    on_imaginary_axis,
)
from akck_jax.response.stability import coulomb_share, static_denominator


class _Mode:
    """One wavevector and frequency, and the pieces that every response is made of."""

    def __init__(self, q: ArrayLike, rs: ArrayLike, omega: ArrayLike) -> None:
        self.x, self.rs, self.w = complex_arguments(q, rs, omega)
        self.L, self.x2_over_L = in_upper_half_plane(self.x, self.w)
        self.x2, self.c = self.complex(self.x**2), self.complex(screening(self.rs))
        self.states = self.complex(density_of_states(self.rs))

    def complex(self, real: Array) -> Array:
        return real.astype(self.w.dtype)

    def g(self, kernel: Kernel) -> Array:
        return self.complex(kernel.g(self.x, self.rs, self.w.imag))

    def g_over_x2(self, kernel: Kernel) -> Array:
        return self.complex(kernel.g_over_x2(self.x, self.rs, self.w.imag))

    def checked(self, kernel: Kernel, channel: str, value: Array) -> Array:
        x = at_least(jnp.abs(self.x), epsilon(self.x))
        valid = static_denominator(kernel, channel, x, self.rs) > 0
        return nan_unless(valid & (self.w.real == 0) if kernel.dynamic else valid, value)

    def denominator(self, kernel: Kernel) -> Array:
        """x²/L + c (1 − G+)."""
        return self.checked(kernel, "charge", self.x2_over_L + self.c * (1 - self.g(kernel)))

    def chi(self, kernel: Kernel) -> Array:
        return -self.states * self.x2 * reciprocal(self.denominator(kernel))

    def chi_spin(self, kernel: Kernel) -> Array:
        # With no Coulomb term, x²/(x²/L − c G−) is 0/0 at q = ω = 0: there x² is cancelled.
        uniform = jnp.abs(self.x2_over_L) < epsilon(self.x)
        ratio = self.complex(kernel.g_over_x2(self.x, self.rs))
        top = jnp.where(uniform, self.L, self.x2)
        bottom = jnp.where(
            uniform, 1 - self.c * ratio * self.L, self.x2_over_L - self.c * self.g(kernel)
        )
        return self.checked(kernel, "spin", -self.states * top * reciprocal(bottom))


@takes_kernel
def density_response(
    q: ArrayLike, rs: ArrayLike, omega: ArrayLike = 0, kernel: KernelLike = "akck"
) -> Array:
    """χ = χ0/[1 − v (1 − G+) χ0] (Eq. 1), complex and in 1/(hartree bohr³), for q in 1/bohr.

    ω is in hartree, real or complex with Im ω ≥ 0; pass `1j * u` for the imaginary axis.

    >>> print(f"{akck.density_response(1, 2).real:.6f}")
    -0.049518
    """
    return _Mode(q, rs, omega).chi(resolve(kernel))


@takes_kernel
def spin_response(
    q: ArrayLike, rs: ArrayLike, omega: ArrayLike = 0, kernel: KernelLike = "akck"
) -> Array:
    """χ_S = χ0/[1 + v G− χ0] (Eq. 2), with the units and arguments of `density_response`.

    Here `kernel` is a G−: "akck", "akck_revised", "rpa", "alda", "ra", "ra_static" or your own.
    """
    return _Mode(q, rs, omega).chi_spin(resolve(kernel, "spin"))


@takes_kernel
def dielectric_function(
    q: ArrayLike,
    rs: ArrayLike,
    omega: ArrayLike = 0,
    kernel: KernelLike = "akck",
    probe: str = "test_charge",
) -> Array:
    """ε(q, ω), complex and dimensionless, with the arguments of `density_response`.

    A `probe` "test_charge" sees 1/ε = 1 + v χ, and an "electron" 1/ε = 1 + v (1 − G+) χ.
    Both are infinite at q = ω = 0.
    """
    mode, kernel = _Mode(q, rs, omega), resolve(kernel)
    unscreened = choose({"test_charge": 1, "electron": 0}, probe, "probe")
    bottom = mode.x2_over_L - unscreened * mode.c * mode.g(kernel)
    top, pole = mode.denominator(kernel), bottom == 0
    return jnp.where(pole, jnp.inf + 0 * top, top * reciprocal(jnp.where(pole, 1, bottom)))


@takes_static_kernel
def loss_function(
    q: ArrayLike, rs: ArrayLike, omega: ArrayLike, kernel: KernelLike = "akck"
) -> Array:
    """−Im 1/ε = −v Im χ, dimensionless, with the arguments of `density_response`.

    On the real axis the undamped plasmon is a δ function, left out; ω + iη broadens it.
    """
    mode = _Mode(q, rs, omega)
    return (mode.c * reciprocal(mode.denominator(resolve(kernel)))).imag


@takes_static_kernel
def dynamic_structure_factor(
    q: ArrayLike, rs: ArrayLike, omega: ArrayLike, kernel: KernelLike = "akck"
) -> Array:
    """S(q, ω) = −Im χ/πn for ω > 0, and zero below; per electron, in 1/hartree.

    The arguments and the plasmon are as in `loss_function`.
    """
    mode = _Mode(q, rs, omega)
    absorption = jnp.where(mode.w.real < 0, 0.0, 1.0)
    return -mode.chi(resolve(kernel)).imag / (math.pi * density(mode.rs)) * absorption


class Interaction(NamedTuple):
    """W = charge + σ·σ′ spin, in hartree bohr³; σ·σ′ is −3 in the singlet and 1 in the triplet."""

    charge: Array
    spin: Array
    singlet: Array
    triplet: Array


@takes_kernel
def kukkonen_overhauser(
    q: ArrayLike,
    rs: ArrayLike,
    omega: ArrayLike = 0,
    kernel: KernelLike = "akck",
    spin_kernel: KernelLike = "akck",
) -> Interaction:
    """The interaction of two electrons, W = v + [v (1 − G+)]² χ + σ·σ′ (v G−)² χ_S; complex.

    The arguments are those of `density_response`, and `spin_kernel` is G−. At q = 0, W is finite
    only if static. Source: Kukkonen and Overhauser, Phys. Rev. B 20, 550.
    """
    mode, plus, minus = _Mode(q, rs, omega), resolve(kernel), resolve(spin_kernel, "spin")
    v_x2 = mode.complex(4 * math.pi * (mode.rs / KF_RS) ** 2)
    top = reciprocal(mode.L) + mode.c * mode.g_over_x2(plus) * (1 - mode.g(plus))
    charge = v_x2 * top * reciprocal(mode.denominator(plus))
    spin = (v_x2 * mode.g_over_x2(minus)) ** 2 * mode.chi_spin(minus)
    return Interaction(charge, spin, charge - 3 * spin, charge + spin)


@compiled
def g_from_response(q: ArrayLike, rs: ArrayLike, chi: ArrayLike, channel: str = "charge") -> Array:
    """The G that gives a measured static response χ, in 1/(hartree bohr³), at q in 1/bohr.

    It inverts Eq. 1 for the `channel` "charge", and Eq. 2 for "spin". A stable gas has a real
    χ < 0; any other gives NaN.
    """
    chi = jnp.asarray(chi)
    q, rs, chi, imaginary = floats(q, rs, chi.real, chi.imag)
    x = reduced_wavevector(q, rs)
    interacting = -density_of_states(rs) * x**2 * reciprocal(jnp.where(x == 0, -1, chi))
    free = on_imaginary_axis(x, jnp.zeros_like(x)).x2_over_L
    G = jnp.where(x == 0, 0, coulomb_share(channel) + (free - interacting) / screening(rs))
    return nan_unless(((chi < 0) | (x == 0)) & (imaginary == 0), G)
