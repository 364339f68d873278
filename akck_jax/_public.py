"""Every public name. Each is kept for good."""

from akck_jax.gas import density, fermi_wavevector, plasma_frequency, wigner_seitz_radius

__all__ = ["density", "fermi_wavevector", "plasma_frequency", "wigner_seitz_radius"]
