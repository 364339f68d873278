"""The options of the command. Nothing here imports JAX, so that `--help` is instant."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from akck_jax import __version__

MAX_ROWS = 10_000_000
KERNELS = ["akck", "rpa", "alda", "corradini", "ra", "ra_static", "rmcp07"]
GRIDS = ["coarse", "default", "fine", "paper"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _number(kind: type, low: float, high: float, what: str) -> Callable[[str], Any]:
    def parse(word: str) -> Any:
        try:
            value = kind(word)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{what}, not {word!r}")
        return value

    return parse


_rs = _number(float, 1e-8, 1e8, "rs must be a positive number of bohr, from 1e-8 to 1e8")
_size = _number(float, 0, 1e12, "expected a number from 0 to 1e12")
_count = _number(int, 1, MAX_ROWS, f"expected a whole number from 1 to the limit of {MAX_ROWS:,}")
_resamples = _number(int, 2, 1_000_000, "expected a whole number from 2 to the limit of 1,000,000")
_seed = _number(int, 0, 2**32 - 1, "expected a whole number from 0 to 2^32 - 1")


def _output(word: str) -> Path:
    """Checked now, rather than after the work."""
    path = Path(word)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(
            f"cannot write {word}: name a file in a folder that exists"
        )
    return path


def _command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="examples:\n" + "\n".join(f"  akck {name} {example}" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def _evaluation(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """The options of every command that evaluates a kernel."""
    many: dict[str, Any] = {"nargs": "+"} if several else {}
    add = parser.add_argument
    add("--rs", type=_rs, required=True, help="Wigner-Seitz radius, in bohr", **many)
    add(
        "--kernel",
        choices=KERNELS,
        default=["akck"] if several else "akck",
        metavar="NAME",
        help=f"{', '.join(KERNELS)} (default: akck)",
        **many,
    )
    add(
        "--params",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="saved fits, to take the place of the published parameters of akck",
    )
    add(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="csv and json have every digit",
    )


def _wavevectors(parser: argparse.ArgumentParser, q_max: float, points: int | None) -> None:
    add = parser.add_argument
    add("--q-min", type=_size, default=0.0, metavar="X", help="first q/kF (default: 0)")
    add("--q-max", type=_size, default=q_max, metavar="X", help=f"last q/kF (default: {q_max:g})")
    default = points or "31, or 400 in a picture"
    add(
        "--points",
        type=_count,
        default=points,
        metavar="N",
        help=f"values of q (default: {default})",
    )


def build() -> argparse.ArgumentParser:
    """The parser of `akck` and its subcommands."""
    parser = _Parser(
        prog="akck",
        description="Linear response of the uniform electron gas, in Hartree atomic units.",
        epilog="examples:\n  akck table --rs 2\n  akck energy --rs 1 2 5 --kernel akck rpa\n"
        "  akck fit stiffness\n  akck spectrum --rs 4 --plot loss.png\n  akck paper --out report",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"akck-jax {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    table = _command(
        commands,
        "table",
        "print G+, G- and f_xc against q/kF",
        "--rs 2",
        "--rs 4 --kernel ra --u 0.5 --q-max 6 --points 601 --format csv",
    )
    _evaluation(table)
    _wavevectors(table, 4.0, 41)
    table.add_argument(
        "--u", type=_size, default=0.0, help="imaginary frequency, in hartree (default: 0)"
    )

    energy = _command(
        commands,
        "energy",
        "print ACFDT correlation energies beside PW92",
        "--rs 1 2 5 --kernel akck rpa",
        "--rs 2 --grid paper --error --format json",
    )
    _evaluation(energy, several=True)
    energy.add_argument(
        "--grid", choices=GRIDS, default="default", help="the paper's is not converged"
    )
    energy.add_argument("--error", action="store_true", help="add an estimate of the grid's error")

    fit = _command(
        commands,
        "fit",
        "refit G+, G- or the spin stiffness",
        "stiffness",
        "g-plus --bootstrap 1000 --plot fit.png --out fit.json",
        "g-plus G_rs5.txt --fix a1 a2",
    )
    add = fit.add_argument
    add("model", choices=["g-plus", "g-minus", "stiffness"])
    add(
        "files",
        type=Path,
        nargs="*",
        default=[],
        metavar="FILE",
        help="q, G and error (default: the paper's data)",
    )
    add("--rs", type=_rs, help="for files with no rs column (default: from the name)")
    add("--q-unit", choices=["kF", "1/bohr"], help="if the header does not say (default: kF)")
    add("--stiffness", choices=["pw92", "pz81", "revised"], help="for g-minus (default: pw92)")
    add(
        "--fix",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME[=VALUE]",
        help="hold parameters, by default at their published values",
    )
    add("--bootstrap", type=_resamples, metavar="N", help="errors from N resamples")
    add("--seed", type=_seed, default=0, help="of the bootstrap (default: 0)")
    add("--plot", type=_output, metavar="FILE", help="draw the fit and its residuals")
    add("--out", type=_output, metavar="FILE", help="save the fit as JSON")

    spectrum = _command(
        commands,
        "spectrum",
        "print or draw the loss function or S(q, omega)",
        "--rs 4 --plot loss.png",
        "--rs 2 --quantity s --q-min 1 --points 1 --eta 0 --format csv",
    )
    _evaluation(spectrum)
    _wavevectors(spectrum, 3.0, None)
    add = spectrum.add_argument
    add("--quantity", choices=["loss", "s"], default="loss", help="(default: loss)")
    add(
        "--omega-max",
        type=_size,
        metavar="W",
        help="in hartree (default: past the plasmon and 2 kF^2)",
    )
    add("--omega-points", type=_count, metavar="N", help="(default: as many as of q, 31 at least)")
    add("--eta", type=_size, help="broadening, in hartree (default: 2%% of the plasma frequency)")
    add("--plot", type=_output, metavar="FILE", help="draw a picture instead of the table")

    paper = _command(commands, "paper", "recompute the paper's tables and figures", "--out report")
    paper.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="open index.html there"
    )
    return parser
