"""The vertex correction of GW."""

import inspect
from typing import Any

import jax
import numpy as np
from gpaw.response import g0w0
from numpy.typing import NDArray

from akck_jax.gpaw.kernel import Embedded, all_electron_density, ours
from akck_jax.kernels.xc import f_xc


class _Vertex:
    """What GPAW's screened interaction asks of a kernel."""

    def __init__(self, embedded: Embedded) -> None:
        self.embedded, self.xc = embedded, f"{embedded.name}, from akck-jax"

    def calculate(self, qpd: Any) -> NDArray[np.complex128]:
        """1 + v^(−1/2) f v^(−1/2)."""
        length = np.sqrt(qpd.G2_qG[0])
        scale = np.outer(length, length) / (4 * np.pi)
        return np.eye(len(length)) + self.embedded.beside_coulomb(qpd) * scale

    def signature(self) -> list[Any]:
        """Enough to tell this kernel from another."""
        xc, x, rs = self.embedded.xc, np.linspace(0.5, 4, 8), np.array([[0.5], [2], [8]])
        with jax.enable_x64(True):
            values = np.asarray(f_xc(2 * x[None] / rs, rs, xc.kernel)).ravel().tolist()
        return [self.embedded.average, xc.vacuum, xc.floor, *values]


class G0W0(g0w0.G0W0):  # type: ignore[misc]
    """GPAW's class. With `fxc_mode` "GWP", "GWS" or "GWG", its `xc` may be any static kernel."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = inspect.signature(super().__init__).bind(*args, **kwargs)
        self._chosen = ours(given.arguments.get("xc"))
        if self._chosen is not None:
            modes = given.arguments.get("fxc_modes") or [given.arguments.get("fxc_mode", "GW")]
            if set(modes) == {"GW"}:
                raise ValueError(
                    "plain GW would ignore the kernel: give fxc_mode='GWP', 'GWS' or 'GWG'"
                )
            given.arguments["xc"] = "rALDA"  # which passes GPAW's checks, and is replaced below
        super().__init__(*given.args, **given.kwargs)

    def print_parameters(self, *args: Any, **kwargs: Any) -> None:
        """The first hook after the screened interaction exists, and before the kernel is named."""
        if self._chosen is not None:
            n = all_electron_density(self.wcalc.gs)
            embedded = Embedded(self._chosen, n, average="wavevector")
            embedded.require_static("G0W0")
            self.wcalc.xckernel = _Vertex(embedded)
        super().print_parameters(*args, **kwargs)

    def get_validation_inputs(self) -> dict[str, Any]:
        """GPAW's cache of finished q points does not know the kernel, and would serve another's."""
        inputs = super().get_validation_inputs()
        return inputs if self._chosen is None else inputs | {"xc": self.wcalc.xckernel.signature()}
