"""One least-squares driver, for any residuals and any pytree of parameters."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from akck_jax.fitting import parameters
from akck_jax.fitting.covariance import Deferred, covariance
from akck_jax.fitting.levenberg_marquardt import Residuals, jacobian, levenberg_marquardt
from akck_jax.fitting.result import FitResult
from akck_jax.fitting.solver import CONVERGED, STATUSES, Problem, Solution, solve
from akck_jax.numerics.closures import Captured, capture
from akck_jax.numerics.inputs import as_array

_default_optimizer = functools.cache(levenberg_marquardt)  # the same object does not recompile


@contextlib.contextmanager
def double_precision() -> Iterator[None]:
    """float64 for this thread alone, with the rules that optax and a fit on the host need.

    A trial step may well give NaN, and is then rejected, so JAX is not to stop at it.
    """
    with (
        jax.enable_x64(True),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


def traced(residuals: Callable[[Any], Any], params: Any) -> Captured:
    """The residuals as one flat array, and as a function of the numbers in `params`."""

    def flat(numbers: Any) -> Array:
        values = jnp.ravel(
            jnp.asarray(as_array(residuals(parameters.with_numbers(params, numbers))))
        )
        if jnp.iscomplexobj(values):
            raise TypeError("residuals must be real: join their real and imaginary parts")
        return values.astype(np.float64)

    # A result outlives the call, so it shares not even a JAX array, which may yet be donated.
    return jax.device_put(capture(flat, parameters.numbers(params), order=1), may_alias=False)


def _linearised(residuals: Captured, params: Any) -> tuple[Array, Array]:
    return jacobian(Residuals(residuals, residuals.reverse_only), params)


def _fit(problem: Problem, start: Any) -> tuple[Solution, Array | None, Array]:
    solution = solve(problem, start, lambda residuals: residuals)
    if problem.dense:
        return solution, *_linearised(problem.residuals, solution.params)
    return solution, None, problem.residuals(solution.params)


_shared = functools.cache(lambda f, **options: jax.jit(f, **options))


def jit_for(problem: Problem, f: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit(f)`; with a cache of its own, soon freed, if no other problem can equal this one."""
    return (
        _shared(f, **options)
        if problem.residuals.shared
        else jax.jit(functools.partial(f), **options)
    )


def _late_covariance(problem: Problem, params: Any) -> np.ndarray:
    with double_precision():
        J, _ = jit_for(problem, _linearised)(problem.residuals, params)
    return covariance(np.asarray(J), problem.free)[0]


def least_squares(
    residuals: Callable[[Any], Array],
    start: Any,
    *,
    fixed: Iterable[str] = (),
    optimizer: Any = None,
    max_steps: int | None = None,
    tolerance: float = 1e-12,
    bounds: parameters.Bounds | None = None,
) -> FitResult:
    """Minimise χ² = Σ residuals(params)², in float64 whatever x64 is.

    Args:
        residuals: A function of the parameters, written in JAX.
        start: Any pytree. Its numbers are fitted, and its other leaves are constants.
        fixed: The names of parameters that keep their starting values.
        optimizer: An optax optimiser; by default `levenberg_marquardt()`.
        max_steps: By default 200 with that, and 20,000 with any other.
        tolerance: The fit has converged when a Gauss-Newton step would gain under this share of χ².
        bounds: `(low, high)` by name, with None for an open end. The start must obey them.

    Returns:
        The result, whose `converged` says whether to believe it.

    Examples:
        >>> t, y = np.array([0.0, 1.0, 2.0]), np.array([1.0, 3.0, 5.0])
        >>> fit = akck.least_squares(lambda p: p["a"] + p["b"] * t - y, {"a": 0, "b": 0})
        >>> print(fit.converged, round(fit.params["b"], 9))
        True 2.0
    """
    if max_steps is None:
        max_steps = 200 if optimizer is None else 20_000
    if max_steps < 1 or not tolerance > 0:
        raise ValueError(f"max_steps and tolerance must be positive: {max_steps}, {tolerance}")
    numbers, free = parameters.numbers(start), parameters.free_flags(start, fixed)
    limits, flat = parameters.limits(start, bounds), parameters.flatten(numbers)
    if (outside := (flat < limits[0]) | (flat > limits[1])).any():
        name = parameters.names(start)[outside.argmax()]
        raise ValueError(f"{name} starts at {flat[outside][0]:g}, which is outside its bounds")

    with double_precision():
        settings = (
            limits if bounds else None,
            max_steps,
            tolerance,
            optimizer or _default_optimizer(),
        )
        problem = Problem(traced(residuals, start), free, *settings)
        (best, status, steps), J, values = jax.device_get(jit_for(problem, _fit)(problem, numbers))

    matrix: Any = Deferred(len(free)) if J is None else np.full((len(free),) * 2, np.nan)
    rank = min(int(free.sum()), len(values))
    if status == CONVERGED and J is None:
        matrix = Deferred(len(free), functools.partial(_late_covariance, problem, best))
    elif status == CONVERGED:
        matrix, rank = covariance(J, free)
    held = () if free.all() else tuple(np.array(parameters.names(start))[~free].tolist())
    params = parameters.plain(parameters.with_numbers(start, best))
    given = {
        name: tuple(end if end is None else np.asarray(end, float).tolist() for end in pair)
        for name, pair in (bounds or {}).items()
    }
    outcome = STATUSES[status], int(steps), values, len(values) - rank, matrix, held
    return FitResult(params, *outcome, _problem=problem, bounds=given)
