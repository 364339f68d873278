"""Inside real GPAW, with the atoms off the origin."""

import contextlib
import importlib
import sys

import numpy as np
import pytest
from support import agree, close

import akck_jax as akck

pytest.importorskip("gpaw")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]

Q = [0.25, 0, 0]
SPECTRUM = {"ecut": 40, "hilbert": False, "eta": 0.3, "rate": 0.1, "txt": None}
FREQUENCIES = np.linspace(0, 12, 7)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def ours():
    return importlib.import_module("akck_jax.gpaw")


def ground_state(folder, atoms, k, bands, **options):
    from gpaw import GPAW, PW, FermiDirac

    atoms.positions += [0.31, 0.17, -0.23]
    with contextlib.chdir(folder):
        atoms.calc = GPAW(
            mode=PW(200),
            xc="LDA",
            kpts={"size": (k, k, k), "gamma": True},
            occupations=FermiDirac(0.05),
            symmetry={"point_group": False},
            txt=None,
            **options,
        )
        atoms.get_potential_energy()
        atoms.calc.diagonalize_full_hamiltonian(nbands=bands)
        atoms.calc.write("ground.gpw", "all")
    return str(folder / "ground.gpw")


def aluminium_state(tmp_path_factory, **options):
    from ase.build import bulk

    return ground_state(tmp_path_factory.mktemp("Al"), bulk("Al"), 4, 10, **options)


@pytest.fixture(scope="module")
def aluminium(tmp_path_factory):
    return aluminium_state(tmp_path_factory)


@pytest.fixture(scope="module")
def polarisable(tmp_path_factory):
    return aluminium_state(tmp_path_factory, spinpol=True)


@pytest.fixture(scope="module")
def silicon(tmp_path_factory):
    from ase.build import bulk

    return ground_state(tmp_path_factory.mktemp("Si"), bulk("Si"), 2, 40)


@pytest.fixture(scope="module")
def dielectric(ours, aluminium):
    return ours.DielectricFunction(aluminium, frequencies=FREQUENCIES, **SPECTRUM)


def loss(dielectric, q=Q, **options):
    return dielectric.get_eels_spectrum(q_c=q, filename=None, **options)[1]


def test_the_alda_matrix_is_gpaws(dielectric):
    theirs = dielectric.get_chi0_dyson_eqs(Q, xc="ALDA", rshelmax=None)
    qpd = theirs.chi0.qpd
    expected = theirs.xc_kernel(qpd)
    assert np.abs(expected.imag).max() > 1e-3 * np.abs(expected).max()
    agree(dielectric.get_chi0_dyson_eqs(Q, xc="alda").xc_kernel.matrix(qpd), expected, 1e-12)


@pytest.mark.parametrize("q", [Q, [0, 0, 0]])
def test_the_alda_loss_is_gpaws(dielectric, q):
    expected = loss(dielectric, q, xc="ALDA", rshelmax=None)
    agree(loss(dielectric, q, xc="alda"), expected, 1e-8)
    assert np.abs(loss(dielectric, q, xc="RPA") - expected).max() > 1e-5 * expected.max()


def test_the_polarisability_with_the_alda_is_gpaws(dielectric):
    theirs, mine = (
        dielectric.get_polarizability(Q, filename=None, **xc)[1]
        for xc in ({"xc": "ALDA", "rshelmax": None}, {"xc": "alda"})
    )
    agree(mine, theirs, 1e-8)


def by_definition(gs, qpd, f):
    """From GPAW's own Cartesian |q + G| and grid points, so that a reduced q cannot agree."""
    n, grid = gs.get_all_electron_density(gridrefinement=2)
    r = grid.get_grid_point_coordinates().reshape(3, -1)
    values = np.asarray(
        f(qpd.G2_qG[0][:, None] ** 0.5, akck.wigner_seitz_radius(n.sum(0).ravel()[None]))
    )
    phase = np.exp(1j * qpd.get_reciprocal_vectors(add_q=False) @ r)
    return ((phase.conj() * values) @ phase.T + phase.conj() @ (phase * values).T) / (
        2 * r.shape[1]
    )


@pytest.mark.parametrize(
    "xc",
    ["akck", akck.G_PLUS.replace(a4=1.2), lambda q, rs: q**2 / (2 + rs * q**2), "rmcp07", "causal"],
)
def test_the_loss_follows_from_the_definition(dielectric, xc):
    chi0 = dielectric.get_chi0(Q)
    qpd, v = chi0.qpd, 4 * np.pi / chi0.qpd.G2_qG[0]
    expected = []
    for omega, free in zip(
        chi0.wd.omega_w, chi0.body.get_distributed_frequencies_array(), strict=True
    ):
        f = by_definition(dielectric.gs, qpd, lambda q, rs, w=omega: akck.f_xc(q, rs, xc, omega=w))
        chi = np.linalg.solve(np.eye(len(v)) - free @ (np.diag(v) + f), free)
        expected.append(-v[0] * chi[0, 0].imag)
    agree(loss(dielectric, xc=xc), expected, 1e-9)


