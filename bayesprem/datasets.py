"""The bundled data.

>>> load("shunters")
Experience(227 policies in 7 classes, 132 claims)
"""

from pathlib import Path

import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import choice

__all__ = ["load", "names", "path"]

_HERE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it beside the package.
_FOLDER = _HERE / "_bundled" if (_HERE / "_bundled").is_dir() else _HERE.parent / "datasets"
_KEYWORDS = {"claims": "counts", "total": "totals", "amount": "amounts", "policy": "risk"}
_KEYWORDS |= {name: name for name in ("policies", "exposure", "period", "risk")}


def names() -> list[str]:
    """The names that `load` and `path` take."""
    return sorted(file.stem for file in _FOLDER.glob("*.csv"))


def path(name: str) -> Path:
    """The CSV file of a data set, to open or to try `bayesprem.read` on."""
    return _FOLDER / f"{choice('The data set', name, tuple(names()))}.csv"


def load(name: str) -> Experience:
    """A data set as an `Experience`. Columns that it has no other use for become factors."""
    frame = pd.read_csv(path(name), dtype={"policy": str})
    notes = ["These data are simulated."] if name.startswith("simulated") else []
    factors = {column: frame[column] for column in frame if column not in _KEYWORDS}
    given = {_KEYWORDS[column]: frame[column] for column in frame if column in _KEYWORDS}
    return Experience(**given, factors=factors, notes=notes)
