"""Whether a fit has converged. No optimiser's word is taken for it.

It has when a full Gauss-Newton step would gain under `tolerance` of χ², or move the parameters by
under that fraction. Both functions return the gain, and the most that it may be.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from akck_jax.fitting.levenberg_marquardt import Residuals, linearise

Allowance: TypeAlias = Callable[[Array], Array]
"""The gain that counts as none, for parameters whose size is about |J p|²."""

_MAX_ITERATIONS = 200


def by_matrix(residuals: Residuals, params: Any, allowed: Allowance) -> tuple[Array, Array]:
    model = linearise(residuals, params)
    diagonal = jnp.diag(model.curvature)
    gain = -jnp.sum(model.slope * model.step(1e-14 * diagonal))
    return gain, allowed(jnp.sum(diagonal * ravel_pytree(params)[0] ** 2))


class _Iterate(NamedTuple):
    number: Array
    gain: Array
    rest: Array
    direction: Array
    slope2: Array


def by_iteration(residuals: Residuals, params: Any, allowed: Allowance) -> tuple[Array, Array]:
    """By conjugate gradients, which store no matrix. They stop once the gain is too large."""
    flat, unravel = ravel_pytree(params)

    def f(flat: Array) -> Array:
        return residuals(unravel(flat))

    def times(v: Array) -> Array:
        if not residuals.reverse_only:
            return jax.jvp(f, (flat,), (v,))[1]
        h = 1e-6 * (1 + jnp.abs(flat).max()) / jnp.where(v.any(), jnp.abs(v).max(), 1)
        above, below = jax.lax.map(lambda step: f(flat + step * v), jnp.stack([h, -h]))
        return (above - below) / (2 * h)

    r, pull_back = jax.vjp(f, flat)
    (slope,) = pull_back(r)
    blocked = residuals.blocked(flat, slope)
    slope = jnp.where(blocked, 0, slope)
    first = jnp.sum(slope**2)

    def iterate(state: _Iterate) -> _Iterate:
        image = times(state.direction)
        length = state.slope2 / jnp.sum(image**2)
        rest = state.rest - length * image
        slope = jnp.where(blocked, 0, pull_back(rest)[0])
        slope2 = jnp.sum(slope**2)
        direction = slope + slope2 / state.slope2 * state.direction
        gain = state.gain + length * state.slope2
        return _Iterate(state.number + 1, gain, rest, direction, slope2)

    enough = allowed(jnp.sum(times(flat) ** 2))

    def running(state: _Iterate) -> Array:
        unsolved = (state.slope2 > 1e-20 * first) & (state.number < _MAX_ITERATIONS)
        return unsolved & (state.gain <= enough)

    end = jax.lax.while_loop(running, iterate, _Iterate(jnp.asarray(0), 0 * first, r, slope, first))
    return end.gain, enough
