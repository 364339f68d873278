"""What a fit returns: its parameters, how well they are known, and whether to believe them."""

import dataclasses
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from akck_jax.data.table import Source
from akck_jax.fitting.solver import Problem


def leaf_names(params: Any) -> list[str]:
    """A name for each leaf, such as "a0" or "layer.weights"."""
    paths = [path for path, _ in jax.tree.leaves_with_path(params)]
    return [jax.tree_util.keystr(path, simple=True, separator=".") or "p" for path in paths]


def names(params: Any) -> list[str]:
    """A name for each number, in the order of `flatten`."""
    return [
        f"{name}{list(index) if index else ''}"
        for name, leaf in zip(leaf_names(params), jax.tree.leaves(params), strict=True)
        for index in np.ndindex(np.shape(leaf))
    ]


def flatten(params: Any) -> NDArray[Any]:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(params)])


def on_host(tree: Any) -> Any:
    """NumPy arrays and Python floats, which keep their digits whether or not x64 is on."""
    return jax.tree.map(lambda a: np.asarray(a) if np.ndim(a) else float(a), tree)


def covariance(jacobian: NDArray[Any], free: NDArray[np.bool_]) -> tuple[NDArray[np.float64], int]:
    """(JᵀJ)⁻¹ and its rank: zero for fixed parameters, infinite for those J cannot tell apart."""
    result = np.zeros((len(free), len(free)))
    J = jacobian[:, free]
    norms = np.linalg.norm(J, axis=0)
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd(J / norms, full_matrices=False)
    seen = singular > 1e-7 * singular[0]  # the driver resolves JᵀJ to 1e-14
    scaled = directions[seen] / singular[seen, None] / norms
    block = scaled.T @ scaled
    blind = 1 - (directions[seen] ** 2).sum(0) > 1e-10
    block[blind], block[:, blind] = np.nan, np.nan
    block[blind, blind] = np.inf
    result[np.ix_(free, free)] = block
    return result, int(seen.sum())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The outcome of a fit. Believe `params` only if it has `converged`."""

    params: Any
    """A pytree like the start, of Python floats and NumPy arrays."""
    status: str
    """"converged", "out of steps", "stalled" or "not finite"."""
    steps: int
    residuals: NDArray[np.float64]
    """(model − data)/error, for each point."""
    dof: int
    """The points, less the combinations of parameters that they determine."""
    covariance: NDArray[np.float64]
    """(JᵀJ)⁻¹ in the order of `names`, not scaled by χ²/dof. NaN unless the fit converged."""
    fixed: tuple[str, ...]
    sources: tuple[Source, ...] = ()
    _problem: Problem | None = None

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def chi2(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.sum(self.residuals**2))

    @property
    def names(self) -> list[str]:
        """The name of each parameter."""
        return names(self.params)

    @property
    def errors(self) -> Any:
        """One standard error of each parameter, as a pytree like `params`."""
        leaves, structure = jax.tree.flatten(self.params)
        ends = np.cumsum([np.size(leaf) for leaf in leaves])
        parts = np.split(np.sqrt(np.diag(self.covariance)), ends[:-1])
        shaped = [part.reshape(np.shape(leaf)) for part, leaf in zip(parts, leaves, strict=True)]
        return on_host(jax.tree.unflatten(structure, shaped))

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that the data cannot tell apart."""
        variances = np.diag(self.covariance)
        return tuple(name for name, v in zip(self.names, variances, strict=True) if np.isinf(v))

    def __repr__(self) -> str:
        width = max(map(len, self.names))
        rows = [
            f"  {name:{width}} {value:14.8g}  "
            + ("(fixed)" if name in self.fixed else f"± {error:.2g}")
            for name, value, error in zip(
                self.names, flatten(self.params), flatten(self.errors), strict=True
            )
        ]
        if len(rows) > 24:
            rows[20:] = [f"  and {len(rows) - 20} more"]
        return "\n".join(filter(None, [headline(self), *rows, caveat(self)]))


def headline(result: FitResult) -> str:
    outcome = "Converged" if result.converged else f"FAILED ({result.status})"
    fit = f"chi2 = {result.chi2:.8g} for {result.dof} degrees of freedom"
    return f"{outcome} after {result.steps} steps: {fit}"


def caveat(result: FitResult) -> str:
    """Which parameters mean nothing, and how many of them to fix; empty if all are determined."""
    blind = result.undetermined
    if not blind:
        return ""
    determined = len(result.residuals) - result.dof
    excess = len(result.names) - len(result.fixed) - determined
    listed = ", ".join(blind[:12]) + (", ..." if len(blind) > 12 else "")
    return f"The data cannot determine {listed}: they are degenerate. Fix {excess} of them" + (
        f", such as {' and '.join(blind[-excess:])}." if excess < 4 else "."
    )
