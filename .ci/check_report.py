"""Check that the folder of `akck paper` is whole, and that its tables match the paper's."""

import csv
import sys
from pathlib import Path

folder = Path(sys.argv[1])
page = (folder / "index.html").read_text(encoding="utf-8")
figures, tables = sorted(folder.glob("*.png")), sorted(folder.glob("*.csv"))
assert len(figures) == 18
assert len(tables) == (3 if "Left out" in page else 4)
assert all(path.name in page for path in figures + tables)
for table in tables:
    with table.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if "difference" in row:
                assert abs(float(row["difference"]) / float(row["published"])) < 1e-4, row
            else:
                assert abs(float(row["paper's grid difference"])) < 4e-6, row
