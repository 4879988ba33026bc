"""What a treaty's pricing chooses when the actuary does not: the threshold and the count model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.data.periods import as_text, period_after, period_positions, periods_until
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.formatting import money, tick
from bayesprem.frequency import NegativeBinomial, Poisson, review
from bayesprem.frequency.base import CountModel
from bayesprem.loss.layer import Layer, refuse_below
from bayesprem.wording import counted, option

_ENOUGH_CLAIMS, _FEW_CLAIMS = 100, 10


def rounded(amount: float, up: bool = False) -> float:
    """To two significant digits: down, unless ``up``."""
    if amount <= 0:
        return 0.0
    power = math.floor(math.log10(amount)) - 1
    digits = round(amount / 10.0**power, 9)
    return float(f"{math.ceil(digits) if up else math.floor(digits)}e{power}")


def likely_threshold(amounts: np.ndarray) -> float:
    """From where a list seems to have been kept: a little below its smallest claim.

    The gap is that between the smallest claims, so the true threshold is seldom lower.
    """
    smallest = np.sort(amounts)[:5]
    lowest = smallest[0] ** 2 / smallest[-1] if smallest[0] else 0.0
    # Where they lie close together, a round figure just below them is likelier still.
    return rounded(smallest[0] if lowest > 0.95 * smallest[0] else lowest)


@dataclass(frozen=True)
class LargeLosses:
    """A loss list at the prices of the period priced.

    Attributes:
        data: The claims, with a row for each period in order of time.
        exposure: The volume priced.
        period: The period priced, if it has a name.
        guessed_threshold: Where no threshold was stated, the likely one after indexing.
    """

    data: Experience
    exposure: float = 1.0
    period: str | None = None
    guessed_threshold: float = 0.0

    @property
    def complete_from(self) -> float:
        return max(self.data.highest_threshold, self.guessed_threshold)

    def threshold(self, layers: Sequence[Layer], stated: float | None, choices: list[str]) -> float:
        """The stated one, or the highest that leaves enough claims and lies below every layer."""
        lowest = min(layers, key=lambda layer: layer.attachment)
        refuse_below(lowest, max(self.data.highest_threshold, stated or 0))
        amounts = np.sort(self.data.claims_frame()["amount"])
        seems = (
            f"The list seems to hold only the claims above {money(self.guessed_threshold)} "
            "(at the prices of the period priced)"
        )
        remedy = f"If it holds smaller ones too, state its {option('threshold')}."
        if stated is None:
            if lowest.attachment < self.guessed_threshold:
                raise InputError(f"{seems}, and the layer {lowest} attaches below that. {remedy}")
            enough = rounded(amounts[-_ENOUGH_CLAIMS - 1]) if len(amounts) > _ENOUGH_CLAIMS else 0
            stated = min(max(enough, rounded(self.complete_from, up=True)), lowest.attachment)
            choices.append(
                f"The model is fitted above {tick(stated)}: as close to the lowest layer as leaves "
                f"{_ENOUGH_CLAIMS} claims, but not below where the list is complete "
                f"({option('above')})."
            )
        elif stated < self.guessed_threshold:
            warn(f"{seems}, so some above {tick(stated)} may be missing. {remedy}", DataWarning)
        if not (claims := (amounts > stated).sum()):
            raise InputError(
                f"No claim lies above {tick(stated)}: the largest is {money(amounts[-1])}. "
                f"Lower {option('above')}, and see that the list and the layers share one unit."
            )
        if claims < _FEW_CLAIMS:
            warn(
                f"The model rests on {counted(claims, 'claim')} above {tick(stated)}, so the "
                "priors weigh heavily in these prices.",
                DataWarning,
            )
        return stated

    def above(self, threshold: float, counts: CountModel) -> Experience:
        """The data for a model. A trend runs on to the period priced, past empty periods."""
        data = self.data.above(threshold)
        if getattr(counts, "trend", None) is None or self.period is None:
            return data
        labels = [as_text(label) for label in data.period]
        gap = periods_until(labels, self.period)
        if gap is None or gap < 1:
            raise InputError(
                f"A trend cannot be carried from {labels[-1]} to {self.period}. Give "
                f"{option('to')} a later period, written like the others, or leave the trend out."
            )
        empty = np.zeros(round(gap) - 1)
        for _ in empty:
            labels.append(str(period_after(labels)))
        return data.replace(
            period=[int(label) if label.isdecimal() else label for label in labels],
            counts=np.append(data.counts, empty),  # type: ignore[arg-type]
            exposure=np.append(data.volumes, empty),
        )

    def count_model(self, threshold: float, trend: bool | None, choices: list[str]) -> CountModel:
        """Poisson, unless the counts vary too much; with a trend if they clearly rise."""
        data = self.data.above(threshold)
        if trend is None and self.period is not None:
            trend = _rises(data) or _rises(self.data, self.complete_from)
            choices.append(
                "The number of claims clearly rises, so it is given a trend (--no-trend)."
                if trend
                else "The number of claims does not clearly rise, so it has no trend (--trend)."
            )
        poisson = Poisson(trend=trend)
        freedom = len(data) - 1 - bool(trend)
        if freedom > 0 and data.counts is not None:
            with warnings.catch_warnings():  # the model that is priced gives its own
                warnings.simplefilter("ignore", DataWarning)
                counts = Experience(counts=data.counts, exposure=data.exposure, period=data.period)
                means = poisson.exact(counts).summary()["mean"].to_dict()
            expected = expected_counts(poisson, means, data)
            scatter = ((data.counts - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
            if special.chdtrc(freedom, scatter) < 0.05:
                choices.append(
                    f"The counts vary {scatter / freedom:.1f} times as much as a Poisson's, so "
                    f"they are negative binomial ({option('frequency')})."
                )
                return NegativeBinomial(trend=trend)
        reason = "which fits their scatter" if freedom > 0 else "for want of periods to compare"
        choices.append(f"Counts are Poisson, {reason} ({option('frequency')}).")
        return poisson


def _rises(data: Experience, above: float | None = None) -> bool:
    """A fall is not followed unasked: it is often no more than claims yet to be reported."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        data = data if above is None else data.above(above)
        if not review.trend("", data):
            return False
    times = period_positions(data.period)
    return bool(np.average(times, weights=data.counts) > np.average(times, weights=data.volumes))


def expected_counts(model: CountModel, values: dict[str, Any], data: Experience) -> np.ndarray:
    """Each row's expected number of claims, under those values of the parameters."""
    exposure = data.volumes
    if "trend" in values:
        times = period_positions(data.period)
        exposure = exposure * np.exp(-values["trend"] * (times.max() + 1 - times))
    law = model.law({name: np.array(x) for name, x in values.items()}, np.ones(1))
    return law.mean() * exposure


def with_trend(model: CountModel, trend: bool) -> CountModel:
    """The model with a trend or without. One that it has already is kept."""
    if (getattr(model, "trend", None) is not None) == trend:
        return model
    if not hasattr(model, "trend"):
        raise InputError(
            f"{model.title()} takes no trend. Use Poisson or negative binomial counts."
        )
    return replace(model, trend=trend)  # type: ignore[call-arg]