def factory(ours, path):
    from gpaw.response import ResponseContext, ResponseGroundStateAdapter
    from gpaw.response.chiks import ChiKSCalculator
    from gpaw.response.fxc_kernels import AdiabaticFXCCalculator

    gs, context = ResponseGroundStateAdapter.from_gpw_file(path), ResponseContext(None)
    free = ChiKSCalculator(gs, context, ecut=40, gammacentered=True, nbands=6)
    return ours.ChiFactory(
        free, AdiabaticFXCCalculator.from_rshe_parameters(gs, context, rshelmax=None)
    )


def test_charge_and_spin_susceptibilities(ours, aluminium, polarisable):
    z = np.array([0.2j, 1 + 0.2j])
    theirs, mine = (factory(ours, aluminium)("00", Q, z, xc)[1].array for xc in ("ALDA", "alda"))
    agree(mine, theirs, 1e-8)
    chi = factory(ours, polarisable)
    for q in Q, [0.5, 0.25, 0]:  # the second would get the first's matrix from GPAW's cache
        free, full = chi("+-", q, z, fxc="akck")
        f = 2 * by_definition(chi.gs, free.qpd, lambda q, rs: akck.f_xc(q, rs, channel="spin"))
        agree(
            full.array[0], np.linalg.solve(np.eye(len(f)) - free.array[0] @ f, free.array[0]), 1e-6
        )
    with pytest.raises(ValueError, match="use a static one"):
        chi("00", Q, z, fxc="causal")
    with pytest.raises(ValueError, match="unknown spin component 'uu'"):
        chi("uu", Q, z, fxc="akck")


def test_the_transverse_kernel_is_gpaws_at_a_small_moment(ours, polarisable, monkeypatch):
    """GPAW's is B_xc/m, which needs a moment; as that vanishes it tends to 2 f−."""
    chi = factory(ours, polarisable)
    qpd = chi.calculate_chiks("+-", Q, np.array([0.2j])).qpd
    mine = chi.get_xc_kernel("alda", "+-", qpd).matrix
    n, grid = chi.gs.get_all_electron_density(gridrefinement=2)
    tilted = n.mean(0) * np.array([1.001, 0.999])[:, None, None, None]
    monkeypatch.setattr(chi.gs, "get_all_electron_density", lambda **_: (tilted, grid))
    agree(mine, chi.get_xc_kernel("ALDA", "+-", qpd).get_Kxc_GG(), 1e-4)


def test_a_magnetic_ground_state_is_refused(ours, tmp_path):
    from ase import Atoms

    atom = Atoms("H", cell=[4, 4, 4], pbc=True, magmoms=[1])
    with pytest.raises(ValueError, match="the ground state is magnetic"):
        factory(ours, ground_state(tmp_path, atom, 3, 8))("+-", [0, 0, 0], np.array([0.1j]), "akck")


def test_correlation_energies(ours, silicon):
    def energy(xc, ecut=(25, 40), **options):
        run = ours.FXCCorrelation(
            silicon, xc, ecut=ecut, nfrequencies=4, nlambda=3, txt=None, **options
        )
        return run.calculate()

    theirs = energy("rALDA", avg_scheme="wavevector")
    close(energy("ralda", avg_scheme="wavevector"), theirs, atol=1e-3)
    rpa = energy("RPA")
    close(energy("rpa"), rpa, atol=1e-8)
    static, dynamic = energy("causal_static", [25]), energy("causal", [25])
    assert (rpa[0] < dynamic - 0.1).all()
    assert (dynamic < static - 0.01).all()  # G falls with the frequency


def test_the_gw_gap(ours, silicon):
    def gap(xc, name, mode="GWG"):
        options = {"ecut": 40, "nbands": 20, "bands": (3, 5), "kpts": [0], "ppa": True}
        run = ours.G0W0(silicon, name, xc=xc, fxc_mode=mode, **options)
        return np.ptp(run.calculate()["qp"])

    theirs = gap("rALDA", "theirs")
    close(gap("ralda", "ours"), theirs, atol=1e-3)
    assert 1e-3 < abs(gap("akck", "akck") - theirs) < 0.2
    with pytest.raises(RuntimeError, match="cache with mismatching input"):
        gap("akck", "ours")
    with pytest.raises(ValueError, match="would ignore the kernel"):
        gap("akck", "plain", "GW")


def test_mistakes(dielectric):
    with pytest.raises(ValueError, match="unknown kernel 'akk'"):
        loss(dielectric, xc="akk")
    with pytest.raises(ValueError, match="known only at imaginary frequency"):
        loss(dielectric, xc="ra")
    with pytest.raises(TypeError, match="rshelmax is for GPAW's own"):
        loss(dielectric, xc="akck", rshelmax=0)
    with pytest.warns(RuntimeWarning, match="unstable at zero frequency"):
        loss(dielectric, xc=lambda q, rs: 20 * q**2)


def test_an_untested_version_is_named(ours, monkeypatch):
    monkeypatch.setattr(sys.modules["gpaw"], "__version__", "99.1.0")
    with pytest.warns(RuntimeWarning, match=r"tested with GPAW 26\.11, and this is 99\.1\.0"):
        importlib.reload(ours)
