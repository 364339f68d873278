"""Fixed quadrature rules, and a sum over their nodes whose memory does not grow with them."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from akck_jax.numerics.arrays import T
from akck_jax.numerics.calculus import fold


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


def accumulate(term: Callable[[Any], T], nodes: Any, zero: T, unroll: int = 1) -> T:
    """Σ term(node) over the leading axis of the pytree `nodes`, one node at a time.

    Gradients compute each term again rather than store it. The loop is over nodes and never
    over a batch, so a batch may be sharded or added by `vmap`.
    """
    step = jax.checkpoint(term, prevent_cse=False)
    return fold(
        lambda total, node: jax.tree.map(operator.add, total, step(node)), zero, nodes, unroll
    )
