"""The compiled loop that runs an optax optimiser on a least-squares problem."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from akck_jax.fitting import convergence
from akck_jax.fitting.levenberg_marquardt import Residuals, ignores_gradients
from akck_jax.numerics.closures import Captured

STATUSES = ("converged", "out of steps", "stalled", "not finite")
CONVERGED, OUT_OF_STEPS, STALLED, NOT_FINITE = range(4)

MOST_DENSE = 1000
"""Beyond so many parameters, only Levenberg-Marquardt builds a square matrix of them."""

_PATIENCE = 20
"""Steps without any change of χ² after which a fit has stalled."""

_HALVINGS = 30
"""Of a step that ends where the residuals are NaN, before it is dropped."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """What to minimise, and how. `free` and `limits` go by the flattened parameters."""

    residuals: Captured
    free: Any
    limits: Any
    max_steps: int
    tolerance: float
    optimizer: Any = dataclasses.field(metadata={"static": True})

    @property
    def dense(self) -> bool:
        return len(self.free) <= MOST_DENSE or ignores_gradients(self.optimizer)


class Solution(NamedTuple):
    params: Any
    status: Array
    steps: Array


class _State(NamedTuple):
    params: Any
    optimizer: Any
    chi2: Array
    idle: Array
    status: Array
    steps: Array


def _on_or_within(flat: Array, limits: Array | None) -> Array:
    """Clipped; and on a bound if rounding alone has kept it off."""
    if limits is None:
        return flat
    slack = 1e-15 * jnp.abs(flat)
    low, high = limits
    return jnp.where(flat - slack <= low, low, jnp.where(flat + slack >= high, high, flat))


def solve(problem: Problem, start: Any, resampled: Callable[[Array], Array]) -> Solution:
    """Minimise Σ resampled(residuals)²."""
    import optax

    optimizer, tolerance = optax.with_extra_args_support(problem.optimizer), problem.tolerance
    origin, unravel = ravel_pytree(start)

    def held(flat: Array) -> Any:
        return unravel(jnp.where(problem.free, flat, origin))

    residuals = Residuals(
        lambda params: resampled(problem.residuals(held(ravel_pytree(params)[0]))),
        problem.residuals.reverse_only,
        problem.limits,
    )

    def chi2(params: Any, residual_fn: Callable[[Any], Array] = residuals) -> Array:
        """optax's line searches hand every extra argument on to this function."""
        return jnp.sum(residual_fn(params) ** 2)

    first = chi2(start)
    negligible = tolerance**2 * jnp.minimum(first, 1)

    def verdict(params: Any, value: Array) -> Array:
        gain, allowed = (convergence.by_matrix if problem.dense else convergence.by_iteration)(
            residuals, params, lambda size: tolerance * value + tolerance**2 * size + negligible
        )
        status = jnp.where(gain <= allowed, CONVERGED, OUT_OF_STEPS)
        return jnp.where(jnp.isfinite(gain + value), status, NOT_FINITE)

    def gradient(params: Any) -> Any:
        if ignores_gradients(problem.optimizer):
            return jax.tree.map(jnp.zeros_like, params)
        slope = ravel_pytree(jax.grad(chi2)(params))[0]
        return unravel(jnp.where(residuals.blocked(ravel_pytree(params)[0], slope), 0, slope))

    def moved(state: _State, updates: Any) -> tuple[Any, Array]:
        """The parameters after the step, which is shortened while it leaves the domain; and χ²."""
        flat, step = ravel_pytree(state.params)[0], ravel_pytree(updates)[0]

        def attempt(trial: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
            share = jnp.where(trial[0] < _HALVINGS, 0.5 ** trial[0], 0)
            params = held(_on_or_within(flat + share * step, problem.limits))
            return trial[0] + 1, params, chi2(params)

        def rejected(trial: tuple[Array, Any, Array]) -> Array:
            return (trial[0] == 0) | (jnp.isnan(trial[2]) & (trial[0] <= _HALVINGS))

        trial = jnp.zeros(()), state.params, state.chi2
        if ignores_gradients(problem.optimizer):  # it has tried the step itself
            return attempt(trial)[1:]
        return jax.lax.while_loop(rejected, attempt, trial)[1:]

    def advance(state: _State) -> _State:
        grad = gradient(state.params)
        extras = {"value": state.chi2, "grad": grad, "value_fn": chi2, "residual_fn": residuals}
        updates, inner = optimizer.update(grad, state.optimizer, state.params, **extras)
        (params, value), steps = moved(state, updates), state.steps + 1
        change = jnp.abs(value - state.chi2)
        # The verdict costs a Jacobian, so it waits until χ² has all but stopped falling.
        moving = (change > 1e3 * tolerance * value + negligible) & jnp.isfinite(value)
        waiting = moving & (steps < problem.max_steps)
        status = jax.lax.cond(waiting, lambda *_: state.status, verdict, params, value)
        idle = jnp.where(change == 0, state.idle + 1, 0)
        status = jnp.where((status == OUT_OF_STEPS) & (idle >= _PATIENCE), STALLED, status)
        return _State(params, inner, value, idle, status, steps)

    def running(state: _State) -> Array:
        return (state.status == OUT_OF_STEPS) & (state.steps < problem.max_steps)

    status, zero = jnp.where(jnp.isfinite(first), OUT_OF_STEPS, NOT_FINITE), jnp.asarray(0)
    end = jax.lax.while_loop(
        running, advance, _State(start, optimizer.init(start), first, zero, status, zero)
    )
    return Solution(end.params, end.status, end.steps)
