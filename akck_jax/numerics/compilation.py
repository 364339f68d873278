"""How a formula becomes a compiled function."""

import functools
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec

import jax
import numpy as np

from akck_jax.numerics.arrays import T
from akck_jax.numerics.inputs import as_array, check_axes, is_traced

P = ParamSpec("P")

_WIDE = {"xla_cpu_prefer_vector_width": 512}
_NUMBERS = frozenset({float, int})
_LARGE = 4096
"""Elements from which wider vectors repay the check that the call is direct."""


@jax.tree_util.register_static
class _Name(str):
    """A string that `jit` takes as a compile-time constant."""


@jax.jit
def _constant() -> bool:
    return True


def is_staged() -> bool:
    """Whether operations are being recorded, as under `jit` or `scan`, rather than run."""
    return isinstance(_constant(), jax.core.Tracer)


def arguments(given: Mapping[Any, Any]) -> dict[Any, Any]:
    """A caller's arguments, as `jit` can take them."""
    check_axes(given.values())
    return {k: _Name(v) if isinstance(v, str) else as_array(v) for k, v in given.items()}


def run(jitted: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    """Call a jitted function, after which the caller may overwrite its NumPy arrays.

    JAX reads such an array in place, and in the background. A direct call therefore waits for its
    result. Under a transformation there is nothing to wait for, and the array is copied.
    """
    leaves = jax.tree.leaves((args, kwargs))
    if not any(isinstance(leaf, np.ndarray) for leaf in leaves):
        return jitted(*args, **kwargs)
    if is_traced(leaves) or is_staged():
        args, kwargs = jax.tree.map(
            lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, (args, kwargs)
        )
        return jitted(*args, **kwargs)
    return jax.block_until_ready(jitted(*args, **kwargs))


def _public(
    formula: Callable[P, T], plain: Callable[..., T], pick: Callable[[Any], Callable[..., T]]
) -> Callable[P, T]:
    @functools.wraps(formula)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        if not kwargs and _NUMBERS.issuperset(map(type, args)):
            return plain(*args)
        given = arguments({**dict(enumerate(args)), **kwargs})
        return run(pick(given), *(given.pop(i) for i in range(len(args))), **given)

    return call


def compiled(formula: Callable[P, T], static: Sequence[str] = ()) -> Callable[P, T]:
    """`jax.jit` for a public function, which may also be given names and any kind of array."""
    jitted = jax.jit(formula, static_argnames=static)
    return _public(formula, jitted, lambda _: jitted)


def compiled_wide(formula: Callable[P, T]) -> Callable[P, T]:
    """`compiled`, but a direct call on a large array may use a CPU's 512-bit vectors.

    XLA miscompiles some functions at that width. So this is only for closed formulas that take no
    code from the caller, and that tests/test_batches.py checks under it.
    """
    plain, wide = jax.jit(formula), jax.jit(formula, compiler_options=_WIDE)

    def pick(given: Any) -> Callable[..., T]:
        large = any(getattr(value, "size", 0) >= _LARGE for value in given.values())
        direct = large and not is_traced(list(given.values())) and not is_staged()
        # An unknown option is an error, and a new release is untested.
        tested = direct and jax.default_backend() == "cpu" and jax.__version_info__ < (0, 13)
        return wide if tested else plain

    return _public(formula, plain, pick)


def warn_of_wide_vectors() -> None:
    """Warn if the whole process has been given the option that `compiled_wide` confines."""
    if re.search(r"xla_cpu_prefer_vector_width\W+512", os.environ.get("XLA_FLAGS", "")):
        warnings.warn(
            "XLA_FLAGS has --xla_cpu_prefer_vector_width=512, with which JAX 0.10 computes wrong"
            " arctangents, and so wrong kernels and energies: remove that flag",
            RuntimeWarning,
            stacklevel=2,
        )
