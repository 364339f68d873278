"""Saved fits: JSON with a format version, written atomically and read back exactly."""

import dataclasses
import json
import math
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from akck_jax import __version__
from akck_jax.data.table import Source
from akck_jax.fitting.bootstrap import Bootstrap
from akck_jax.fitting.result import FitResult, leaf_names
from akck_jax.fitting.solver import STATUSES
from akck_jax.kernels.akck import GMinusParams, GPlusParams
from akck_jax.lda.stiffness import StiffnessParams

T = TypeVar("T")

FORMAT, VERSION = "akck-jax fit", 1
MODELS: dict[str, Any] = {
    "g_plus": GPlusParams,
    "g_minus": GMinusParams,
    "spin_stiffness": StiffnessParams,
}


def _plain(value: Any) -> Any:
    """Strict JSON, which has no NaN or infinity: those become strings that `float` reads."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def save_fit(
    result: FitResult, path: str | os.PathLike[str], bootstrap: Bootstrap | None = None
) -> None:
    """Write a fit of G+, G− or α_c, and perhaps its bootstrap. A failure keeps the old file."""
    model = next((name for name, kind in MODELS.items() if type(result.params) is kind), None)
    if model is None:
        raise TypeError("only fits of G+, G− and the spin stiffness can be saved")
    fields = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    about = {"format": FORMAT, "version": VERSION, "written_by": f"akck-jax {__version__}"}
    document = {**about, "model": model, "chi2": result.chi2, **fields, "bootstrap": bootstrap}
    content = json.dumps(_plain(document), indent=1, allow_nan=False)

    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(content + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _params(model: str, fields: dict[str, Any], number: Callable[[Any], Any]) -> Any:
    values = {name: number(value) for name, value in fields.items() if name != "stiffness"}
    if model == "g_minus":
        chosen = fields["stiffness"]
        values["stiffness"] = (
            chosen if isinstance(chosen, str) else _params("spin_stiffness", chosen, float)
        )
    return MODELS[model](**values)


def _array(values: Any) -> np.ndarray:
    return np.array(values, dtype=object).astype(float)


def _load(path: str | os.PathLike[str], build: Callable[[dict[str, Any]], T]) -> T:
    try:
        document = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not a saved fit: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved fit: its format is not {FORMAT!r}")
    if document.get("version") != VERSION:
        found = document.get("version")
        raise ValueError(
            f"{path} has format version {found}, and this akck-jax reads {VERSION}: upgrade"
        )
    try:
        return build(document)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def load_fit(path: str | os.PathLike[str]) -> FitResult:
    """The fit that `save_fit` or `akck fit --out` wrote, to the last bit."""

    def build(saved: dict[str, Any]) -> FitResult:
        params, status = _params(saved["model"], saved["params"], float), saved["status"]
        if status not in STATUSES:
            raise ValueError(f"unknown status {status!r}")
        return FitResult(
            params,
            status,
            int(saved["steps"]),
            _array(saved["residuals"]),
            int(saved["dof"]),
            _array(saved["covariance"]).reshape((len(leaf_names(params)),) * 2),
            tuple(saved["fixed"]),
            tuple(Source(**source) for source in saved["sources"]),
        )

    return _load(path, build)


def load_bootstrap(path: str | os.PathLike[str]) -> Bootstrap | None:
    """The bootstrap that was saved with a fit, or None if there was none."""

    def build(saved: dict[str, Any]) -> Bootstrap | None:
        if (part := saved["bootstrap"]) is None:
            return None
        samples = _params(saved["model"], part["samples"], _array)
        return Bootstrap(samples, np.array(part["converged"], bool))

    return _load(path, build)
