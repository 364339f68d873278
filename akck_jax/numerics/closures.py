"""Any function as a pytree, so that a compiled program can take it as an argument.

`jit` keys on a function's identity: a new lambda compiles again, and an old one whose globals
have changed gives stale results. Here a function is traced on every call instead. The numbers
it holds become the leaves, and its operations are the key.
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

_JAX_FOLDER = jax.__path__[0]


def _fingerprint(value: Any) -> Hashable:
    """Equal for two programs only if they compute the same thing, derivatives included."""
    if isinstance(value, tuple):
        return tuple(map(_fingerprint, value))
    if not isinstance(value, core.Jaxpr | core.ClosedJaxpr) or getattr(value, "consts", None):
        return value
    jaxpr = getattr(value, "jaxpr", value)
    numbers: dict[core.Var, int] = {}

    def atoms(variables: Sequence[Any]) -> Hashable:
        return tuple(
            (v.aval, np.asarray(v.val).tobytes())
            if isinstance(v, core.Literal)
            else (v.aval, numbers.setdefault(v, len(numbers)))
            for v in variables
        )

    def options(eqn: core.JaxprEqn) -> Hashable:
        if "jvp_jaxpr_fun" in eqn.params:  # a rule cannot be compared, but JAX's own are fixed
            call = eqn.params["call_jaxpr"]
            source = call.jaxpr.debug_info.func_src_info
            if _JAX_FOLDER in source:
                return source, _fingerprint(call)
        items = tuple(eqn.params.items())
        # JAX hands back the very same program for a jitted function, so there identity serves.
        return items if eqn.primitive is core.primitives.jit_p else _fingerprint(items)

    inputs = atoms([*jaxpr.constvars, *jaxpr.invars])
    body = tuple((e.primitive, options(e), atoms(e.invars), atoms(e.outvars)) for e in jaxpr.eqns)
    return inputs, body, atoms(jaxpr.outvars)


@dataclasses.dataclass(frozen=True)
class _Program:
    key: Hashable
    jaxpr: core.Jaxpr = dataclasses.field(compare=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Captured:
    """A function that returns one array, for arguments of the shapes it was captured with."""

    arrays: list[Any]
    scalars: list[Any]
    program: _Program = dataclasses.field(metadata={"static": True})

    def __call__(self, *args: Any) -> jax.Array:
        held = [*self.arrays, *jax.lax.stop_gradient(self.scalars)]
        return jax.core.eval_jaxpr(self.program.jaxpr, [], *held, *jax.tree.leaves(args))[0]


def capture(function: Callable[..., jax.Array], *examples: Any) -> Captured:
    """Trace `function` on arguments like `examples`, and lift out every number that it holds."""
    closed = jax.make_jaxpr(lambda *args: function(*args))(*examples)  # a new lambda: no cache
    scalars: dict[core.Var, Any] = {}

    def lifted(atom: Any) -> Any:
        if not isinstance(atom, core.Literal):
            return atom
        variable = core.Var(atom.aval)
        scalars[variable] = np.asarray(atom.val, getattr(atom.aval, "dtype", None))
        return variable

    jaxpr = closed.jaxpr
    eqns = [eqn.replace(invars=[lifted(atom) for atom in eqn.invars]) for eqn in jaxpr.eqns]
    outvars = [lifted(atom) for atom in jaxpr.outvars]
    invars = [*jaxpr.constvars, *scalars, *jaxpr.invars]
    jaxpr = jaxpr.replace(constvars=[], invars=invars, eqns=eqns, outvars=outvars)
    return Captured(
        list(closed.consts), list(scalars.values()), _Program(_fingerprint(jaxpr), jaxpr)
    )
