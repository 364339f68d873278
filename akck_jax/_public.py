"""Every public name. Each is kept for good."""

from akck_jax.gas import density, fermi_wavevector, plasma_frequency, wigner_seitz_radius
from akck_jax.kernels.limits import a_minus, a_plus, b_minus, b_plus, c_limit
from akck_jax.lda.energy import (
    eps_c,
    eps_c_pw_rpa,
    eps_x,
    f_alda,
    on_top_pair_distribution,
    xc_energy_density,
)
from akck_jax.lda.expansions import stiffness_constant, stiffness_expansion
from akck_jax.lda.stiffness import (
    STIFFNESS_REVISED,
    StiffnessParams,
    spin_stiffness,
    susceptibility_enhancement,
)

__all__ = [
    "STIFFNESS_REVISED",
    "StiffnessParams",
    "a_minus",
    "a_plus",
    "b_minus",
    "b_plus",
    "c_limit",
    "density",
    "eps_c",
    "eps_c_pw_rpa",
    "eps_x",
    "f_alda",
    "fermi_wavevector",
    "on_top_pair_distribution",
    "plasma_frequency",
    "spin_stiffness",
    "stiffness_constant",
    "stiffness_expansion",
    "susceptibility_enhancement",
    "wigner_seitz_radius",
    "xc_energy_density",
]
