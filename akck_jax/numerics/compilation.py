"""How a formula becomes a compiled function."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import jax
from jax.extend.core import find_top_trace

from akck_jax.numerics.arrays import T, listless

P = ParamSpec("P")


@jax.tree_util.register_static
class _Name(str):
    """A string that `jit` takes as a compile-time constant."""


def _argument(value: Any) -> Any:
    return _Name(value) if isinstance(value, str) else listless(value)


@functools.cache
def _has_vector_option() -> bool:
    """XLA's options come and go, and an unknown one is an error: these releases have it."""
    return jax.default_backend() == "cpu" and jax.__version_info__ < (0, 13)


def compiled(formula: Callable[P, T], static: Sequence[str] = ()) -> Callable[P, T]:
    """`jax.jit` for a public function, which may also be given lists and names.

    A direct call on a CPU may use 512-bit vectors, where XLA would stop at 256. Within a
    transformation, only the outermost `jit` can ask for that.
    """
    nested = jax.jit(formula, static_argnames=static)
    wide = jax.jit(
        formula, static_argnames=static, compiler_options={"xla_cpu_prefer_vector_width": 512}
    )

    @functools.wraps(formula)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        direct = type(find_top_trace(())).__name__ == "EvalTrace"
        jitted = wide if direct and _has_vector_option() else nested
        return jitted(*map(_argument, args), **{k: _argument(v) for k, v in kwargs.items()})

    return call
