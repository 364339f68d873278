"""The correlation energy, from the adiabatic-connection fluctuation-dissipation theorem.

In x = q/kF and w = u/kF², with χ0 = −(kF/π²) L, the integral of Sec. S5 reads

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
from akck_jax.numerics.compilation import compiled
from akck_jax.numerics.elementary import epsilon
from akck_jax.quadrature import accumulate
from akck_jax.response.grids import Grid, GridLike, PaperGrid, resolve_grid
from akck_jax.response.lindhard import on_imaginary_axis
from akck_jax.response.stability import is_stable

_FUSED = 12
"""Frequencies to a step of the loop. Unrolled whole, XLA would store every term of a gradient."""


def _screened(s: Array, L: Array, weight: Array) -> Array:
    """weight/(1 + s L), and NaN where a mode is unstable."""
    denominator = 1 + s * L
    return weight / jnp.where(denominator > 0, denominator, jnp.nan)


def _integral(kernel: Kernel, grid: Grid | PaperGrid, rs: Array) -> Array:
    """ε_c at one rs. It holds no array longer than the rule in x."""
    couplings, (x, dx), (w, dw) = grid._nodes(rs)
    L = on_imaginary_axis(x[None], w).L
    weight = L**2 * dw * dx[None]

    def strength(x: Array, scaled_rs: Array, w: Array | float = 0.0) -> Array:
        return screening(scaled_rs) * (1 - kernel.g(x, scaled_rs[None], w)) / x**2

    if kernel.dynamic:
        # Half a row at a time, since the gradient of such a kernel holds dozens of arrays.
        table = [jnp.broadcast_to(a, L.shape) for a in (x, w, L, weight)]
        rows = [a.reshape(-1, len(x) // math.gcd(len(x), 2)) for a in table]
        zero = 0 * rs * rows[0][0]

        def at_coupling(scaled_rs: Array) -> Array:
            def term(row: list[Array]) -> Array:
                s = strength(row[0], scaled_rs, row[1])
                return s * _screened(s, *row[2:])

            return accumulate(term, rows, zero)
    else:
        zero = 0 * rs * x  # sharded as rs is, which under `vmap` `zeros_like` would not be

        def at_coupling(scaled_rs: Array) -> Array:
            s = strength(x, scaled_rs)
            return s * accumulate(lambda row: _screened(s, *row), (L, weight), zero, _FUSED)

    total = accumulate(lambda node: node.weights * at_coupling(node.nodes * rs), couplings, zero)
    return -3 * fermi_wavevector(rs) / math.pi**2 * total.sum()


@compiled
def _energy(kernel: Kernel, grid: Grid | PaperGrid, rs: Array) -> Array:
    return jnp.vectorize(functools.partial(_integral, kernel, grid))(rs)


@takes_kernel
def correlation_energy(
    rs: ArrayLike, kernel: KernelLike = "akck", grid: GridLike = "default"
) -> Array:
    """The ACFDT correlation energy per electron, in hartree, for rs in bohr (Sec. S5).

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
