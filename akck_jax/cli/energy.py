"""`akck energy`."""

import argparse

import numpy as np

from akck_jax.cli.options import kernels, why_undefined
from akck_jax.cli.output import Column, write
from akck_jax.lda.energy import eps_c
from akck_jax.response.acfdt import correlation_energy, correlation_energy_error

COLUMNS = [
    Column("rs", "rs (bohr)", ".6g"),
    Column("kernel", "kernel", "s"),
    Column("eps_c", "eps_c (Ha)"),
    Column("eps_c_pw92", "PW92 (Ha)"),
    Column("deviation_percent", "1 - eps_c/PW92 (%)", ".3f"),
]


def run(args: argparse.Namespace) -> None:
    rs = np.array(args.rs)
    pw92, tables, faults = np.asarray(eps_c(rs)), [], []
    for name, kernel in kernels(args.params, args.kernel)["charge"].items():
        energy = np.asarray(correlation_energy(rs, kernel, args.grid))
        columns = [rs, np.full(len(rs), name), energy, pw92, 100 * (1 - energy / pw92)]
        if args.error:
            columns.append(np.asarray(correlation_energy_error(rs, kernel, args.grid)))
        defined = np.isfinite(energy) & np.isfinite(columns[-1])
        tables.append(zip(defined, zip(*(c.tolist() for c in columns), strict=True), strict=True))
        if not defined.all():
            faults.append(why_undefined(name, kernel, rs[~defined].tolist()))
    rows = [row for at_one_rs in zip(*tables, strict=True) for defined, row in at_one_rs if defined]
    if rows:
        extra = [Column("error", "error (Ha)", ".1e")] if args.error else []
        write(args.format, COLUMNS + extra, [list(zip(*rows, strict=True))])
    if faults:
        raise ValueError("; ".join(faults))
