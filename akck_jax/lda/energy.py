"""Exchange-correlation energies of the uniform gas, and their derivatives in the density."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import KF_RS, fermi_wavevector, positive, wigner_seitz_radius
from akck_jax.lda.correlation import (
    CORRELATION,
    PW92,
    PW92_EPS_0,
    PW_RPA,
    correlation,
    spin_scaling,
)
from akck_jax.numerics.arrays import ArrayLike, choose, floats
from akck_jax.numerics.calculus import Function, derivative
from akck_jax.numerics.compilation import compiled


def root(rs: Array) -> Array:
    """t = √rs, the variable in which the energies are written."""
    return jnp.sqrt(positive(rs))


def scaling_derivative(f: Function) -> Function:
    """D f = rs df/drs, for f a function of t = √rs."""
    return lambda t: jax.jvp(f, (t,), (t / 2,))[1]


@compiled
def eps_x(rs: ArrayLike, zeta: ArrayLike = 0) -> Array:
    """The exchange energy per electron, in hartree, at spin polarisation ζ.

    ε_x = −(3kF/4π) [(1 + ζ)^(4/3) + (1 − ζ)^(4/3)]/2 (Dirac).
    """
    rs, zeta = floats(rs, zeta)
    return -3 / (4 * math.pi) * fermi_wavevector(rs) * spin_scaling(zeta, 4 / 3)


@compiled
def eps_c(rs: ArrayLike, zeta: ArrayLike = 0, model: str = "pw92") -> Array:
    """The correlation energy per electron, in hartree, at spin polarisation ζ.

    `model` is "pw92" (Perdew and Wang, Phys. Rev. B 45, 13244) or "pz81" (Perdew and Zunger,
    Phys. Rev. B 23, 5048).

    >>> print(f"{akck.eps_c(2):.6f}")
    -0.044760
    """
    rs, zeta = floats(rs, zeta)
    return correlation(choose(CORRELATION, model, "correlation model"), root(rs), zeta)


@compiled
def eps_c_pw_rpa(rs: ArrayLike) -> Array:
    """Perdew and Wang's fit to the RPA correlation energy per electron at ζ = 0, in hartree.

    Source: Phys. Rev. B 45, 13244.
    """
    return PW_RPA(root(*floats(rs)))


def eps_c_derivatives(rs: Array) -> tuple[Array, Array, Array]:
    """ε_c, rs ε_c′ and rs² ε_c″ of the unpolarised gas, in PW92."""
    t, D = root(rs), scaling_derivative
    first = D(PW92_EPS_0)(t)
    return PW92_EPS_0(t), first, D(D(PW92_EPS_0))(t) - first


def scaled_density_curvature(rs: Array) -> Array:
    """(n/kF) ∂²(n ε_xc)/∂n² of the unpolarised gas, in which n ∂/∂n = −D/3.

    Exchange is proportional to kF, so its share is the same at every density: that at kF = 1.
    """

    def curvature(eps: Function, rs: Array) -> Array:
        t, D = root(rs), scaling_derivative
        return (D(D(eps))(t) / 9 - D(eps)(t) / 3) * (rs / KF_RS)

    exchange = curvature(lambda t: eps_x(t**2), jnp.asarray(KF_RS, rs.dtype))
    return exchange + curvature(PW92_EPS_0, rs)


@compiled
def f_alda(rs: ArrayLike) -> Array:
    """The adiabatic LDA kernel ∂²e_xc/∂n² of the unpolarised PW92 gas, in hartree bohr³."""
    (rs,) = floats(rs)
    return 3 * math.pi**2 * scaled_density_curvature(rs) * (rs / KF_RS) ** 2


def _eps_xc(t: Array, zeta: Array) -> Array:
    return eps_x(t**2, zeta) + correlation(PW92, t, zeta)


def _state(n_up: Array, n_down: Array) -> tuple[Array, Array, Array]:
    """n, t and ζ. Vacuum has n = 0, and a harmless t and ζ."""
    n = n_up + n_down
    vacuum = n < jnp.finfo(n.dtype).tiny
    filled = jnp.where(vacuum, 1, n)
    zeta = (n_up - n_down) / filled
    return jnp.where(vacuum, 0, n), root(wigner_seitz_radius(filled)), zeta


@jax.custom_jvp
def _energy_density(n_up: Array, n_down: Array) -> Array:
    n, t, zeta = _state(n_up, n_down)
    return n * _eps_xc(t, zeta)


@_energy_density.defjvp
def _potentials(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The chain rule through D and ∂/∂ζ. Through rs(n) it would hold 1/n², which overflows."""
    n, t, zeta = _state(*primals)
    eps = _eps_xc(t, zeta)
    mean = eps - scaling_derivative(lambda t: _eps_xc(t, zeta))(t) / 3
    spin = derivative(lambda zeta: _eps_xc(t, zeta))(zeta)
    v_up, v_down = (jnp.where(n == 0, 0, mean + (sign - zeta) * spin) for sign in (1, -1))
    return n * eps, v_up * tangents[0] + v_down * tangents[1]


@compiled
def xc_energy_density(n_up: ArrayLike, n_down: ArrayLike) -> Array:
    """e_xc = n (ε_x + ε_c), in hartree/bohr³, for spin densities in 1/bohr³ (Dirac and PW92).

    A negative density, as real grids hold, counts as zero. The gradient, which is the pair of
    potentials v↑ and v↓, is finite everywhere.
    """
    return _energy_density(*(jnp.where(n < 0, 0, n) for n in floats(n_up, n_down)))


@compiled
def on_top_pair_distribution(rs: ArrayLike) -> Array:
    """The pair distribution g(r = 0), dimensionless, in Perdew and Wang's form (Eq. 16).

    g = ½ (1 + 2·0.193 rs)/[1 + 0.525 rs (1 + 0.193 rs)]².
    """
    rs = positive(*floats(rs))
    return (1 + 2 * 0.193 * rs) / (2 * (1 + 0.525 * rs * (1 + 0.193 * rs)) ** 2)
