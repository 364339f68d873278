"""The fifteen published figures to which the spin stiffness is fitted."""

import numpy as np

from akck_jax.data.table import Source

# rs, χ_s/χ_s⁰ and its error, as quoted in Sec. S1
SUSCEPTIBILITY = np.array(
    [(1, 1.152, 0.002), (2, 1.296, 0.006), (3, 1.438, 0.009), (4, 1.576, 0.009), (5, 1.683, 0.015)]
)

# rs; then the total energy per electron and its error, in mHa, at ζ = 0 and at ζ = 1
TOTAL_ENERGY = np.array(
    [
        (30, -22.6191, 0.0007, -22.4819, 0.0007),
        (40, -17.6143, 0.0003, -17.5558, 0.0007),
        (60, -12.2556, 0.0003, -12.2418, 0.0005),
        (80, -9.4259, 0.0004, -9.4246, 0.0003),
        (100, -7.6709, 0.0003, -7.6720, 0.0004),
    ]
)

SOURCES = (
    Source(
        "susceptibility",
        len(SUSCEPTIBILITY),
        citation="Kukkonen and Chen, Phys. Rev. B 104, 195142 (2021), via arXiv:2303.08626",
    ),
    Source(
        "stiffness",
        len(TOTAL_ENERGY),
        citation="Azadi and Drummond, Phys. Rev. B 105, 245135 (2022), Table VI",
    ),
)
