"""The covariance of fitted parameters. For very many of them, it waits until it is asked for."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_PARAMETERS = 10_000
"""Beyond this, the matrix would take gigabytes, and is never computed."""


def covariance(jacobian: NDArray[Any], free: NDArray[np.bool_]) -> tuple[NDArray[np.float64], int]:
    """(JᵀJ)⁻¹ and its rank: zero for fixed parameters, infinite for those J cannot tell apart."""
    result = np.zeros((len(free), len(free)))
    J = jacobian[:, free]
    norms = np.linalg.norm(J, axis=0)
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd(J / norms, full_matrices=False)
    seen = singular > 1e-7 * singular[0]  # the driver resolves JᵀJ to 1e-14
    scaled = directions[seen] / singular[seen, None] / norms
    block = scaled.T @ scaled
    blind = 1 - (directions[seen] ** 2).sum(0) > 1e-10
    block[blind], block[:, blind] = np.nan, np.nan
    block[blind, blind] = np.inf
    result[np.ix_(free, free)] = block
    return result, int(seen.sum())


@dataclasses.dataclass(frozen=True)
class Deferred:
    """A covariance matrix that has not been computed. Without a way to do so, it is all NaN."""

    size: int
    compute: Callable[[], NDArray[np.float64]] | None = None

    def __deepcopy__(self, memo: Any) -> "Deferred":
        return self

    def __call__(self) -> NDArray[np.float64]:
        if self.compute is None or self.size > MOST_PARAMETERS:
            return np.broadcast_to(np.nan, (self.size, self.size))  # which takes no memory
        return self.compute()


class OnDemand:
    """A field of a dataclass that may be given a `Deferred`, and then gives what that computes."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: Any, value: NDArray[np.float64] | Deferred) -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: Any, owner: type | None = None) -> NDArray[np.float64]:
        if instance is None:
            raise AttributeError(self.name)  # so the field has no default
        value = vars(instance)[self.name]
        if not isinstance(value, Deferred):
            return value
        matrix = value()
        if matrix.flags.writeable:
            vars(instance)[self.name] = matrix
        return matrix
