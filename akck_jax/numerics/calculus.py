"""Elementwise derivatives, and roots that can be differentiated."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

Function = Callable[[Array], Array]


def derivative(f: Function) -> Function:
    """The derivative of an elementwise function, in forward mode."""
    return lambda x: jax.jvp(f, (x,), (jnp.ones_like(x),))[1]


def bisect(f: Function, low: Array, high: Array) -> Array:
    """Elementwise, where f stops being positive between 0 < low < high, to the last bit.

    It halves the logarithm of the bracket, which may therefore span many decades.
    """

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = low * jnp.sqrt(high / low)
        positive = f(middle) > 0
        return jnp.where(positive, middle, low), jnp.where(positive, high, middle)

    bracket: tuple[Array, Array] = (low, high)
    return jax.lax.fori_loop(0, jnp.finfo(low.dtype).nmant + 6, halve, bracket)[1]


def implicit_root(f: Function, root: Array) -> Array:
    """A known root of an elementwise f, with the derivatives that f(root) = 0 implies."""
    return jax.lax.custom_root(
        f,
        jax.lax.stop_gradient(root),
        solve=lambda _, known: known,
        tangent_solve=lambda linear, y: y / linear(jnp.ones_like(y)),
    )
