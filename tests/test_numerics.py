import jax.numpy as jnp
import mpmath as mp
import numpy as np
import oracle
import pytest
from support import close, log_uniform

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
