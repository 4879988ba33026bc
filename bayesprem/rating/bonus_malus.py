"""The bonus-malus table that a tariff implies."""

import numpy as np
import pandas as pd

from bayesprem.errors import InputError, choice, number, whole
from bayesprem.principles import Principle, as_principle
from bayesprem.rating import premiums
from bayesprem.rating.book import Book
from bayesprem.rating.pricing import Pricer, report_infinite


def bonus_malus(
    pricer: Pricer,
    threshold: float,
    years: int,
    claims: int,
    exposure: float,
    principle: Principle | None,
    values: str,
) -> pd.DataFrame:
    """See `Tariff.bonus_malus`. Sizes stay at the collective's, since a cell knows no amounts."""
    years = whole("years", years, at_least=1, at_most=100)
    top = whole("claims", claims, at_least=1, at_most=100)
    exposure, principle = number("exposure", exposure, above=0), as_principle(principle)
    values = choice("values", values, ("premium", "relative", "share"))
    if pricer.counts is None:
        raise InputError("A bonus-malus table needs claim counts, and this tariff has sizes alone.")
    family, draws = pricer.counts.family, pricer.counts.fit.thinned()
    sizes = pricer.posteriors(Book.new_risk(threshold))[1]
    rows = []
    for year in range(1, years + 1):
        shares, counts = family.classes(draws, year, exposure, top)
        bayes = premiums.BayesPremium(counts, sizes, np.full(top + 1, exposure), pricer.paired)
        rows.append(shares if values == "share" else premiums.apply(principle, bayes))
    table = np.array(rows)
    if values != "share":
        report_infinite(table, principle, bayes.reasons[0], "cell")
    if values == "relative":
        collective = pricer.collective(threshold, exposure, principle)
        if np.isinf(collective):
            raise InputError("The collective premium is infinite, so nothing is relative to it.")
        table /= collective
    return pd.DataFrame(
        table,
        index=pd.RangeIndex(1, years + 1, name="years"),
        columns=pd.Index([*range(top), f"{top}+"], name="claims"),
    )
