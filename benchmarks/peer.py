"""The same work done by akck-jax and by AKCK_LFF."""

import os
import subprocess
import sys
from functools import partial

import jax
import numpy as np
from AKCK_LFF.fitted_LFF import g_minus_new, g_plus_new, simple_LFF
from scipy.optimize import least_squares

import akck_jax as akck
from benchmarks.timing import KF_RS, best, duration, header, once, pairs, row

PEER_KERNELS = {
    "akck": "NEW",
    "rpa": "RPA",
    "corradini": "COR",
    "ra_static": "RAS",
    "ra": "RAD",
    "rmcp07": "rMCP07",
}


def compare(name, ours, theirs, tolerance, like_theirs=None):
    """One row. `like_theirs` is our answer by the peer's method, where the methods differ."""
    jax.clear_caches()
    (answer, cold), (expected, slow) = once(ours), once(theirs)
    difference = np.max(np.abs(np.asarray(like_theirs() if like_theirs else answer) - expected))
    if not difference <= tolerance:
        sys.exit(f"{name}: the answers differ by {difference:.1e}, more than {tolerance:.0e}")
    warm, peer = best(ours, theirs, rounds=10 if slow < 1 else 3 if slow < 8 else 1)
    ratio = f"{peer / warm:,.{1 if peer < 100 * warm else 0}f}"
    row(name, duration(warm), duration(peer), ratio, duration(cold - warm), f"{difference:.0e}")


def points():
    """The paper's, if they are at hand; otherwise as many, drawn around the published model."""
    if "AKCK_DATA" in os.environ:
        return "the paper's 85 points", akck.paper_data()
    rs, x = np.resize([1.0, 2, 5, 10], 85), np.linspace(0.1, 4, 85)
    q, error = x * KF_RS / rs, 0.005 + 0.02 * x
    noise = error * np.random.default_rng(0).normal(size=85)
    return "85 synthetic points", akck.QMCData(q, rs, akck.g_plus(q, rs) + noise, error)


def compare_bootstrap():
    label, data = points()
    fit, rng = akck.fit_g_plus(data), np.random.default_rng(0)
    start, errors = (np.array(jax.tree.leaves(tree)) for tree in (fit.params, fit.errors))

    def residuals(a, i):
        return (simple_LFF(data.q[i], data.rs[i], a, "+") - data.g[i]) / data.error[i]

    def theirs():
        fits = [
            least_squares(residuals, start, args=(i,)).x for i in rng.integers(85, size=(1000, 85))
        ]
        return np.median(fits, axis=0) / errors

    def ours():
        return (
            np.median(jax.tree.leaves(akck.bootstrap(fit, jax.random.key(0)).samples), axis=1)
            / errors
        )

    compare(f"1,000 resamples of {label}", ours, theirs, 0.5)


def speed():
    from AKCK_LFF.corr import get_ec

    header("work", "akck-jax, warm", "AKCK_LFF", "ratio", "compilation", "difference")
    q, rs = pairs(2**20)
    on_device = jax.device_put((q, rs))
    for name, G, peer, tolerance in (
        ("G+", akck.g_plus, g_plus_new, 1e-6),
        ("G−", akck.g_minus, g_minus_new, 1e-10),
    ):
        compare(f"{name}, 2²⁰ pairs", partial(G, *on_device), partial(peer, q, rs), tolerance)
        compare(
            f"{name}, one rs and 2²⁰ q",
            partial(G, on_device[0], 2.0),
            partial(peer, q, 2.0),
            tolerance,
        )
        compare(f"{name}, Python scalars", partial(G, 1.0, 2.0), partial(peer, 1.0, 2.0), tolerance)
    for kernel, theirs in PEER_KERNELS.items():
        ours = partial(akck.correlation_energy, 2.0, kernel)
        tolerance = 1e-3 if kernel == "ra" else 1e-6  # the peer departs from the printed formulas
        compare(
            f"ε_c, {kernel}", ours, partial(get_ec, 2.0, theirs), tolerance, partial(ours, "paper")
        )
    compare_bootstrap()


def whole_process():
    commands = {
        "`akck energy --rs 2`": ["-m", "akck_jax", "energy", "--rs", "2"],
        "the same energy from AKCK_LFF": [
            "-c",
            "from AKCK_LFF.corr import get_ec; get_ec(2.0, 'NEW')",
        ],
        "`akck --help`": ["-m", "akck_jax", "--help"],
    }

    def run(arguments):
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    header("process", "time")
    for name, seconds in zip(
        commands, best(*(partial(run, c) for c in commands.values())), strict=True
    ):
        row(name, duration(seconds))
