"""Writing the tables, the figures and the page that shows them."""

import csv
from html import escape
from pathlib import Path
from typing import Any

from tqdm import tqdm

from akck_jax import __version__
from akck_jax.data import published
from akck_jax.paper.figures import FIGURES
from akck_jax.paper.tables import TABLES, Table

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Kaplan and Kukkonen, recomputed</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: auto; padding: 1rem }}
div {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }}
th, td {{ padding: 0.15rem 0.6rem; text-align: right; border-bottom: 1px solid #ddd }}
td {{ white-space: nowrap }}
figure {{ margin: 2rem 0 }}
img {{ width: 100%; max-width: 56rem }}
aside {{ background: #fff3d6; padding: 0.5rem 1rem; overflow-wrap: anywhere }}
</style>
<h1>Kaplan and Kukkonen, recomputed</h1>
<p>The tables and figures of <a href="https://arxiv.org/abs/2303.08626">arXiv:2303.08626</a> and
its supplement, from akck-jax {version}. A difference is ours minus the published number.
QMC data: {credit}; and Azadi and Drummond, Phys. Rev. B 105, 245135 (2022).</p>
{body}
</html>
"""


def _cell(heading: str, value: Any) -> str:
    if isinstance(value, str):
        return escape(value)
    digits = (
        ".1e" if "difference" in heading else ".3g" if "%" in heading or "std" in heading else ".9g"
    )
    return format(value, digits).replace("-", "−")


def _write_table(table: Table, path: Path) -> str:
    """Write the CSV, and return the table's part of the page."""
    rows = list(zip(*table.columns.values(), strict=True))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(table.columns), *rows])
    head = "".join(f"<th>{escape(heading)}</th>" for heading in table.columns)
    body = "\n".join(
        "<tr>"
        + "".join(f"<td>{_cell(h, v)}</td>" for h, v in zip(table.columns, row, strict=True))
        + "</tr>"
        for row in rows
    )
    return (
        f"<h2>{escape(table.title)}</h2>\n<p>{escape(table.note)} "
        f'<a href="{path.name}">CSV</a></p>\n'
        f"<div><table>\n<tr>{head}</tr>\n{body}\n</table></div>"
    )


def write_report(folder: Path) -> list[str]:
    """Fill the folder, and return what had to be left out, and why."""
    folder.mkdir(parents=True, exist_ok=True)
    tables, omissions = dict(TABLES), []
    try:
        qmc = {name: published.tables([name]) for name in published.SHA256}
    except published.DataUnavailable as error:
        qmc = {}
        del tables["table-1-parameters"]
        omissions.append(
            "Left out: the table of G+ and G− parameters, and the QMC points of G± in the"
            f" figures. Why: {error}"
        )
    parts = [f"<aside>{escape(omission)}</aside>" for omission in omissions]
    for name in (bar := tqdm([*tables, *FIGURES], disable=None, leave=False)):
        bar.set_description(name)
        if name in tables:
            parts.append(_write_table(tables[name](), folder / f"{name}.csv"))
        else:
            caption = escape(
                f"Figure {int(name.split('-')[1])}. {FIGURES[name](folder / f'{name}.png', qmc)}"
            )
            parts.append(
                f'<figure><img src="{name}.png" alt="{caption}">'
                f"<figcaption>{caption}</figcaption></figure>"
            )
    credit = "; ".join(published.CITATIONS.values())
    page = _PAGE.format(version=__version__, credit=credit, body="\n".join(parts))
    (folder / "index.html").write_text(page, encoding="utf-8")
    return omissions
