"""ACFDT correlation energies."""

import inspect
from typing import Any

import numpy as np
from gpaw.xc import fxc
from numpy.typing import NDArray

from akck_jax.embedding.averages import AVERAGES
from akck_jax.gpaw.kernel import Embedded, all_electron_density, ours
from akck_jax.numerics.arrays import choose


class FXCCorrelation(fxc.FXCCorrelation):  # type: ignore[misc]
    """GPAW's class. Its `xc` may be any kernel, which is scaled anew at each coupling constant.

    `avg_scheme="wavevector"` is the same average as GPAW's. The default is the mean of two kernels.
    """

    def __init__(self, calc: Any, xc: Any = "RPA", *args: Any, **kwargs: Any) -> None:
        self._embedded = None
        if (chosen := ours(xc)) is None:
            super().__init__(calc, xc, *args, **kwargs)
            return
        given = inspect.signature(super().__init__).bind(calc, xc, *args, **kwargs).arguments
        given = given.pop("kwargs", {}) | given | {"xc": "RPA"}
        average = given.pop("avg_scheme", None) or "kernel"
        choose(AVERAGES, average, "avg_scheme for this library's kernels")
        if unused := given.keys() & {"density_cut", "unit_cells"}:
            raise TypeError(f"{', '.join(unused)} is for GPAW's own kernels; ours take xc=XC(...)")
        if given.get("truncation"):  # which GPAW's class leaves out of the energy
            raise ValueError("a truncated Coulomb interaction is not supported with these kernels")
        super().__init__(**given)
        self._embedded = Embedded(chosen, all_electron_density(self.gs), average=average)
        self.context.print(f"Kernel: {self._embedded.name}, from akck-jax")

    def calculate_fxc_energies(self, qpd: Any, chi0_swGG: NDArray[Any], gcut: Any) -> NDArray[Any]:
        """−∫ dλ Tr v (χ_λ − χ0), for each frequency that this process holds."""
        if (embedded := self._embedded) is None:
            return super().calculate_fxc_energies(qpd, chi0_swGG, gcut)
        waves = gcut.cut(np.arange(qpd.ngmax))
        length = np.sqrt(qpd.G2_qG[0][waves])
        if qpd.optical_limit:  # χ0's head and wings come with q divided out
            length[0] = 1
        scale = 4 * np.pi / np.outer(length, length)
        chi0_wGG = chi0_swGG.sum(0)[:, waves[:, None], waves] * scale

        energy_w, one = np.trace(chi0_wGG, axis1=1, axis2=2).real, np.eye(len(waves))
        for coupling, weight in zip(self.l_l, self.weight_l, strict=True):
            for w, (chi0, u) in enumerate(zip(chi0_wGG, self._u_w, strict=True)):
                if w == 0 or embedded.dynamic:
                    f = embedded.beside_coulomb(qpd, waves, coupling=coupling, u=u)
                dyson = one - chi0 @ (coupling * one + f / scale)
                # χ0 is largest at the lowest frequency, and the kernel at the highest coupling.
                weakest = w == 0 and coupling == self.l_l.max()
                if weakest and np.linalg.eigvals(dyson).real.min() <= 0:
                    raise ValueError(
                        f"with the kernel {embedded.name!r}, Dyson's equation is unstable at"
                        f" q = {qpd.q_c}, so there is no correlation energy"
                    )
                energy_w[w] -= weight * np.trace(np.linalg.solve(dyson, chi0)).real
        return energy_w

    def calculate_q_fxc(self, chi0_s: Any, *args: Any, **kwargs: Any) -> Any:
        mine = chi0_s[0].body.get_distributed_frequencies_blocks1d().myslice
        self._u_w = self.rpa.integral.omega_w[mine]
        return super().calculate_q_fxc(chi0_s, *args, **kwargs)
