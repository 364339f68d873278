"""The correlation energy, from the adiabatic-connection fluctuation-dissipation theorem.

In x = q/kF and w = u/kF², with χ0 = −(kF/π²) L, the supplement's Eq. S12 reads

    ε_c = −(3kF/π²) ∫dλ ∫dx ∫dw  s L²/(1 + s L),    s = (4λ/πkF) [1 − G(x, λ rs, w)]/x².

Coupling-constant scaling takes (q, rs, u) to (q/λ, λ rs, u/λ²), which leaves x and w as they are.
"""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.gas import fermi_wavevector, screening
from akck_jax.kernels.catalogue import KernelLike, resolve, takes_kernel
from akck_jax.kernels.kernel import Kernel
from akck_jax.numerics.arrays import ArrayLike, floats, nan_unless
from akck_jax.numerics.elementary import epsilon
from akck_jax.quadrature import Rule, accumulate
from akck_jax.response.grids import Grid, GridLike, PaperGrid, resolve_grid
from akck_jax.response.lindhard import on_imaginary_axis
from akck_jax.response.stability import is_stable


def _integral(kernel: Kernel, grid: Grid | PaperGrid, rs: Array) -> Array:
    """ε_c at one rs. It holds no array longer than the rule in x."""
    couplings, (x, dx), (w, dw) = grid._nodes(rs)
    L = on_imaginary_axis(x[None], w).L

    def at_coupling(node: Rule) -> Array:
        scaled = node.nodes * rs

        def strength(w: Array | float) -> Array:
            return screening(scaled) * (1 - kernel.g(x, scaled[None], w)) / x**2

        static = None if kernel.dynamic else strength(0.0)

        def at_frequency(row: tuple[Array, Array, Array]) -> Array:
            w, L, weight = row
            s = strength(w) if static is None else static
            denominator = 1 + s * L
            return s * weight / jnp.where(denominator > 0, denominator, jnp.nan)

        short = not kernel.dynamic and len(w) <= 32  # unrolled, the whole sum is one fused loop
        rows = (w, L, L**2 * dw * dx[None])
        return node.weights * accumulate(at_frequency, rows, zero, unroll=short)

    zero = jnp.zeros_like(x * rs)
    return -3 * fermi_wavevector(rs) / math.pi**2 * accumulate(at_coupling, couplings, zero).sum()


def _energy(kernel: Kernel, grid: Grid | PaperGrid, rs: Array) -> Array:
    return jnp.vectorize(functools.partial(_integral, kernel, grid))(rs)


@takes_kernel
def correlation_energy(
    rs: ArrayLike, kernel: KernelLike = "akck", grid: GridLike = "default"
) -> Array:
    """The ACFDT correlation energy per electron, in hartree, for rs in bohr (Eq. S12).

    `grid` is "coarse", "default", "fine", a `Grid`, or "paper" for the supplement's own, which
    is not converged. The result is NaN beyond `critical_rs(kernel)`.

    >>> print(f"{akck.correlation_energy(2):.7f} {akck.correlation_energy(2, 'rpa'):.7f}")
    -0.0412765 -0.0618012
    """
    (rs,), kernel = floats(rs), resolve(kernel)
    return nan_unless(is_stable(kernel, rs), _energy(kernel, resolve_grid(grid), rs))


@takes_kernel
def correlation_energy_error(
    rs: ArrayLike, kernel: KernelLike = "akck", grid: GridLike = "default"
) -> Array:
    """An estimate, in hartree, of the error of `correlation_energy` with the same arguments.

    It is twice the larger distance to two finer grids, plus rounding: one of them alone may
    agree by chance. It costs about thirty energies.
    """
    (rs,), kernel, used = floats(rs), resolve(kernel), resolve_grid(grid)
    energy = correlation_energy(rs, kernel, grid)
    sizes = jax.tree.map(max, vars(Grid()), vars(used if isinstance(used, Grid) else Grid()))
    finer = (Grid(**{axis: factor * n for axis, n in sizes.items()}) for factor in (2, 3))
    distances = (jnp.abs(energy - _energy(kernel, other, rs)) for other in finer)
    # The integrand changes sign, so rounding scales with its size and not with that of ε_c.
    rounding = 16 * epsilon(rs) * (jnp.abs(energy) + 0.1 / jnp.sqrt(1 + rs))
    return 2 * jnp.maximum(*distances) + rounding
