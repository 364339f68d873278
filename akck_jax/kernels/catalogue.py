"""The kernels by name, and the one way in which a `kernel` argument is understood."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from akck_jax.gas import KF_RS, positive, reduced_frequency, reduced_wavevector
from akck_jax.kernels import akck, alda, corradini, richardson_ashcroft, rmcp07
from akck_jax.kernels.kernel import FunctionKernel, Kernel, ReducedKernel, from_function, name_of
from akck_jax.numerics.arrays import ArrayLike, T, choose, floats, precision
from akck_jax.numerics.compilation import P, compiled

KernelLike: TypeAlias = str | akck.LFFParams | Callable[..., Any] | Kernel

CHARGE: dict[str, Kernel] = {
    "akck": ReducedKernel(Partial(akck.plus, akck.G_PLUS)),
    "rpa": ReducedKernel(Partial(alda.rpa)),
    "alda": ReducedKernel(Partial(alda.plus)),
    "corradini": ReducedKernel(Partial(corradini.plus)),
    "ra": ReducedKernel(Partial(richardson_ashcroft.plus), dynamic=True),
    "ra_static": ReducedKernel(Partial(richardson_ashcroft.plus_static)),
    "rmcp07": ReducedKernel(Partial(rmcp07.plus), dynamic=True),
}
SPIN: dict[str, Kernel] = {
    "akck": ReducedKernel(Partial(akck.minus, akck.G_MINUS)),
    "akck_revised": ReducedKernel(Partial(akck.minus, akck.G_MINUS_REVISED)),
    "rpa": ReducedKernel(Partial(alda.rpa)),
    "alda": ReducedKernel(Partial(alda.minus)),
    # At u > 0 this G− is not zero at q = 0, so it has no reduced form.
    "ra": FunctionKernel(Partial(richardson_ashcroft.g_minus_ra), dynamic=True),
    "ra_static": FunctionKernel(Partial(richardson_ashcroft.g_minus_ra)),
}
_CHANNELS = {"charge": (CHARGE, akck.plus, "kernel"), "spin": (SPIN, akck.minus, "spin kernel")}
_NUMBERS = ("q", "rs", "u", "omega", "rs_max", "dn", "n", "cell")
"""The arguments that set the precision, in which a user's function is traced."""


def resolve(kernel: KernelLike, channel: str = "charge") -> Kernel:
    """The `Kernel` that an argument of a `takes_kernel` function stands for."""
    names, model, what = choose(_CHANNELS, channel, "channel")
    if isinstance(kernel, Kernel):
        return kernel
    if isinstance(kernel, akck.LFFParams):
        return ReducedKernel(Partial(model, kernel))
    if isinstance(kernel, str):
        return choose(names, kernel, what)
    raise TypeError(
        f"a kernel is a name, a parameter set or a function, not {type(kernel).__name__}"
    )


def _on_imaginary_axis(omega: Any) -> bool:
    """False where that is certain now. A traced complex frequency is checked by its elements."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(omega)):
        return bool(jnp.iscomplexobj(jnp.asarray(omega)))
    return not np.real(np.asarray(omega)).any()


def takes_kernel(
    formula: Callable[P, T], *, real_axis: bool = False, static: Sequence[str] = ()
) -> Callable[P, T]:
    """`compiled`, for a function with arguments named `kernel` or `…_kernel`.

    A function given there is captured as a pytree. A kernel known only at imaginary frequency
    is refused if `omega` leaves that axis, if `u` is left as None, or always with `real_axis`.
    """
    signature, jitted = inspect.signature(formula), compiled(formula, static)
    slots = [name for name in signature.parameters if name.endswith("kernel")]
    needs_u = "u" in signature.parameters and signature.parameters["u"].default is None

    @functools.wraps(formula)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        given = signature.bind(*args, **kwargs).arguments
        for slot in slots:
            kernel = known = given.get(slot)
            if callable(kernel):
                given[slot] = known = from_function(kernel, precision(*map(given.get, _NUMBERS)))
            elif isinstance(kernel, str):
                known = CHARGE.get(kernel)
            if isinstance(known, Kernel) and known.dynamic:
                refusal = f"the kernel {name_of(kernel)!r} is known only at imaginary frequency"
                if real_axis or not _on_imaginary_axis(given.get("omega", 0)):
                    raise ValueError(f"{refusal}: on the real axis, use a static kernel")
                if needs_u and given.get("u") is None:
                    raise ValueError(f"{refusal}: give u, or u=0 for its static limit")
        return jitted(**given)  # type: ignore[call-arg]

    return call


def takes_static_kernel(formula: Callable[P, T]) -> Callable[P, T]:
    """`takes_kernel`, for a function that exists only on the real axis."""
    return takes_kernel(formula, real_axis=True)


def kernel_at(kernel: Kernel, q: Array, rs: Array, u: Array) -> Array:
    """f_xc = −(4π/kF²) G/x²."""
    ratio = kernel.g_over_x2(reduced_wavevector(q, rs), rs, reduced_frequency(u, rs))
    return -4 * math.pi * (positive(rs) / KF_RS) ** 2 * ratio


@takes_kernel
def f_xc(q: ArrayLike, rs: ArrayLike, kernel: KernelLike = "akck", u: ArrayLike = 0) -> Array:
    """The exchange-correlation kernel −4πG+/q², in hartree bohr³, for q in 1/bohr.

    It is finite at q = 0. A frequency-dependent kernel is taken at frequency iu, in hartree.

    >>> print(f"{akck.f_xc(0, 2):.6f} {akck.f_alda(2):.6f}")
    -3.653889 -3.653889
    """
    q, rs, u = floats(q, rs, u)
    return kernel_at(resolve(kernel), q, rs, u) + jnp.zeros_like(u)
