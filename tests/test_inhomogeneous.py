import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import central_difference, close

import akck_jax as akck

CELL = np.array([[7.0, 0, 0], [2, 6, 0], [1, -1.5, 8]])
SHAPE = (6, 5, 8)
RNG = np.random.default_rng(0)
N = 1e-3 * 100 ** RNG.uniform(size=SHAPE)
N.flat[:2] = 1e-3, 1e-1
DN, OTHER = RNG.normal(size=(2, *SHAPE))
MILLER = np.stack(np.meshgrid(*(np.fft.fftfreq(s) * s for s in SHAPE), indexing="ij"), -1)
MILLER = MILLER.reshape(-1, 3).round().astype(int)
WAVES = MILLER @ (2 * np.pi * np.linalg.inv(CELL).T)
BLOCH = np.array([0.1, -0.05, 0.2])


def agree(ours, expected, tolerance):
    close(ours, expected, atol=tolerance * np.abs(expected).max())


def by_matrix(dn, n, q):
    matrix = np.asarray(akck.kernel_matrix(q, MILLER, n, CELL))
    return np.fft.ifftn((matrix @ np.fft.fftn(dn).ravel()).reshape(SHAPE))


def test_matrix_against_its_definition():
    r = np.indices(SHAPE).reshape(3, -1).T / SHAPE @ CELL
    f = np.asarray(
        akck.f_xc(
            np.linalg.norm(BLOCH + WAVES, axis=1)[:, None], akck.wigner_seitz_radius(N.ravel())
        )
    )
    phase = np.exp(1j * WAVES @ r.T)
    expected = ((phase.conj() * f) @ phase.T + phase.conj() @ (phase * f).T) / (2 * N.size)
    agree(akck.kernel_matrix(BLOCH, MILLER, N, CELL), expected, 1e-13)


def test_the_two_forms_agree():
    agree(akck.apply_kernel(DN, N, CELL), by_matrix(DN, N, np.zeros(3)).real, 1e-6)
    dn = DN + 1j * OTHER
    agree(akck.apply_kernel(dn, N, CELL, q=BLOCH), by_matrix(dn, N, BLOCH), 1e-6)


def test_the_stated_accuracy_holds_for_every_plane_wave():
    for index in range(0, N.size, 5):
        dn = np.fft.ifftn(np.eye(N.size)[index].reshape(SHAPE))
        agree(akck.apply_kernel(dn, N, CELL, q=BLOCH), by_matrix(dn, N, BLOCH), 1e-6)


def test_a_higher_order_is_more_accurate():
    agree(akck.apply_kernel(DN, N, CELL, order=56), by_matrix(DN, N, np.zeros(3)).real, 1e-11)


def test_operator_is_symmetric():
    forth, back = (np.asarray(akck.apply_kernel(dn, N, CELL)) for dn in (DN, OTHER))
    close((OTHER * forth).sum(), (DN * back).sum(), 1e-12)


@pytest.mark.parametrize(("kernel", "u"), [("akck", None), ("rmcp07", 0.4)])
def test_uniform_density_gives_f_xc(kernel, u):
    f = akck.f_xc(np.linalg.norm(WAVES, axis=1), 2, kernel, u or 0)
    expected = np.fft.ifftn(np.reshape(np.asarray(f), SHAPE) * np.fft.fftn(DN)).real
    agree(
        akck.apply_kernel(DN, np.full(SHAPE, akck.density(2)), CELL, kernel, u=u), expected, 1e-12
    )


def test_alda_is_a_multiplication_with_a_floor_in_vacuum():
    n = N.copy()
    n[0, 0, 2:5] = 0, -1e-7, 1e3
    expected = np.asarray(akck.f_alda(akck.wigner_seitz_radius(np.maximum(n, 1e-8)))) * DN
    agree(akck.apply_kernel(DN, n, CELL, "alda"), expected, 1e-12)


@pytest.mark.parametrize(
    "operator",
    [
        lambda n, params: (OTHER * akck.apply_kernel(DN, n, CELL, params)).sum(),
        lambda n, params: akck.kernel_matrix(np.zeros(3), MILLER[:9], n, CELL, params).real.sum(),
    ],
)
def test_gradients(operator):
    gradient = jax.jit(jax.grad(operator, (0, 1)))
    for n in N, np.full(SHAPE, 0.02):
        by_density, by_params = gradient(n, akck.G_PLUS)
        along = central_difference(lambda t, n=n: operator(n * t**OTHER, akck.G_PLUS), 1.0)
        close(jnp.sum(by_density * n * OTHER), along, 1e-5)
        step = central_difference(lambda a, n=n: operator(n, akck.G_PLUS.replace(a4=a)), 1.01583)
        close(by_params.a4, step, 1e-6, 1e-7)
    in_vacuum = gradient(np.where(DN > 0, N, np.where(OTHER > 0, 0, -1e-9)), akck.G_PLUS)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(in_vacuum))


def test_a_nan_in_the_density_is_not_hidden():
    assert np.isnan(akck.apply_kernel(DN, np.where(DN > 2, np.nan, N), CELL)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: akck.apply_kernel(DN[0], N[0], CELL), "three axes"),
        (lambda: akck.apply_kernel(DN[:1], N, CELL), "share one grid"),
        (lambda: akck.apply_kernel(DN, N, CELL, order=1), "order"),
        (lambda: akck.apply_kernel(DN, N, CELL, "ra"), "give u"),
        (lambda: akck.kernel_matrix(0.1, MILLER, N, CELL), "Cartesian vector"),
        (lambda: akck.kernel_matrix(BLOCH, WAVES, N, CELL), "integers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
