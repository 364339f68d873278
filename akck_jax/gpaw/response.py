"""The dielectric function, and the charge and spin susceptibilities."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gpaw.response import df, susceptibility
from gpaw.response.dyson import PWKernel
from numpy.typing import NDArray

from akck_jax.gpaw.kernel import Embedded, all_electron_density, ours
from akck_jax.numerics.arrays import choose

Matrix = NDArray[np.complex128]


class _Equations(df.Chi0DysonEquations):  # type: ignore[misc]
    """GPAW's Dyson equations, with a kernel that may differ from one frequency to the next."""

    xc_kernel: Embedded

    def _kernels(self) -> Iterator[Matrix]:
        """For each frequency that this process holds."""
        frequencies, qpd = self.chi0.wd.omega_w[self.wblocks.myslice], self.chi0.qpd
        if self.xc_kernel.dynamic:
            # GPAW's broadening smooths its sum over bands, and is no part of the frequency.
            yield from (self.xc_kernel.beside_coulomb(qpd, omega=omega) for omega in frequencies)
        else:
            yield from [self.xc_kernel.beside_coulomb(qpd)] * len(frequencies)

    def _solved(
        self, chi0_wGG: Matrix, interaction: Callable[[Matrix], Matrix], check: bool = True
    ) -> Matrix:
        chi_wGG = np.empty_like(chi0_wGG)
        frequencies = self.chi0.wd.omega_w[self.wblocks.myslice]
        for w, (omega, f) in enumerate(zip(frequencies, self._kernels(), strict=True)):
            K_GG, chi0 = interaction(f), chi0_wGG[w : w + 1]
            if check and omega == 0 and np.linalg.eigvals(chi0[0] @ K_GG).real.max() >= 1:
                warnings.warn(
                    f"with the kernel {self.xc_kernel.name!r}, Dyson's equation is unstable at zero"
                    " frequency, so the response means nothing",
                    RuntimeWarning,
                    stacklevel=2,
                )
            chi_wGG[w] = self.invert_dyson_like_equation(chi0, K_GG, reuse_buffer=False)[0]
        return chi_wGG

    def calculate_vchi_symm(
        self, direction: Any = "x", modified: bool = False
    ) -> tuple[Matrix, Matrix]:
        v_G, coulomb = self.get_coulomb_scaled_kernel(modified=modified)
        scale = np.sqrt(np.outer(v_G, v_G))
        chi0_wGG = self.get_chi0_wGG(direction=direction) * scale
        return chi0_wGG, self._solved(chi0_wGG, lambda f: coulomb + f / scale)

    def polarizability_operator(self, direction: Any = "x") -> Matrix:
        if self.chi0.qpd.optical_limit:  # which GPAW refuses for every kernel
            return super().polarizability_operator(direction)
        return self._solved(self.get_chi0_wGG(direction=direction), lambda f: f, check=False)


class DielectricFunction(df.DielectricFunction):  # type: ignore[misc]
    """GPAW's class. The `xc` of its methods may be any kernel that exists at real frequency."""

    @functools.cached_property
    def _density(self) -> NDArray[np.float64]:
        return all_electron_density(self.gs)

    def get_chi0_dyson_eqs(
        self, q_c: Any = (0, 0, 0), truncation: str | None = None, xc: Any = "RPA", **xckwargs: Any
    ) -> Any:
        chosen = ours(xc)
        if chosen is None:
            return super().get_chi0_dyson_eqs(q_c, truncation, xc, **xckwargs)
        if xckwargs:
            raise TypeError(
                f"{', '.join(xckwargs)} is for GPAW's own kernels; ours take xc=XC(...)"
            )
        embedded = Embedded(chosen, self._density)
        bare = super().get_chi0_dyson_eqs(q_c, truncation, "RPA")
        return _Equations(bare.chi0, bare.coulomb, embedded, bare.cd)


class _Fixed(PWKernel):  # type: ignore[misc]
    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix

    def get_number_of_plane_waves(self) -> int:
        return len(self.matrix)

    def _add_to(self, x_GG: Matrix) -> None:
        x_GG += self.matrix


_COMPONENTS = {"00": ("charge", 1), "+-": ("spin", 2), "-+": ("spin", 2)}
"""The channel of each spin component, and GPAW's kernel as a multiple of ours."""


class ChiFactory(susceptibility.ChiFactory):  # type: ignore[misc]
    """GPAW's class. Its `fxc` may be any static kernel: a G+ for "00", and a G− for "+-"."""

    @functools.cached_property
    def _density(self) -> NDArray[np.float64]:
        return all_electron_density(self.gs)

    def _embedded(self, fxc: Any, spincomponent: str) -> Embedded | None:
        if (chosen := ours(fxc)) is None:
            return None
        channel, _ = choose(_COMPONENTS, spincomponent, "spin component")
        embedded = Embedded(chosen, self._density, channel)
        embedded.require_static("ChiFactory")
        return embedded

    def __call__(
        self,
        spincomponent: str,
        q_c: Any,
        complex_frequencies: Any,
        fxc: Any = None,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        self._embedded(fxc, spincomponent)  # so that a mistake shows before χ0 is computed
        return super().__call__(spincomponent, q_c, complex_frequencies, fxc, *args, **kwargs)

    def get_xc_kernel(self, fxc: Any, spincomponent: str, qpd: Any) -> Any:
        if (embedded := self._embedded(fxc, spincomponent)) is None:
            return super().get_xc_kernel(fxc, spincomponent, qpd)
        return _Fixed(_COMPONENTS[spincomponent][1] * embedded.finite(embedded.matrix(qpd)))
