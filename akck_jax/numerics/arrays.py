"""How arguments become arrays of one precision, and how bad ones are met."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

ArrayLike: TypeAlias = jax.typing.ArrayLike | Sequence[Any]
T = TypeVar("T")

_SEQUENCES = (list, tuple, range)


def precision(*values: Any) -> np.dtype:
    """The real dtype to compute in: the widest that an array among `values` has.

    Python numbers and integers have no say; with only those, JAX's x64 switch decides.
    """
    types = [jax.typeof(listless(value)) for value in values if value is not None]
    bits = [
        jnp.finfo(t.dtype).bits
        for t in types
        if jnp.issubdtype(t.dtype, jnp.inexact) and not t.weak_type
    ]
    return jax.dtypes.canonicalize_dtype(np.float64 if max(bits, default=64) > 32 else np.float32)


def floats(*values: ArrayLike) -> list[Array]:
    """Real arrays of one precision and one rank.

    They are not broadcast, so what depends on rs alone is still computed once for each rs.
    """
    arrays = [jnp.asarray(value) for value in values]
    if any(jnp.iscomplexobj(a) for a in arrays):
        raise TypeError("expected real numbers; at imaginary frequency iu, pass the real u")
    dtype, rank = precision(*arrays), max(a.ndim for a in arrays)
    if all(a.weak_type for a in arrays):  # as in jax.numpy, Python numbers do not widen float32
        arrays = [a * 1.0 for a in arrays]
    else:
        arrays = [a.astype(dtype) for a in arrays]
    return [jnp.expand_dims(a, range(rank - a.ndim)) for a in arrays]


def cast(tree: T, like: Array) -> T:
    """A pytree of parameters in the precision of `like`."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, like.dtype), tree)


def nan_unless(valid: Array, value: Array | float) -> Array:
    """`value`, but NaN where it is not valid. A product, so that derivatives are NaN there too."""
    return value * jnp.where(valid, jnp.ones_like(value, shape=()), jnp.nan)


def choose(options: Mapping[str, T], name: object, what: str) -> T:
    """Look an option up by name, with an error that lists the choices."""
    if not isinstance(name, str) or name not in options:
        raise ValueError(f"unknown {what} {name!r}: choose from {', '.join(options)}")
    return options[name]


def listless(value: Any) -> Any:
    """A list as one array, since `jit` would make an argument of each of its elements."""
    return jnp.asarray(value) if type(value) in _SEQUENCES else value
