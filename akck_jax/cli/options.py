"""What several commands make of their options: the kernel, the wavevectors, and stability."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from akck_jax.fitting.result import caveat
from akck_jax.fitting.storage import load_fit
from akck_jax.kernels.akck import GMinusParams, GPlusParams, LFFParams
from akck_jax.kernels.catalogue import KernelLike
from akck_jax.response.stability import critical_rs


def saved_params(
    paths: Sequence[Path], names: Sequence[str], kinds: Sequence[type] = (GPlusParams,)
) -> dict[type, LFFParams]:
    """The parameters of `--params`, by their type, which must be among `kinds`."""
    if paths and "akck" not in names:
        raise ValueError("--params holds parameters of the kernel akck, which --kernel leaves out")
    found: dict[type, LFFParams] = {}
    for path in paths:
        result = load_fit(path)
        kind = type(result.params)
        if kind not in kinds or kind in found:
            wanted = "one fit of G+" + (" and one of G-" if GMinusParams in kinds else "")
            raise ValueError(f"{path} holds {kind.__name__}, but this command takes {wanted}")
        if not result.converged:
            raise ValueError(f"{path} holds a fit that failed ({result.status})")
        if result.undetermined:
            print(f"warning: {path}: {caveat(result)}", file=sys.stderr)
        found[kind] = result.params
    return found


def charge_kernels(paths: Sequence[Path], names: Sequence[str]) -> dict[str, KernelLike]:
    """Each named kernel, with a saved fit of G+ in the place of "akck"."""
    saved = saved_params(paths, names)
    return {name: saved.get(GPlusParams, name) if name == "akck" else name for name in names}


def wavevector_range(args: argparse.Namespace, points: int) -> tuple[float, float, int]:
    if points > 1 and args.q_min >= args.q_max:
        raise ValueError(f"--q-min ({args.q_min:g}) must be less than --q-max ({args.q_max:g})")
    return args.q_min, args.q_max, points


def why_undefined(name: str, kernel: KernelLike, densities: Sequence[float]) -> str:
    """Why there is no result at these rs."""
    listed = ", ".join(f"{rs:g}" for rs in densities)
    onset = float(critical_rs(kernel, rs_max=max(*densities, 500)))
    unstable = f"with {name} the gas is unstable at rs = {listed}"
    if onset <= min(densities) * (1 + 1e-6):
        return f"{unstable}: a charge-density wave sets in at rs = {onset:.6f}"
    return f"{unstable}, or the kernel is not finite there"
