"""Uncertainties from refitting resampled data (Sec. S1)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from akck_jax.fitting.driver import double_precision, in_float64
from akck_jax.fitting.result import FitResult, caveat, flatten, names, on_host
from akck_jax.fitting.solver import CONVERGED, Problem, Solution, solve

_BLOCK = 50
"""Resamples for each device in one call: any number of them then shares one compilation."""

_TOLERANCE = 1e-8
"""It places a sample within a thousandth of the spread between samples."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Refitted parameters. Unconverged ones stay in, since leaving them out narrows the spread."""

    samples: Any
    """The parameter pytree with a leading axis, ready for `jax.vmap`."""
    converged: NDArray[np.bool_]
    """Whether each sample's fit converged."""

    @property
    def n_unconverged(self) -> int:
        return int((~self.converged).sum())

    @property
    def std(self) -> Any:
        """The paper's standard deviation (Sec. S1). A few runaway fits can dominate it."""
        return on_host(jax.tree.map(lambda a: np.std(a, axis=0), self.samples))

    def interval(self, level: float = 0.68) -> tuple[Any, Any]:
        """The lower and upper ends of the central percentile interval, as two pytrees."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, not {level}")

        def quantile(p: float) -> Any:
            return on_host(jax.tree.map(lambda a: np.quantile(a, p, axis=0), self.samples))

        return quantile((1 - level) / 2), quantile((1 + level) / 2)

    def __repr__(self) -> str:
        columns = names(self.std), flatten(self.std), *map(flatten, self.interval())
        rows = [
            f"  {name}  std {std:<9.2g} 16-84 % from {low:.5g} to {high:.5g}"
            for name, std, low, high in zip(*columns, strict=True)
        ]
        return "\n".join(
            [f"{len(self.converged)} resamples, {self.n_unconverged} not converged", *rows[:24]]
        )


@functools.partial(jax.jit, static_argnames="mesh")
def _refit(problem: Problem, best: Any, key: Array, numbers: Array, mesh: Mesh | None) -> Solution:
    def block(problem: Problem, best: Any, key: Array, numbers: Array) -> Solution:
        n = jax.eval_shape(problem.residuals, best).size

        def one(number: Array) -> Solution:
            # A point drawn k times is that point with weight √k, so no shape changes.
            draws = jax.random.randint(jax.random.fold_in(key, number), (n,), 0, n)
            return solve(problem, best, jnp.sqrt(jnp.zeros(n).at[draws].add(1)))

        return jax.lax.map(one, numbers)  # under vmap, every fit would wait for the slowest

    if mesh is None:
        return block(problem, best, key, numbers)
    whole, split = PartitionSpec(), PartitionSpec(mesh.axis_names)
    numbers = jax.device_put(numbers, NamedSharding(mesh, split))
    spread = jax.shard_map(
        block, mesh=mesh, in_specs=(whole, whole, whole, split), out_specs=split, check_vma=False
    )
    return spread(problem, best, key, numbers)


def bootstrap(
    result: FitResult,
    key: Array,
    n_samples: int = 1000,
    *,
    mesh: Mesh | None = None,
    progress: Callable[[int], object] | None = None,
) -> Bootstrap:
    """Refit `n_samples` sets of points drawn with replacement, each from the best parameters.

    The same `jax.random.key` gives the same samples, also when they are spread over the devices
    of one process in a `mesh`. `progress` is called with each newly finished count.
    """
    if result._problem is None:
        raise ValueError("a loaded fit does not hold its data: fit again, then bootstrap")
    if not result.converged:
        raise ValueError(f"the fit did not converge ({result.status}), so it has no bootstrap")
    if result.undetermined:
        raise ValueError(caveat(result))
    if not isinstance(n_samples, int | np.integer) or n_samples < 2:
        raise ValueError(f"n_samples must be a whole number of at least 2, not {n_samples!r}")

    problem = dataclasses.replace(
        result._problem, tolerance=max(result._problem.tolerance, _TOLERANCE)
    )
    size, best, blocks = _BLOCK * (mesh.size if mesh else 1), in_float64(result.params), []
    with double_precision():
        for first in range(0, n_samples, size):
            numbers = np.arange(first, first + size, dtype=np.uint32)
            blocks.append(jax.device_get(_refit(problem, best, key, numbers, mesh)))
            if progress:
                progress(min(size, n_samples - first))
    solutions = jax.tree.map(lambda *parts: np.concatenate(parts)[:n_samples], *blocks)
    return Bootstrap(solutions.params, solutions.status == CONVERGED)
