"""The kernel of a density n(r) on a periodic grid, as an operator and as a plane-wave matrix.

Both are f(r, r′) = [f_xc(|r − r′|; n(r)) + f_xc(|r − r′|; n(r′))]/2.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.gas import fermi_wavevector, wigner_seitz_radius
from akck_jax.kernels.catalogue import KernelLike, kernel_at, resolve, takes_kernel
from akck_jax.numerics.arrays import ArrayLike, floats, precision
from akck_jax.numerics.elementary import at_least
from akck_jax.quadrature import accumulate

DENSITY_FLOOR = 1e-8
"""In 1/bohr³ (rs = 288). f_xc grows as n^(−2/3), so vacuum must be given some density."""

PANEL_WIDTH = 0.8
"""In ln rs: an elevenfold range of density."""

MAX_PANELS = 16


def _grid(
    n: ArrayLike, cell: ArrayLike, floor: ArrayLike, *others: ArrayLike | None
) -> tuple[Array, Array]:
    """rs on the grid, and the reciprocal lattice vectors as rows; in the precision of all."""
    dtype = precision(n, cell, *others)
    n, cell, floor = (floats(value)[0].astype(dtype) for value in (n, cell, floor))
    if n.ndim != 3 or cell.shape != (3, 3):
        raise ValueError(
            f"n must have three axes, as in (64, 1, 1), and cell the shape (3, 3), with a lattice"
            f" vector in each row; their shapes are {n.shape} and {cell.shape}"
        )
    normals = jnp.cross(jnp.roll(cell, -1, 0), jnp.roll(cell, -2, 0))
    volume = (cell[0] * normals[0]).sum()
    return wigner_seitz_radius(at_least(n, floor)), 2 * math.pi * normals / volume


def _length(q: ArrayLike, indices: list[Array], basis: Array) -> Array:
    """|q + G|, where G has these three Miller indices; with a finite gradient at zero."""
    q = jnp.asarray(q).astype(basis.dtype)
    if q.shape != (3,):
        raise ValueError(f"q must be one Cartesian vector, of shape (3,), not {q.shape}")
    m = [index.astype(basis.dtype) for index in indices]
    squares = [(q[j] + sum(m[i] * basis[i, j] for i in range(3))) ** 2 for j in range(3)]
    return jnp.sqrt(functools.reduce(jnp.add, squares) + float(jnp.finfo(basis.dtype).tiny) ** 0.5)


def _miller_axes(shape: tuple[int, ...]) -> list[Array]:
    """The indices of an FFT's plane waves, along three axes that broadcast."""
    axes = (np.fft.ifftshift(np.arange(size) - size // 2) for size in shape)
    return [jnp.asarray(axis) for axis in np.ix_(*axes)]


def _cardinal(s: Array, nodes: np.ndarray, j: Array) -> Array:
    """The polynomial in s that is 1 at nodes[j] and 0 at the other nodes."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    slopes = jnp.asarray(1 / gaps, s.dtype)[j]
    factors = (jnp.where(j == m, 1, (s - float(node)) * slopes[m]) for m, node in enumerate(nodes))
    return functools.reduce(jnp.multiply, factors)


def _interpolate(
    term: Callable[[Array, Array], Array], rs: Array, order: int, zero: Array
) -> Array:
    """Σⱼ term(rsⱼ, cⱼ), where Σⱼ cⱼ(r) f(rsⱼ) interpolates any smooth f at rs(r).

    The range of ln rs is cut into equal panels, each with `order` Chebyshev points. Panels that
    the range does not need are skipped at run time.
    """
    if not isinstance(order, int | np.integer) or order < 2:
        raise ValueError(f"order must be a whole number of at least 2, not {order!r}")
    nodes = (1 - np.cos(np.linspace(0, math.pi, order))) / 2
    log_rs = jnp.log(rs)
    low, high = jax.lax.stop_gradient((log_rs.min(), log_rs.max()))
    span = jnp.maximum(high - low, PANEL_WIDTH / 4)  # a uniform density still has a gradient
    count = jnp.minimum(jnp.ceil(span / PANEL_WIDTH), MAX_PANELS)
    position = (log_rs - low) * (count / span)
    panel_of = jnp.clip(jnp.floor(position), 0, count - 1)

    def at_panel(panel: Array) -> Array:
        def at_node(j: Array) -> Array:
            rs_j = jnp.exp(low + (panel + jnp.asarray(nodes, rs.dtype)[j]) * (span / count))
            return term(
                rs_j, jnp.where(panel_of == panel, _cardinal(position - panel_of, nodes, j), 0)
            )

        total = functools.partial(accumulate, at_node, jnp.arange(order), zero)
        return jax.lax.cond(panel < count, total, lambda: zero + (0 * span).astype(zero.dtype))

    return accumulate(at_panel, jnp.arange(MAX_PANELS, dtype=rs.dtype), zero)


@functools.partial(takes_kernel, static=["order"])
def apply_kernel(
    dn: ArrayLike,
    n: ArrayLike,
    cell: ArrayLike,
    kernel: KernelLike = "akck",
    *,
    q: ArrayLike | None = None,
    u: ArrayLike | None = None,
    order: int = 32,
    floor: ArrayLike = DENSITY_FLOOR,
) -> Array:
    """δv_xc(r) = ∫ f(r, r′) δn(r′) dr′, in hartree, by FFTs in O(N log N).

    `dn` (real or complex) and `n` are in 1/bohr³, on one periodic grid of three axes; the rows of
    `cell` are the lattice vectors, in bohr. With a Bloch vector `q`, Cartesian and in 1/bohr, `dn`
    and the result are periodic parts. A frequency-dependent kernel needs `u`, in hartree.

    f_xc is interpolated over `order` densities for each elevenfold range of n. The default is good
    to 1e-6 of the result's size for "akck". Densities below `floor` count as `floor`.
    """
    dn, kernel = jnp.asarray(dn), resolve(kernel)
    rs, basis = _grid(n, cell, floor, dn, q, u)
    if dn.shape != rs.shape:
        raise ValueError(f"dn and n must share one grid, not {dn.shape} and {rs.shape}")
    frequency = jnp.asarray(0 if u is None else u).astype(rs.dtype)

    miller = _miller_axes(rs.shape)
    if q is None and not jnp.iscomplexobj(dn):
        # An even grid holds the index −N/2 but not N/2, and in a skewed cell their lengths
        # differ. A real result, the real part of the complex one, takes the mean kernel.
        miller[2] = miller[2][..., : rs.shape[2] // 2 + 1]
        mirror = [
            jnp.where(2 * m == -size, -m, m) for m, size in zip(miller, rs.shape, strict=True)
        ]
        lengths = [_length([0, 0, 0], indices, basis) for indices in (miller, mirror)]
        forward, back = jnp.fft.rfftn, functools.partial(jnp.fft.irfftn, s=rs.shape)
        dn = dn.astype(rs.dtype)
    else:
        lengths = [_length([0, 0, 0] if q is None else q, miller, basis)]
        forward, back = jnp.fft.fftn, functools.partial(jnp.fft.ifftn)
        dn = dn.astype(np.result_type(rs.dtype, np.complex64))
    spectrum = forward(dn)

    def at_density(rs_j: Array, weight: Array) -> Array:
        # What is interpolated is kF² f_xc, which varies far less than f_xc.
        f = sum(kernel_at(kernel, k, rs_j, frequency) for k in lengths) / len(lengths)
        f = (f * fermi_wavevector(rs_j) ** 2).astype(spectrum.dtype)
        weight = (weight / fermi_wavevector(rs) ** 2).astype(dn.dtype)
        return (weight * back(f * spectrum) + back(f * forward(weight * dn))) / 2

    return _interpolate(at_density, rs, order, jnp.zeros_like(dn))


@takes_kernel
def kernel_matrix(
    q: ArrayLike,
    miller: ArrayLike,
    n: ArrayLike,
    cell: ArrayLike,
    kernel: KernelLike = "akck",
    *,
    u: ArrayLike | None = None,
    floor: ArrayLike = DENSITY_FLOOR,
) -> Array:
    """The Hermitian matrix f_GG′(q), in hartree bohr³: δv_G = Σ f_GG′ δn_G′.

    `q` is a Cartesian vector in 1/bohr, and each row of `miller` holds the three integer indices
    of one G. The rest is as in `apply_kernel`, but nothing is interpolated: each G costs one FFT.
    G − G′ wraps around the grid, so the grid should span twice the range of `miller`.
    """
    miller, kernel = jnp.asarray(miller), resolve(kernel)
    if miller.ndim != 2 or miller.shape[1] != 3 or not jnp.issubdtype(miller.dtype, jnp.integer):
        raise ValueError(
            f"miller must be integers of shape (M, 3), not {miller.dtype}{miller.shape}"
        )
    rs, basis = _grid(n, cell, floor, q, u)
    frequency = jnp.asarray(0 if u is None else u).astype(rs.dtype)

    @jax.checkpoint
    def row(G: Array) -> Array:
        """F(G − G′, |q + G|) for every G′."""
        F = jnp.fft.fftn(kernel_at(kernel, _length(q, list(G), basis), rs, frequency)) / rs.size
        return F[tuple((G[i] - miller[:, i]) % size for i, size in enumerate(rs.shape))]

    F = jax.lax.map(row, miller)
    return (F + F.conj().T) / 2
