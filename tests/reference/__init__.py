"""The papers' printed figures beside independently recomputed ones (about seven digits).

Those are in datasets/published, with their sources. The pmf of `actuar_aggregatedist_pmf`, in
this folder, is from actuar's vignette on risk theory.
"""

import csv
from pathlib import Path

_HERE = Path(__file__).parent
_FOLDERS = (_HERE, _HERE.parents[1] / "datasets" / "published")


def rows(name):
    (file,) = (file for folder in _FOLDERS for file in folder.glob(f"{name}.csv"))
    with file.open(encoding="utf-8") as handle:
        return list(csv.DictReader(handle))
