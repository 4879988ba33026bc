"""What a tariff's reader should know about the data that it was learnt from."""

from typing import Any

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.rating.book import size_records
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.rater import Rater
from bayesprem.wording import counted

# Enough rows to see what `_on_counts` looks for, without another pass over a very large book.
_ROWS_EXAMINED = 200_000


def on_tariff(
    data: Experience, rater: Rater, portfolio: dict[str, Any], held: bool
) -> tuple[str, ...]:
    """``held`` says that NUTS sampled the prior alone."""
    notes, counts, sizes = [], rater.pricer.counts, rater.sizes
    if counts and not (counts.family.by_period or counts.family.distribution_free):
        notes += _on_counts(data)
    if rater.pricer.sizes:
        notes += _on_sizes(data, portfolio["sized_claims"], bool(counts))
        if rater.counts.terms and not (sizes and sizes.relativities.terms):
            notes.append("The factors and covariates act on the claim rate, and not on sizes.")
    if sizes and sizes.link:
        notes.append(
            f"Claim size goes with a risk's own claim rate: at twice the rate, a claim costs "
            f"{2**sizes.link:.2f} times as much."
        )
    if sizes and np.isfinite(sizes.cap):
        _, claims, excess = size_records(data)
        losses = excess + claims * rater.threshold
        above = np.maximum(losses - claims * sizes.cap, 0).sum() / losses.sum()
        capped = "Each row's average claim is" if data.amounts is None else "Claims are"
        notes.append(
            f"{capped} capped at {sizes.cap:,.10g}. The {above:.1%} of the losses above that is "
            "spread over all risks, in proportion to their premiums."
        )
    if held and (rater.counts.terms or (sizes and sizes.link)):
        notes.append("NUTS sampled the prior, with the relativities held at the quick fit's.")
    return tuple(notes)


def _on_counts(data: Experience) -> list[str]:
    """Whether a risk's claims vary from period to period more than one Poisson rate allows."""
    if data.risk is None or data.counts is None:
        return []
    rows = slice(_ROWS_EXAMINED)
    risks, n = Grouping(Experience(risk=data.risk[rows])), data.counts[rows]
    t = np.ones(len(n)) if data.exposure is None else data.exposure[rows]
    # Given a risk's total, its claims fall among its rows in proportion to their exposure.
    claims, volume = (risks.total(x)[risks.codes] for x in (n, t))
    n, share, claims = n[claims > 1], t[claims > 1] / volume[claims > 1], claims[claims > 1]
    found, expected = ((n - claims * share) ** 2 / claims).sum(), share @ (1 - share)
    if found <= 1.5 * expected + 6 * np.sqrt(expected):
        return []
    return [
        f"A risk's claims vary between periods {found / expected:.1f} times as much as one Poisson "
        "rate allows. So the intervals are too narrow, and the credibility may be too high."
    ]


def _on_sizes(data: Experience, sized: int, with_counts: bool) -> list[str]:
    notes = []
    if data.amounts is not None and data.totals is not None:
        notes.append("Sizes are learnt from the single amounts, not from the totals.")
    if not with_counts:
        return [*notes, "Sizes were calibrated alone: a premium is that of one claim."]
    assert data.counts is not None
    unknown = int(data.counts @ data.row_weights) - sized
    if data.amount_rows is not None:
        known = np.bincount(data.amount_rows[data.amount_rows >= 0], minlength=len(data))
        unknown = int(np.maximum(data.counts - known, 0).sum())
    if unknown > 0:
        notes.append(
            f"No amount is known for {counted(unknown, 'claim')}. They count as claims, and are "
            "taken to cost like the others."
        )
    return notes
