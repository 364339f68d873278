"""Where the static response diverges: the onset of a charge- or spin-density wave."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.gas import fermi_wavevector, screening
from akck_jax.kernels.catalogue import KernelLike, resolve, takes_kernel
from akck_jax.kernels.kernel import Kernel
from akck_jax.numerics.arrays import ArrayLike, cast, choose, floats, nan_unless
from akck_jax.numerics.calculus import Function, bisect, derivative, implicit_root
from akck_jax.numerics.compilation import compiled
from akck_jax.response import lindhard

RS_MIN = 0.01
"""Where the search starts. Richardson and Ashcroft's G_n has spurious poles below 0.0015."""

_POINTS = 64


def coulomb_share(channel: str) -> int:
    """The Coulomb term's factor in v (1 − G+) and in −v G−."""
    return choose({"charge": 1, "spin": 0}, channel, "channel")


def static_denominator(kernel: Kernel, channel: str, x: Array, rs: Array) -> Array:
    """χ0/χ at zero frequency, for x = q/kF > 0. The mode is stable while it is positive."""
    coulomb = coulomb_share(channel)
    return 1 + screening(rs) * lindhard.static(x) * (coulomb - kernel.g(x, rs)) / x**2


def softest_mode(kernel: Kernel, channel: str, rs: Array, zooms: int = 3) -> tuple[Array, Array]:
    """The least `static_denominator` at each rs, and its x. Neither is differentiated.

    It scans t = x/(2 + x) over (0, 1), then again around the best point. Three zooms place x to
    1e-4, and so the minimum to 1e-8.
    """
    kernel, rs = jax.lax.stop_gradient((kernel, rs))
    cells = jnp.expand_dims(jnp.arange(_POINTS, dtype=rs.dtype) + 0.5, range(rs.ndim))

    def zoom(state: tuple[Array, Array], width: Array) -> tuple[tuple[Array, Array], None]:
        low, step = jnp.clip(state[1] - width / 2, 0, 1 - width), width / _POINTS
        t = low[..., None] + step * cells
        values = static_denominator(kernel, channel, 2 * t / (1 - t), rs[..., None])
        return (values.min(-1), low + step * (values.argmin(-1).astype(rs.dtype) + 0.5)), None

    widths = jnp.asarray([(2 / _POINTS) ** k for k in range(zooms)], rs.dtype)
    (least, t), _ = jax.lax.scan(zoom, (jnp.zeros_like(rs), jnp.zeros_like(rs)), widths)
    return least, 2 * t / (1 - t)


@compiled
def is_stable(kernel: Kernel, rs: Array) -> Array:
    """Whether the gas is stable against a charge-density wave of every wavevector."""
    return softest_mode(kernel, "charge", rs)[0] > 0


@compiled
def _onset(kernel: Kernel, channel: str, rs_max: ArrayLike) -> tuple[Array, Array]:
    """The least unstable rs, and the wavevector that is unstable there."""
    (rs_max,) = floats(rs_max)
    if rs_max.ndim:
        raise ValueError(f"rs_max must be one number, not an array of shape {rs_max.shape}")

    def margin(rs: Array) -> Array:
        return softest_mode(kernel, channel, rs, zooms=4)[0]

    ladder = RS_MIN * jax.lax.stop_gradient(rs_max / RS_MIN) ** cast(np.linspace(0, 1, 512), rs_max)
    unstable = ~(margin(ladder) > 0)
    found, first = unstable.any(), unstable.argmax()
    rs = bisect(margin, ladder[jnp.maximum(first - 1, 0)], ladder[first])
    least, x = softest_mode(kernel, channel, rs, zooms=jnp.finfo(rs.dtype).nmant // 9 + 2)

    def slope_at(rs: Array) -> Function:
        return derivative(lambda x: static_denominator(kernel, channel, x, rs))

    # Values place a minimum only to √epsilon. One Newton step does the rest, unless it is at x = 0.
    slope, curvature = jax.lax.stop_gradient(jax.jvp(slope_at(rs), (x,), (jnp.ones_like(x),)))
    x = jnp.where(jnp.abs(slope) < x * curvature / 100, x - slope / curvature, x)

    # The onset solves F = ∂F/∂x = 0. Where there is none, harmless equations stand in.
    def softest(rs: Array) -> Array:
        return implicit_root(lambda y: jnp.where(found, slope_at(rs)(y), y - x), x)

    rs = implicit_root(
        lambda r: jnp.where(found, static_denominator(kernel, channel, softest(r), r), r), rs
    )
    defined = (first > 0) & ~jnp.isnan(least)
    q = jnp.where(found, nan_unless(defined, softest(rs) * fermi_wavevector(rs)), jnp.nan)
    return jnp.where(found, nan_unless(defined, rs), nan_unless(rs_max > RS_MIN, jnp.inf)), q


@takes_kernel
def critical_rs(
    kernel: KernelLike = "akck", channel: str = "charge", rs_max: ArrayLike = 500
) -> Array:
    """The least rs, in bohr, at which the static response diverges; inf if none up to `rs_max`.

    `channel` is "charge", for which `kernel` is a G+, or "spin", for which it is a G−. The result
    is differentiable in the kernel's parameters, and NaN if the gas is unstable at rs = 0.01.

    >>> print(f"{akck.critical_rs('akck'):.4f} {akck.critical_rs('rpa')}")
    54.2438 inf
    """
    return _onset(resolve(kernel, channel), channel, rs_max)[0]


@takes_kernel
def critical_wavevector(
    kernel: KernelLike = "akck", channel: str = "charge", rs_max: ArrayLike = 500
) -> Array:
    """The wavevector, in 1/bohr, of the wave that sets in at `critical_rs`; NaN if none does."""
    return _onset(resolve(kernel, channel), channel, rs_max)[1]
