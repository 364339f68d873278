"""What a kernel is fitted to: sets of measured values, and how each becomes residuals."""

import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from akck_jax.data.columns import checked_columns
from akck_jax.data.table import QMCData, Source, require_channel
from akck_jax.kernels.builtin import KernelLike

_COLUMNS = {
    "energies": ("correlation energies", ("rs", "eps_c")),
    "structure": ("structure factor", ("q", "rs", "S")),
    "pairs": ("pair distribution", ("r", "rs", "g")),
}


@dataclasses.dataclass(frozen=True)
class Target:
    """Values of `predict(*where, kernel)`. `error` is None if they have none."""

    name: str
    predict: Callable[..., Array]
    where: Sequence[NDArray[np.float64]]
    value: NDArray[np.float64]
    error: NDArray[np.float64] | None
    sources: tuple[Source, ...]
    whitening: NDArray[np.float64] | None = None

    def residuals(self, kernel: KernelLike) -> Array:
        misses = self.predict(*self.where, kernel) - self.value
        misses = misses if self.error is None else misses / self.error
        if self.whitening is None:
            return misses
        return jnp.matmul(self.whitening, misses, precision=jax.lax.Precision.HIGHEST)


def _whitening(correlation: NDArray[np.float64]) -> NDArray[np.float64]:
    """The symmetric inverse root, which makes the residuals independent.

    A Cholesky factor would too, but it loads what the points share onto the first few, and so
    would make a bootstrap depend on their order, and on whether it happens to draw those.
    """
    values, vectors = np.linalg.eigh(correlation)
    return (vectors / np.sqrt(values)) @ vectors.T


def points(
    name: str, predict: Callable[..., Array], data: QMCData, floor: float, channel: str
) -> Target:
    """Points of G, with `floor` added to their errors in quadrature."""
    if not isinstance(data, QMCData):
        raise TypeError(f"data must be QMCData, as from read_qmc(path), not {type(data).__name__}")
    if not 0 <= floor < np.inf:
        raise ValueError(f"error_floor must be zero or positive, not {floor}")
    require_channel(data, channel)
    error, whitening = None, None
    if data.error is not None or floor:
        error = np.hypot(np.zeros(len(data)) if data.error is None else data.error, floor)
    if data.covariance is not None:
        total = data.covariance + floor**2 * np.eye(len(data))
        whitening = _whitening(total / np.sqrt(np.outer(np.diag(total), np.diag(total))))
    return Target(name, predict, (data.q, data.rs), data.g, error, data.sources, whitening)


def observable(name: str, predict: Callable[..., Array], given: Sequence[Any]) -> Target:
    """Energies, S(q) or g(r), from a tuple of columns that ends with the errors."""
    title, columns = _COLUMNS[name]
    if not hasattr(given, "__len__") or len(given) != len(columns) + 1:
        raise ValueError(f"{name} must be ({', '.join(columns)}, error)")
    try:
        table, _ = checked_columns(dict(zip(columns, given, strict=False)), given[-1])
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    source = Source(title, table.shape[1], hashlib.sha256(table.data).hexdigest())
    *where, value = table[: len(columns)]
    return Target(name, predict, where, value, None if given[-1] is None else table[-1], (source,))


def columns_of(targets: Sequence[Target]) -> dict[str, dict[str, Any]]:
    """The observables among them, as plain lists for the record."""
    return {
        t.name: {
            title: None if column is None else column.tolist()
            for title, column in zip(
                (*_COLUMNS[t.name][1], "error"), (*t.where, t.value, t.error), strict=True
            )
        }
        for t in targets
        if t.name in _COLUMNS
    }
