"""The bundled data.

>>> load("shunters")
Experience(227 policies in 7 classes, 132 claims)
"""

from pathlib import Path

import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import choice
from bayesprem.risk_classes import RiskClasses

__all__ = ["load", "names", "path", "portfolio"]

_HERE = Path(__file__).parent
# A wheel carries the folder inside the package; a checkout has it beside the package.
FOLDER = _HERE / "_bundled" if (_HERE / "_bundled").is_dir() else _HERE.parent / "datasets"
_KEYWORDS = {"claims": "counts", "total": "totals", "policy": "risk"}
_KEYWORDS |= {name: name for name in ("policies", "exposure", "period", "risk")}


def names() -> list[str]:
    """The bundled data sets.

    Returns:
        The names that `load` and `path` take.
    """
    return sorted(file.stem for file in FOLDER.glob("*.csv"))


def _portfolios() -> dict[str, Path]:
    """Files that say who is insured, and hold no experience."""
    return {file.stem: file for file in sorted((FOLDER / "portfolios").glob("*.csv"))}


def path(name: str) -> Path:
    """Where a data set lies, to open it or to try `bayesprem.read` on.

    Args:
        name: One of `names`, or "group_life_portfolio".

    Returns:
        Its CSV file.
    """
    choice("The data set", name, (*names(), *_portfolios()))
    return _portfolios().get(name, FOLDER / f"{name}.csv")


def portfolio(name: str = "group_life") -> RiskClasses:
    """Hürlimann's (1993) 1,500 lives, with the priors of their life table.

    ``load("group_life")`` is the worst of the five-year experiences that his paper supposes, and
    ``path("group_life_portfolio")`` is the file of lives.

    Args:
        name: The portfolio; there is only this one.

    Returns:
        The model of its three age classes.
    """
    choice("The portfolio", name, tuple(stem.removesuffix("_portfolio") for stem in _portfolios()))
    columns = {"risk": "class", "amounts": "sum_at_risk", "units": "lives", "q": "q"}
    return RiskClasses.from_census(
        path(f"{name}_portfolio"), **columns, table_exposure="table_exposure"
    )


def load(name: str) -> Experience:
    """Load a bundled data set.

    Args:
        name: One of `names`.

    Returns:
        Its experience. Columns that have no other use become factors.
    """
    frame = pd.read_csv(path(choice("The data set", name, tuple(names()))), dtype={"policy": str})
    notes = ["These data are simulated."] if name.startswith("simulated") else []
    if "amount" in frame:  # a list of claims, in which every period has some
        claims = frame.groupby("period")["amount"].agg(list)
        threshold = frame["threshold"].max()
        return Experience(
            amounts=list(claims), period=claims.index, threshold=threshold, notes=notes
        )
    factors = {column: frame[column] for column in frame if column not in _KEYWORDS}
    given = {_KEYWORDS[column]: frame[column] for column in frame if column in _KEYWORDS}
    return Experience(**given, factors=factors, notes=notes)
