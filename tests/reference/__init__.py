"""The papers' printed figures beside independently recomputed ones (about seven digits).

See docs/errata.md for the sources. The pmf of `actuar_aggregatedist_pmf` is from actuar's
vignette on risk theory.
"""

import csv
from pathlib import Path


def rows(name):
    with (Path(__file__).parent / f"{name}.csv").open(encoding="utf-8") as handle:
        return list(csv.DictReader(handle))
