"""What a tariff's reader should know about the data that it was learnt from."""

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.rating.grouping import Grouping
from bayesprem.wording import counted

# Enough rows to see what `on_counts` looks for, without another pass over a very large book.
_ROWS_EXAMINED = 200_000


def on_counts(data: Experience) -> list[str]:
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


def on_sizes(data: Experience, sized: int, with_counts: bool) -> list[str]:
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
