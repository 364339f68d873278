"""Fixed quadrature rules, and a sum over their nodes whose memory does not grow with them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray


class Rule(NamedTuple):
    """∫ f ≈ Σ weights · f(nodes)."""

    nodes: Any
    weights: Any


@functools.cache
def gauss(n: int) -> Rule:
    """The n-point Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return Rule((nodes + 1) / 2, weights / 2)


def mapped(n: int, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Rule:
    """`gauss(n)` under an analytic change of variable, whose Jacobian is its complex step."""
    t, weights = gauss(n)
    return Rule(change(t), weights * np.abs(change(t + 1e-100j).imag) * 1e100)


def join(*rules: Rule) -> Rule:
    """One rule from those of adjoining intervals."""
    return Rule(*map(np.concatenate, zip(*rules, strict=True)))


def half_line(n: int) -> Rule:
    """A rule on (0, ∞) for a function of scale 1 that may be singular near 0."""
    return mapped(n, lambda t: 2 * t**2 / (1 - t))


def accumulate(term: Callable[[Any], Array], nodes: Any, zero: Array, unroll: int = 1) -> Array:
    """Σ term(node) over the leading axis of the pytree `nodes`, one node at a time.

    Gradients compute each term again rather than store it. The loop is over nodes and never
    over a batch, so a batch may be sharded or added by `vmap`.
    """
    step = jax.checkpoint(term, prevent_cse=False)
    total, _ = jax.lax.scan(lambda t, node: (t + step(node), None), zero, nodes, unroll=unroll)
    return total
