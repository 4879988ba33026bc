"""How a treaty's premiums move with the threshold and with the model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.analysis.comparison import compare
from bayesprem.analysis.treaty_choices import LargeLosses, rounded, with_trend
from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.errors import BayespremWarning, DataWarning, InputError
from bayesprem.formatting import tick
from bayesprem.frequency import NegativeBinomial, Poisson
from bayesprem.loss.layer import Layer, tower
from bayesprem.principles import Principle
from bayesprem.severity.base import SizeModel

_FEWEST_CLAIMS, _THRESHOLDS = 10, 5


@dataclass
class Sensitivity:
    """Exact premiums under other choices than those priced.

    Attributes:
        notes: The warnings and refusals of those other fits, which say nothing of the price itself.
    """

    losses: LargeLosses
    model: Compound
    threshold: float
    layers: Sequence[Layer]
    principle: Principle
    notes: list[str] = field(default_factory=list)

    def by_threshold(self) -> pd.DataFrame:
        """From where the list is complete up to the lowest attachment, or to where few remain."""
        amounts = np.sort(self.losses.data.claims_frame()["amount"])
        top = min(min(layer.attachment for layer in self.layers), amounts[-_FEWEST_CLAIMS:][0])
        bottom = max(rounded(self.losses.complete_from, up=True), rounded(self.threshold / 4))
        others = map(rounded, np.geomspace(bottom, top, _THRESHOLDS)) if 0 < bottom < top else ()
        distinct = [u for u in others if abs(u - self.threshold) > 0.05 * self.threshold]
        distinct = [u for u in distinct if (amounts > u).sum() >= _FEWEST_CLAIMS - 1]
        rows = {
            u: {"claims": (amounts > u).sum(), **self._premiums(f"Above {tick(u)}", self.model, u)}
            for u in sorted({self.threshold, *distinct})
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("threshold")

    def by_size_model(self, rivals: Sequence[SizeModel]) -> pd.DataFrame:
        """With each one's leave-one-out score on the claims' sizes."""
        models: dict[str, SizeModel] = {}
        for sizes in (self.model.severity, *rivals):
            name = sizes.title()
            models[f"{name} ({len(models) + 1})" if name in models else name] = sizes
        table = self._table({k: Compound(self.model.frequency, m) for k, m in models.items()})

        def scores() -> pd.DataFrame:
            data = self.losses.data.above(self.threshold)
            claims = Experience(
                amounts=data.amounts, threshold=data.threshold, censored=data.censored
            )
            priced = table.dropna().index
            return compare({name: models[name].exact(claims) for name in priced})

        found = self._aside("The scores", scores) if len(models) > 1 else None
        return table if found is None else table.join(found[["elpd_diff", "dse"]])

    def by_count_model(self) -> pd.DataFrame:
        """Poisson and negative binomial, each with and without a trend, as the data allow."""
        own, periods = self.model.frequency, len(self.losses.data)
        trends = (False, True) if periods > 3 and self.losses.period else (False,)
        families = (Poisson, NegativeBinomial) if periods > 2 else ()
        others = [with_trend(family(), trend) for family in families for trend in trends]
        models: dict[str, Compound] = {}
        for counts in (own, *others):
            has_trend = getattr(counts, "trend", None) is not None
            name = counts.title() + ", with a trend" * has_trend
            models.setdefault(name, Compound(counts, self.model.severity))
        return self._table(models)

    def _table(self, models: Mapping[str, Compound]) -> pd.DataFrame:
        rows = [self._premiums(name, model, self.threshold) for name, model in models.items()]
        return pd.DataFrame(rows, pd.Index(list(models), name="model"))

    def _premiums(self, name: str, model: Compound, threshold: float) -> dict[str, float]:
        def price() -> dict[str, float]:
            posterior = model.exact(self.losses.above(threshold, model.frequency))
            table = posterior.price(self.layers, self.principle, self.losses.exposure)
            return table["premium"].to_dict()

        key = repr(model), threshold
        if key not in self._known:
            self._known[key] = self._aside(name, price) or dict.fromkeys(tower(self.layers), np.nan)
        return self._known[key]

    _known: dict[Any, dict[str, float]] = field(default_factory=dict)

    def _aside(self, name: str, work: Any) -> Any:
        """The work's result, or None if it is refused. Its complaints go to `notes`."""
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", BayespremWarning)
            warnings.simplefilter("ignore", DataWarning)  # the priced model has said those
            try:
                result = work()
            except InputError as refusal:
                result = None
                self.notes.append(f"{name}: {refusal}")
        self.notes += dict.fromkeys(f"{name}: {warning.message}" for warning in heard)
        return result
