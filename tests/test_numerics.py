import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import oracle
import pytest
from support import close, log_uniform

from akck_jax.numerics.closures import capture
from akck_jax.numerics.elementary import exprel, log1p_reciprocal, log1prel, scaled_expm1


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 1e300), (np.float32, 1e36)])
def test_own_logarithm_is_right_to_rounding(dtype, limit):
    x = np.concatenate([*log_uniform(0, 2000, (1 / limit, limit), (0.01, 100))]).astype(dtype)
    expected = np.log1p(1 / x.astype(np.longdouble)).astype(float)
    close(log1p_reciprocal(jnp.asarray(x)), expected, 4 * np.finfo(dtype).eps)
    assert np.isnan(log1p_reciprocal(jnp.asarray(np.nan, dtype)))


def test_series_join_their_closed_forms():
    (x,) = log_uniform(1, 200, (1e-4, 0.9))
    x = jnp.concatenate([x, -x])
    close(exprel(x), oracle.at(lambda x: mp.expm1(x) / x, x), 2e-15)
    close(log1prel(x), oracle.at(lambda x: mp.log1p(x) / x, x), 3e-14)
    close(scaled_expm1(x, jnp.asarray(3.0)), oracle.at(lambda x: mp.expm1(x) / 8, x), 2e-15)
    close(scaled_expm1(jnp.asarray(1e3), jnp.asarray(1440.0)), float(mp.exp(1000) / 2**1440), 1e-12)


def same_program(f, g):
    return jax.tree.structure(capture(f, 1.0)) == jax.tree.structure(capture(g, 1.0))


def test_a_captured_program_ignores_values_but_not_operations():
    assert same_program(lambda x: jax.nn.relu(2.0 * x), lambda x: jax.nn.relu(3.0 * x))
    assert not same_program(lambda x: x + 2.0, lambda x: x * 2.0)
    assert not same_program(lambda x: x**2, lambda x: x**3)
    assert not same_program(lambda x: x - jnp.sin(x), lambda x: jnp.sin(x) - x)


def test_values_that_cannot_be_lifted_make_another_program():
    def inside_jit(a):
        return jax.jit(lambda x: (x * np.full(2, a)).sum())

    def inside_loop(a):
        return lambda x: jax.lax.fori_loop(0, 3, lambda _, y: a * y, x)

    def inside_rule(a):
        f = jax.custom_jvp(lambda x: x)
        f.defjvp(lambda primals, tangents: (primals[0], a * tangents[0]))
        return f

    assert same_program(inside_loop(2.0), inside_loop(2.0))
    for hide in inside_jit, inside_loop, inside_rule:
        assert not same_program(hide(2.0), hide(3.0))
