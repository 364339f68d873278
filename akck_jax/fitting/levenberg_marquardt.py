"""Levenberg-Marquardt, as an optax optimiser."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

if TYPE_CHECKING:
    import optax

HIGHEST = jax.lax.Precision.HIGHEST
_MAX_TRIALS = 24


class Linearised(NamedTuple):
    """Residuals r with Jacobian J, as JᵀJ and Jᵀr over the flattened parameters."""

    curvature: Array
    slope: Array

    def step(self, damping: Array) -> Array:
        """The δ that minimises |r + Jδ|² + Σ damping δ²."""
        diagonal = jnp.diag(self.curvature) + damping
        unit = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
        scaled = self.curvature * unit[:, None] * unit[None]
        scaled = jnp.where(jnp.eye(len(unit), dtype=bool), 1, scaled)
        return -unit * jnp.linalg.solve(scaled, unit * self.slope)


def jacobian(residuals: Callable[[Any], Array], params: Any) -> Array:
    """∂residuals/∂params, with the parameters flattened, in the cheaper mode."""
    flat, unravel = ravel_pytree(params)
    forward = flat.size <= 2 * jax.eval_shape(residuals, params).size
    return (jax.jacfwd if forward else jax.jacrev)(lambda p: residuals(unravel(p)))(flat)


def linearise(residuals: Callable[[Any], Array], params: Any) -> Linearised:
    J = jacobian(residuals, params)
    return Linearised(
        jnp.matmul(J.T, J, precision=HIGHEST), jnp.matmul(residuals(params), J, precision=HIGHEST)
    )


class State(NamedTuple):
    damping: Array
    scale: Array
    """The largest diagonal of JᵀJ so far, which makes the steps independent of units (Moré)."""


def levenberg_marquardt(damping: float = 1e-3) -> "optax.GradientTransformationExtraArgs":
    """The default optimiser of the fits, starting from this dimensionless `damping`.

    Its `update(grads, state, params, residual_fn=...)` ignores `grads`, and raises the damping
    until a step lowers Σ residual_fn(params)². If none does, the update is zero.
    """
    import optax

    def init(params: Any) -> State:
        flat, _ = ravel_pytree(params)
        return State(jnp.asarray(damping, flat.dtype), jnp.zeros_like(flat))

    def update(
        grads: Any, state: State, params: Any, *, residual_fn: Callable[[Any], Array], **_: Any
    ) -> tuple[Any, State]:
        flat, unravel = ravel_pytree(params)
        model, chi2 = linearise(residual_fn, params), jnp.sum(residual_fn(params) ** 2)
        scale = jnp.maximum(state.scale, jnp.diag(model.curvature))

        def attempt(trial: tuple[Array, ...]) -> tuple[Array, ...]:
            count, damping, *_ = trial
            step = model.step(damping * scale)
            expected = jnp.sum(step * (damping * scale * step - model.slope))
            gain = (chi2 - jnp.sum(residual_fn(unravel(flat + step)) ** 2)) / expected
            factor = jnp.where(gain > 0.75, 1 / 5, jnp.where(gain > 0.25, 1.0, 4.0))
            return count + 1, jnp.clip(damping * factor, 1e-14, 1e14), step, gain > 0

        start: tuple[Array, ...] = (
            jnp.asarray(0),
            state.damping,
            jnp.zeros_like(flat),
            jnp.asarray(False),
        )
        result = jax.lax.while_loop(lambda t: ~t[3] & (t[0] < _MAX_TRIALS), attempt, start)
        return unravel(jnp.where(result[3], result[2], 0)), State(result[1], scale)

    return optax.GradientTransformationExtraArgs(init, update)
