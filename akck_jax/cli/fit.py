"""`akck fit`."""

import argparse
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from akck_jax.data import stiffness
from akck_jax.data.published import paper_data
from akck_jax.data.reader import read_qmc
from akck_jax.data.table import QMCData
from akck_jax.data.text import number
from akck_jax.fitting.bootstrap import Bootstrap, bootstrap
from akck_jax.fitting.objectives import default_start, fit_g_minus, fit_g_plus, fit_spin_stiffness
from akck_jax.fitting.result import FitResult, caveat, headline, leaf_names
from akck_jax.fitting.storage import save_fit
from akck_jax.kernels.akck import G_MINUS, G_MINUS_REVISED, G_PLUS
from akck_jax.lda.stiffness import STIFFNESS_REVISED


def _held(words: list[str], published: Any) -> dict[str, float]:
    """The values that `--fix` asks for."""
    known, held = leaf_names(published), {}
    for word in filter(None, ",".join(words).split(",")):
        name, given, value = word.partition("=")
        if name not in known:
            raise ValueError(f"cannot fix {name!r}: the parameters are {', '.join(known)}")
        chosen = number(value) if given else getattr(published, name)
        if chosen is None or not math.isfinite(chosen):
            raise ValueError(f"cannot fix {name} at {value!r}, which is not a number")
        held[name] = chosen
    return held


def _choose(args: argparse.Namespace) -> tuple[Callable[..., FitResult], Any, QMCData | None]:
    """The fit, its published parameters, and its table of G if it has one."""
    if args.stiffness and args.model != "g-minus":
        raise ValueError("--stiffness applies to g-minus alone")
    if args.model == "stiffness" and args.files:
        raise ValueError("the stiffness is fitted to published figures, and takes no files")
    if (args.rs or args.q_unit) and not args.files:
        raise ValueError("--rs and --q-unit describe your own files, and none was given")
    if args.model == "stiffness":
        return fit_spin_stiffness, STIFFNESS_REVISED, None
    channel = "charge" if args.model == "g-plus" else "spin"
    if args.files:
        data = read_qmc(*args.files, rs=args.rs, q_unit=args.q_unit, channel=channel)
    else:
        data = paper_data(channel)
    if args.model == "g-plus":
        return functools.partial(fit_g_plus, data), G_PLUS, data
    published = G_MINUS_REVISED if args.stiffness == "revised" else G_MINUS
    return functools.partial(fit_g_minus, data, stiffness=args.stiffness), published, data


def _print_parameters(result: FitResult, published: Any, spread: Bootstrap | None) -> None:
    errors = {"error": result.errors}
    if spread:
        half_range = jax.tree.map(lambda low, high: (high - low) / 2, *spread.interval())
        errors |= {"bootstrap std": spread.std, "16-84 % half": half_range}
    print(f"\n{'':8}{'fitted':>16}{''.join(f'{title:>15}' for title in errors)}{'published':>16}")
    for name in result.names:
        cells = [
            "fixed" if name in result.fixed else f"{getattr(e, name):.2g}" for e in errors.values()
        ]
        fitted, theirs = getattr(result.params, name), getattr(published, name)
        print(f"{name:8}{fitted:16.8g}{''.join(f'{cell:>15}' for cell in cells)}{theirs:16.8g}")
    if spread:
        print(
            f"\n{len(spread.converged)} resamples, of which {spread.n_unconverged} did not converge"
        )


def _print_worst(result: FitResult, data: QMCData | None) -> None:
    ends = np.cumsum([source.points for source in result.sources])
    rs = data.rs if data else np.r_[stiffness.SUSCEPTIBILITY[:, 0], stiffness.TOTAL_ENERGY[:, 0]]
    print("\nWorst residuals, (model - data)/error:")
    for i in np.argsort(-np.abs(result.residuals))[:5]:
        source = result.sources[np.searchsorted(ends, i, "right")]
        x = f", q/kF = {data.q_over_kf[i]:.4g}" if data else ""
        print(f"{result.residuals[i]:+8.2f}  {source.name}, rs = {rs[i]:g}{x}")


def run(args: argparse.Namespace) -> None:
    if args.plot:
        from akck_jax.cli.pictures import draw_fit
        from akck_jax.paper.style import check_format

        check_format(args.plot)
    for output in filter(None, [args.out, args.plot]):
        if output.resolve() in map(Path.resolve, args.files):
            raise ValueError(f"{output} is one of the data files, and would be overwritten")
    fit, published, data = _choose(args)
    held = _held(args.fix, published)
    result = fit(start=default_start(published, held).replace(**held), fixed=list(held))
    spread = None
    if args.bootstrap and result.converged and not result.undetermined:
        with tqdm(total=args.bootstrap, desc="bootstrap", disable=None, leave=False) as bar:
            spread = bootstrap(
                result, jax.random.key(args.seed), args.bootstrap, progress=bar.update
            )

    print(headline(result))
    if not result.converged:
        raise ValueError(
            f"the fit failed ({result.status}), so nothing is saved: check the data, or use --fix"
        )
    _print_parameters(result, published, spread)
    _print_worst(result, data)
    if result.undetermined:
        print(f"\n{caveat(result)} The option is --fix.")
        if args.bootstrap:
            raise ValueError("a degenerate fit has no bootstrap, so nothing is saved: use --fix")
    if args.out:
        save_fit(result, args.out, spread)
    if args.plot:
        draw_fit(args.plot, result, published, data, spread)
