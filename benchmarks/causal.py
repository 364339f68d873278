"""How well the kernel "causal" predicts a density that its fit has not seen."""

import numpy as np

import akck_jax as akck
from akck_jax.fitting import scores
from akck_jax.fitting.causal import fit_causal
from benchmarks.timing import header, row


def cross_validation():
    """Every target at one rs is left out: G, the energy and g(0)."""
    header("rs left out", "G there, fitted", "G there, left out", "the paper's G+", "ε_c there, %")
    for rs in 5, 30, 50, 90:
        params = fit_causal(without=[rs], start=akck.CAUSAL, rounds=0).params
        errors = (f"{scores.g_error(kernel, rs):.3f}" for kernel in ("causal", params, "akck"))
        energy = np.asarray(akck.correlation_energy(rs, params) / akck.eps_c(rs))
        row(str(rs), *errors, f"{100 * (energy - 1):.2f}")
