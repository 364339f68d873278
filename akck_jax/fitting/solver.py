"""The compiled loop that runs any optax optimiser on a least-squares problem, and judges it."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from akck_jax.fitting.levenberg_marquardt import linearise
from akck_jax.numerics.closures import Captured

STATUSES = ("converged", "out of steps", "stalled", "not finite")
CONVERGED, OUT_OF_STEPS, STALLED, NOT_FINITE = range(4)

_PATIENCE = 20
"""Steps without any change of χ² after which a fit has stalled."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """What to minimise, and how. `free` has the structure of the parameters."""

    residuals: Captured
    free: Any
    max_steps: int
    tolerance: float
    optimizer: Any = dataclasses.field(metadata={"static": True})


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


def solve(problem: Problem, start: Any, weights: Array) -> Solution:
    """Minimise Σ (weights × residuals)².

    No optimiser's word is taken for convergence. A fit has converged when a full Gauss-Newton
    step would gain under `tolerance` of χ², or move the parameters by under that fraction.
    """
    import optax

    optimizer, tolerance = optax.with_extra_args_support(problem.optimizer), problem.tolerance

    def held(params: Any) -> Any:
        return jax.tree.map(jnp.where, problem.free, params, start)

    def residuals(params: Any) -> Array:
        return weights * problem.residuals(held(params))

    def chi2(params: Any, residual_fn: Callable[[Any], Array] = residuals) -> Array:
        """optax's line searches hand every extra argument on to this function."""
        return jnp.sum(residual_fn(params) ** 2)

    first = chi2(start)
    negligible = tolerance**2 * jnp.minimum(first, 1)

    def verdict(params: Any, value: Array) -> Array:
        model = linearise(residuals, params)
        diagonal = jnp.diag(model.curvature)
        gain = -jnp.sum(model.slope * model.step(1e-14 * diagonal))
        size = jnp.sum(diagonal * ravel_pytree(params)[0] ** 2)
        done = gain <= tolerance * value + tolerance**2 * size + negligible
        return jnp.where(
            jnp.isfinite(gain + value), jnp.where(done, CONVERGED, OUT_OF_STEPS), NOT_FINITE
        )

    def advance(state: _State) -> _State:
        grad = jax.grad(chi2)(state.params)
        extras = {"value": state.chi2, "grad": grad, "value_fn": chi2, "residual_fn": residuals}
        updates, inner = optimizer.update(grad, state.optimizer, state.params, **extras)
        params = held(optax.apply_updates(state.params, updates))
        value, steps = chi2(params), state.steps + 1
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
