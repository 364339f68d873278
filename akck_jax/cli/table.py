"""`akck table`."""

import argparse
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from akck_jax.cli.options import saved_params, wavevector_range
from akck_jax.cli.output import Column, chunks, linspace_at, write
from akck_jax.gas import fermi_wavevector, reduced_frequency
from akck_jax.kernels.akck import GMinusParams, GPlusParams
from akck_jax.kernels.catalogue import SPIN, f_xc, resolve


def run(args: argparse.Namespace) -> None:
    saved = saved_params(args.params, [args.kernel], (GPlusParams, GMinusParams))
    plus = resolve(saved.get(GPlusParams, args.kernel))
    factors = {Column("g_plus", "G+"): plus}
    if args.kernel in SPIN:
        factors[Column("g_minus", "G-")] = resolve(saved.get(GMinusParams, args.kernel), "spin")
    grid = wavevector_range(args, args.points)

    @jax.jit
    def compute(x: Any) -> list[Array]:
        rs = jnp.asarray(args.rs)
        q, w = x * fermi_wavevector(rs), reduced_frequency(jnp.asarray(args.u), rs)
        return [x, q, *(G.g(x, rs, w) for G in factors.values()), f_xc(q, rs, plus, args.u)]

    columns = [Column("q_over_kf", "q/kF", ".6g"), Column("q", "q (1/bohr)"), *factors]
    columns.append(Column("f_xc", "f_xc (Ha bohr^3)"))
    write(args.format, columns, chunks(args.points, lambda i: compute(linspace_at(i, *grid))))
