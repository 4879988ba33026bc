"""What the columns of an `Experience` must satisfy together."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesprem.data.columns import refuse
from bayesprem.errors import InputError

Experience = Any  # the class is built on this module


def check_lengths(data: Experience, sizes: dict[str, int]) -> None:
    """``sizes`` has the length of everything that comes by row."""
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise InputError(f"Every column needs one value for each row, but {found}.")
    claims = 0 if data.amounts is None else len(data.amounts)
    if data.amount_rows is not None and (
        data.amounts is None
        or claims != len(data.amount_rows)
        or data.amount_rows.max(initial=-1) >= len(data)
    ):
        raise InputError(f"amount_rows must name one of the {len(data)} rows for each amount.")
    for name, values in (("threshold", data.threshold), ("censored", data.censored)):
        if isinstance(values, np.ndarray) and (data.amounts is None or len(values) != claims):
            hint = " For one a row, give row_thresholds." * (name == "threshold")
            raise InputError(
                f"{name} needs one value for each amount, but has {len(values):,} for "
                f"{claims:,}.{hint}"
            )
    if data.counts is None and (data.policies is not None or data.is_open is not None):
        raise InputError("A frequency table needs counts beside its numbers of policies.")
    if twice := data.factors.keys() & data.covariates.keys():
        raise InputError(f"{twice.pop()!r} is both a factor and a covariate. Keep one.")


def check_rows(data: Experience) -> None:
    """Counts, totals and exposure agree in every row."""
    counts, totals = data.counts, data.totals
    if data.exposure is not None and not data.exposure.all():
        for name, values in (("counts", counts), ("totals", totals)):
            if values is not None:
                bad = (data.exposure == 0) & (values > 0)
                refuse(name, values, bad, "its exposure is 0. Claims need exposure")
    if totals is None:
        return
    if data.policies is not None or data.is_open is not None:
        raise InputError("A frequency table cannot have totals. Give one row a policy.")
    if counts is not None:
        refuse("totals", totals, (totals > 0) & (counts == 0), "its count is 0. Mend one")
        refuse(
            "totals",
            totals,
            (totals == 0) & (counts > 0),
            "it has claims. An unknown amount is not zero: give the amounts that are known "
            "instead of totals, or leave claims without payment out of the count",
        )
    if data.highest_threshold:
        each = data.lowest_threshold if data.row_thresholds is None else data.row_thresholds
        each = np.broadcast_to(each, len(totals))
        low = totals < each * (totals > 0 if counts is None else counts) * (1 - 1e-12)
        if low.any():
            refuse("totals", totals, low, f"each claim is at least {each[low.argmax()]:g}")


def check_amounts(data: Experience, lengths: np.ndarray | None) -> None:
    """``lengths`` is each row's number of amounts, if they came by row."""
    amounts = data.amounts
    if amounts is None:
        return
    refuse("amounts", amounts, amounts == 0, "a claim must cost something. Leave it out")
    if (low := amounts < data.thresholds).any():
        threshold = data.thresholds[low.argmax()]
        why = f"the threshold is {threshold:.10g}. Lower it, or leave the claim out"
        refuse("amounts", amounts, low, why)
    if lengths is None or data.counts is None or data.amount_rows is None:
        return
    unequal = "that row has another number of amounts. If some are unknown, give one flat list"
    refuse("counts", data.counts, data.counts != lengths, unequal)
    if data.totals is not None:
        sums = np.bincount(data.amount_rows, amounts, len(data))
        wrong = ~np.isclose(sums, data.totals, rtol=1e-6, atol=0)
        refuse("totals", data.totals, wrong, "that row's amounts add up to something else")
