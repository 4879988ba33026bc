"""What a tariff's terms, a risk's claim rate and a cap on large claims do to claim sizes.

The amounts are first brought to one level: capped, and divided by their relativities. A family
of sizes is fitted to those, and a risk's next claims are scaled by its own relativity again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from bayesprem.data.experience import Experience
from bayesprem.rating import regression
from bayesprem.rating.book import Book, Sizes, size_records, sizes_of
from bayesprem.rating.families.gamma import GammaSizes
from bayesprem.rating.families.poisson import PoissonGamma
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Part
from bayesprem.rating.relativities import Relativities

# The link's prior is normal, cut off where a further claim would begin to lower a premium.
LINK_SD, LEAST_LINK = 1.0, -1.0
# The link is kept if it lies so many standard errors from 0.
_CLEAR_LINK = 3.0


@dataclass(frozen=True)
class SizeRelativities:
    """A claim's mean excess over the threshold, against that of a new risk at the base rate.

    Args:
        relativities: Those of the terms. With a link, its variance comes last in the covariance.
        link: The mean size goes with this power of the risk's own claim rate; 0 for none.
        cap: The largest claim that is learnt from.
        loading: On every capped claim, so that the premiums add up to the losses.
    """

    relativities: Relativities
    link: float = 0.0
    cap: float = math.inf
    loading: float = 1.0

    def design(self, rows: sparse.csr_array, counts: Any, book: Book, seen: bool) -> Any:
        """The design of the counts, and a column for the link.

        Args:
            rows: That design.
            counts: The fit of the counts.
            book: The experience of each row's risk.
            seen: Whether the rows are claims of that experience, or claims to come.
        """
        rows = rows if self.relativities.terms else rows[:, :1]
        if not self.link:
            return rows
        shape, rate = counts.fit.parameters["shape"], counts.fit.parameters["rate"]
        # Risks are met in proportion to their claim rates, so a claim to come counts as one more.
        own = special.poch(shape + book.claims + (not seen), self.link)
        column = np.log(own / special.poch(shape + 1, self.link)) / self.link
        column -= np.log1p(book.exposure / rate)
        return sparse.hstack([rows, sparse.csr_array(column[:, None])], format="csr")

    def of(self, design: sparse.csr_array) -> np.ndarray:
        """The relativity of each row of `design`."""
        return np.exp(design @ np.append(self.relativities.logs, self.link)[: design.shape[1]])

    def capped(self, claims: np.ndarray, excess: np.ndarray, threshold: float) -> np.ndarray:
        """Each record's excess, capped and loaded. Of a total, the average claim is capped."""
        return self.loading * np.minimum(excess, claims * (self.cap - threshold))


def fit_sizes(
    data: Experience,
    risks: Grouping,
    by_count: Relativities,
    rows: sparse.csr_array,
    book: Book,
    counts: Part,
    cap: float,
) -> tuple[SizeRelativities | None, Sizes]:
    """The relativities of sizes, if there are any, and the amounts at the base level.

    They have the terms of ``by_count``, whose design for the data is ``rows``. ``counts`` is the
    fit of the counts to the ``book``.
    """
    sizes, owner = sizes_of(data, risks, claims_apart=False), size_records(data)[0]
    fitted = SizeRelativities(Relativities(), cap=cap)
    excess = fitted.capped(sizes.claims, sizes.excess, book.threshold)
    # An amount that is tied to no row has no factors, and is taken to be at the base level.
    tied, terms = owner >= 0, by_count.terms
    known = Sizes(pd.factorize(sizes.risk[tied])[0], sizes.claims[tied], excess[tied])
    rows, book = rows[owner[tied]], book[risks.codes[owner[tied]]]

    def design(link: float) -> sparse.csr_array:
        return SizeRelativities(by_count, link).design(rows, counts, book, seen=True)

    if known.excess.any():
        priors, link = [term.priors() for term in terms], 0.0
        if isinstance(counts.family, PoissonGamma) and "mean" not in counts.fit.parameters:
            estimate, link = _regress(design, priors, known, link=1.0)
            link *= link**2 > _CLEAR_LINK**2 * estimate.covariance.variances()[-1]
        if terms and not link:
            estimate = _regress(design, priors, known, link=0.0)[0]
        if terms or link:
            totals = known.claims @ rows, known.excess @ rows
            relativities = Relativities.of(terms, estimate, *totals, like=by_count)
            fitted = SizeRelativities(relativities, float(link), cap)
            excess[tied] /= fitted.of(design(link))
    if fitted.relativities.covariance is None and math.isinf(cap):
        return None, sizes
    return fitted, replace(sizes, excess=excess)


def _regress(
    design_for: Callable[[float], sparse.csr_array], priors: list[Any], sizes: Sizes, link: float
) -> tuple[regression.Estimate, float]:
    """The effects on the log of the mean size, and the link, unless that starts at 0.

    In the reciprocal of the mean size, n Gamma claims of shape k and total s have the likelihood
    of k·n Poisson events in an exposure of k·s. That shape, and the variance between risks, come
    from the moments of the levelled amounts: under a heavy tail the likeliest shape would make
    the errors far too small.
    """
    # A level whose claims all equal the threshold would have a mean size that falls without end.
    least = 1e-4 * sizes.claims * sizes.excess.sum() / sizes.claims.sum()
    sizes = replace(sizes, excess=np.maximum(sizes.excess, least))
    levelled, risks, absorbed = sizes, np.ones(sizes.risk.max() + 1), 0.0
    for _ in range(4):
        moments, design = GammaSizes().fit(levelled, "moments").parameters, design_for(link)
        # Amounts that are all alike would otherwise be known without error.
        k = min(moments["claim_shape"], 100)
        events = regression.Likelihood(
            design, k * sizes.claims, k * sizes.excess, sizes.risk, risks
        )
        slopes = [LINK_SD] if link else []
        # Where risks differ, the relativities have absorbed some of it: about their own variance.
        between = 0 if math.isinf(moments["shape"]) else 1 / moments["shape"] + absorbed
        estimate = regression.fit(events, priors, slopes, dispersion=between)
        absorbed = np.average(estimate.covariance.of_rows(design), weights=sizes.claims)
        levelled = replace(sizes, excess=sizes.excess * np.exp(design @ estimate.coefficients))
        if link:
            link = max(-estimate.coefficients[-1], LEAST_LINK)
            if link**2 < estimate.covariance.variances()[-1]:
                break  # There is no sign of one, and the caller will leave it out.
    return replace(estimate, coefficients=-estimate.coefficients), link


def scaled(part: Part, factor: float) -> Part:
    """A Gamma prior, for a rate that is divided by ``factor``: claims so many times as large."""

    def changed(values: Any) -> Any:
        powers = {"rate": 1, "fixed_rate": -1, "mean": -1}
        return {name: value * factor ** powers.get(name, 0) for name, value in values.items()}

    fit = part.fit
    fit = replace(fit, parameters=changed(fit.parameters), draws=fit.draws and changed(fit.draws))
    return Part(part.family, fit)
