"""The bundled data.

>>> load("shunters")
Experience(227 policies in 7 classes, 132 claims)
"""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import choice

if TYPE_CHECKING:
    from bayesprem.risk_classes import RiskClasses

__all__ = ["load", "names", "path", "portfolio"]

_HERE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it beside the package.
FOLDER = _HERE / "_bundled" if (_HERE / "_bundled").is_dir() else _HERE.parent / "datasets"
_KEYWORDS = {"claims": "counts", "total": "totals", "amount": "amounts", "policy": "risk"}
_KEYWORDS |= {name: name for name in ("policies", "exposure", "period", "risk")}


def names() -> list[str]:
    """The names that `load` and `path` take."""
    return sorted(file.stem for file in FOLDER.glob("*.csv"))


def _portfolios() -> dict[str, Path]:
    """Files that say who is insured, and hold no experience."""
    return {file.stem: file for file in sorted((FOLDER / "portfolios").glob("*.csv"))}


def path(name: str) -> Path:
    """The CSV file of a data set, to open or to try `bayesprem.read` on."""
    choice("The data set", name, (*names(), *_portfolios()))
    return _portfolios().get(name, FOLDER / f"{name}.csv")


def portfolio(name: str = "group_life") -> "RiskClasses":
    """Hürlimann's (1993) 1,500 lives, with the priors of their life table.

    ``load("group_life")`` is the worst of the five-year experiences that his paper supposes, and
    ``path("group_life_portfolio")`` is the file of lives.
    """
    from bayesprem.risk_classes import RiskClasses

    choice("The portfolio", name, tuple(stem.removesuffix("_portfolio") for stem in _portfolios()))
    columns = {"risk": "class", "amounts": "sum_at_risk", "units": "lives", "q": "q"}
    return RiskClasses.from_census(
        path(f"{name}_portfolio"), **columns, table_exposure="table_exposure"
    )


def load(name: str) -> Experience:
    """A data set as an `Experience`. Columns that it has no other use for become factors."""
    frame = pd.read_csv(path(choice("The data set", name, tuple(names()))), dtype={"policy": str})
    notes = ["These data are simulated."] if name.startswith("simulated") else []
    factors = {column: frame[column] for column in frame if column not in _KEYWORDS}
    given = {_KEYWORDS[column]: frame[column] for column in frame if column in _KEYWORDS}
    return Experience(**given, factors=factors, notes=notes)
