"""What a kernel is: a local field factor that compiled code can take as an argument."""

import abc
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.gas import fermi_wavevector
from akck_jax.numerics.calculus import derivative
from akck_jax.numerics.closures import capture
from akck_jax.numerics.elementary import epsilon, reciprocal

_FREQUENCY_NAMES = {"omega", "ω", "w", "iu", "iw", "nu", "xi", "freq", "frequency"}


@dataclasses.dataclass(frozen=True)
class Kernel(abc.ABC):
    """G at x = q/kF, rs and imaginary frequency i w kF². A static kernel ignores w."""

    function: Callable[..., Array]
    dynamic: bool = dataclasses.field(default=False, metadata={"static": True})

    @abc.abstractmethod
    def g(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        """G."""

    @abc.abstractmethod
    def g_over_x2(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        """G/x² = −kF² f_xc/4π, with its limit at x = 0."""


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ReducedKernel(Kernel):
    """A kernel whose function is G/x², of (x, rs) or (x, rs, w)."""

    def g(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        return x**2 * self.g_over_x2(x, rs, w)

    def g_over_x2(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        if self.dynamic:
            return self.function(x, rs, jnp.asarray(w, x.dtype))
        return self.function(x, rs)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class FunctionKernel(Kernel):
    """A kernel whose function is G, of scalars (q, rs) or (q, rs, u) in atomic units."""

    def g(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        kF = fermi_wavevector(rs)
        arguments = [x * kF, rs, w * kF**2] if self.dynamic else [x * kF, rs]
        rank = arguments[0].ndim
        arguments = [jnp.expand_dims(a, range(max(rank - a.ndim, 0))) for a in arguments]
        return jnp.vectorize(self.function)(*arguments)

    def g_over_x2(self, x: Array, rs: Array, w: Array | float = 0.0) -> Array:
        def G(x: Array) -> Array:
            return self.g(x, rs, w)

        eps = epsilon(x)
        small = jnp.abs(x) < eps
        # For G = a x² + b x⁴, G″(x/√6)/2 is a + b x². The eps spares G a call at exactly zero.
        near = jnp.sqrt(eps**2 + jnp.where(small, x, 0) ** 2 / 6)
        has_limit = small & (jnp.abs(G(near)) < 100 * eps)
        quotient = G(jnp.where(small, eps, x)) * reciprocal(jnp.where(has_limit, 1, x) ** 2)
        return jnp.where(has_limit, derivative(derivative(G))(near) / 2, quotient)


def name_of(kernel: Any) -> str:
    """What to call a kernel in a message."""
    if isinstance(kernel, functools.partial):
        return name_of(kernel.func)
    return kernel if isinstance(kernel, str) else getattr(kernel, "__name__", type(kernel).__name__)


def _takes_frequency(function: Callable[..., Any]) -> bool:
    """Whether it has an open parameter `u`. Any other sign of a frequency is an error."""
    bound = function.keywords if isinstance(function, functools.partial) else {}
    parameters = [
        p
        for p in inspect.signature(function).parameters.values()
        if p.name not in bound and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ][2:]
    for p in parameters:
        if p.name != "u" and (p.default is p.empty or p.name.lower() in _FREQUENCY_NAMES):
            raise TypeError(
                f"the kernel {name_of(function)!r} has an argument {p.name!r}. A kernel is"
                " G(q, rs), or G(q, rs, u) at frequency iu: name the frequency u, and bind any"
                " other argument"
            )
    return any(p.name == "u" for p in parameters)


def from_function(function: Callable[..., Any], dtype: np.dtype) -> FunctionKernel:
    """A user's G(q, rs) or G(q, rs, u), traced on scalars."""
    dynamic = _takes_frequency(function)

    def scalar(q: Array, rs: Array, *u: Array) -> Array:
        G = jnp.asarray(function(q, rs, u=u[0]) if u else function(q, rs))
        if G.size != 1 or jnp.iscomplexobj(G):
            raise TypeError(
                f"the kernel {name_of(function)!r} must give one real number for one q and rs,"
                f" not {G.dtype}{list(G.shape)}"
            )
        return G.reshape(()).astype(dtype)

    examples = [jax.ShapeDtypeStruct((), dtype)] * (3 if dynamic else 2)
    return FunctionKernel(capture(scalar, *examples), dynamic)
