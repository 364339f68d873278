"""One least-squares driver, for any residuals, any parameters and any optax optimiser."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.fitting.levenberg_marquardt import jacobian, levenberg_marquardt
from akck_jax.fitting.result import FitResult, covariance, flatten, leaf_names, names, on_host
from akck_jax.fitting.solver import CONVERGED, STATUSES, Problem, Solution, solve
from akck_jax.numerics.closures import capture

_default_optimizer = functools.cache(levenberg_marquardt)  # the same object does not recompile


@contextlib.contextmanager
def double_precision() -> Iterator[None]:
    """float64 for this thread alone, with the promotion rules that optax is written for."""
    with jax.enable_x64(True), jax.numpy_dtype_promotion("standard"):
        yield


def in_float64(params: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), params)


def as_names(fixed: Iterable[str]) -> list[str]:
    return [fixed] if isinstance(fixed, str) else list(fixed)


def _free(params: Any, fixed: Iterable[str]) -> Any:
    """A pytree of flags. A name fixes a leaf, or all the leaves below it."""
    known, held = leaf_names(params), set()
    for name in as_names(fixed):
        if not (below := {leaf for leaf in known if f"{leaf}.".startswith(f"{name}.")}):
            raise ValueError(f"cannot fix {name!r}: the parameters are {', '.join(known)}")
        held |= below
    if held == set(known):
        raise ValueError("no parameter is free, so there is nothing to fit")
    leaves, structure = jax.tree.flatten(params)
    flags = [np.full(leaf.shape, n not in held) for n, leaf in zip(known, leaves, strict=True)]
    return jax.tree.unflatten(structure, flags)


@jax.jit
def _fit(problem: Problem, start: Any) -> tuple[Solution, Array, Array]:
    solution = solve(problem, start, jnp.ones_like(problem.residuals(start)))
    return (
        solution,
        problem.residuals(solution.params),
        jacobian(problem.residuals, solution.params),
    )


def least_squares(
    residuals: Callable[[Any], Array],
    start: Any,
    *,
    fixed: Iterable[str] = (),
    optimizer: Any = None,
    max_steps: int | None = None,
    tolerance: float = 1e-12,
) -> FitResult:
    """Minimise χ² = Σ residuals(params)² from the pytree `start`, in float64 whatever x64 is.

    `fixed` names leaves that keep their starting values. `optimizer` is any optax optimiser, by
    default `levenberg_marquardt()`; `max_steps` is 200 for the default and 20,000 for others.
    The fit has converged when a Gauss-Newton step would gain less than `tolerance` of χ².

    >>> t, y = np.array([0.0, 1.0, 2.0]), np.array([1.0, 3.0, 5.0])
    >>> fit = akck.least_squares(lambda p: p["a"] + p["b"] * t - y, {"a": 0, "b": 0})
    >>> print(fit.converged, round(fit.params["b"], 9))
    True 2.0
    """
    if max_steps is None:
        max_steps = 200 if optimizer is None else 20_000
    if max_steps < 1 or not tolerance > 0:
        raise ValueError(f"max_steps and tolerance must be positive: {max_steps}, {tolerance}")

    def flat_residuals(params: Any) -> Array:
        values = jnp.ravel(jnp.asarray(residuals(params)))
        if jnp.iscomplexobj(values):
            raise TypeError("residuals must be real: join their real and imaginary parts")
        return values.astype(np.float64)

    start = in_float64(start)
    free = _free(start, fixed)
    with double_precision():
        optimizer = optimizer or _default_optimizer()
        problem = Problem(capture(flat_residuals, start), free, max_steps, tolerance, optimizer)
        (params, status, steps), values, J = jax.device_get(_fit(problem, start))

    flags = flatten(free)
    matrix, rank = np.full((len(flags), len(flags)), np.nan), int(flags.sum())
    if status == CONVERGED:
        matrix, rank = covariance(J, flags)
    held = tuple(name for name, flag in zip(names(params), flags, strict=True) if not flag)
    outcome = STATUSES[status], int(steps), values, len(values) - rank, matrix, held
    return FitResult(on_host(params), *outcome, _problem=problem)
