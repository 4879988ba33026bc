"""The premium period by period, as the experience of one risk comes in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesprem import frequency, severity
from bayesprem.compound import Compound
from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order
from bayesprem.errors import InputError, interval
from bayesprem.inference.posterior import Posterior
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.priors import Mixture
from bayesprem.progress import track


@dataclass(frozen=True, repr=False)
class PremiumPath:
    """``table`` has a row for each model and period: the state once that period has been seen.

    ``premium`` is the net Bayes premium for a unit of exposure, and ``lower`` and ``upper`` bound
    the risk's own expected loss. ``observed`` is that period's loss for each unit of exposure,
    with censored amounts as recorded.
    A two-stream model adds the probability that the unforeseeable stream is active.
    """

    table: pd.DataFrame
    level: float
    _is_money: bool

    def plot(self, ax: Any = None) -> Any:
        """Draw the paths.

        Args:
            ax: The Matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from bayesprem.report.premium_plots import plot_path

        return plot_path(self.table, self.level, self._is_money, ax)

    def __repr__(self) -> str:
        return self.table.to_string(na_rep="")

    def _repr_html_(self) -> str:
        return self.table.to_html(na_rep="", float_format="{:,.6g}".format, border=0)


def premium_path(
    models: Model | Mapping[str, Model], data: Experience, level: float = 0.9
) -> PremiumPath:
    """The exact net premium after each period, with its interval, under one model or several.

    A compound of the two `TwoStream` models, given alone, comes with the paper's two simpler
    ones: a single Gamma prior for the count, and a size rate that is fixed at mu (exponential
    claims) or has only the Gamma prior (Pareto claims).

    Args:
        models: A model, or several in a dict by name.
        data: The history of one risk. Periods are put in the order of time; names that have no
            plain order keep that of the rows.
        level: The probability between ``lower`` and ``upper``.

    Returns:
        The path, with its ``table`` and ``plot()``.

    >>> from bayesprem.priors import Gamma
    >>> model = frequency.Poisson(rate=Gamma(shape=2, rate=1))
    >>> premium_path(model, Experience(counts=[0, 4])).table["premium"].round(6).tolist()
    [1.0, 2.0]
    """
    named = dict(models) if isinstance(models, Mapping) else _with_comparisons(models)
    if not named or not all(isinstance(model, Model) for model in named.values()):
        raise InputError("premium_path takes a model, or a dict of models by name.")
    ends, rows = interval(level), {}
    for name, model in named.items():
        # Default priors are set once, from all the data, so that every step has the same model.
        resolved, data = model.prepare(data)
        if not len(data) or data.policies is not None:
            raise InputError("premium_path needs a history: one row for each period.")
        if data.lowest_threshold != data.highest_threshold:
            raise InputError(
                "The claims have different thresholds, so the periods' premiums would be for "
                f"different covers. Keep the larger claims: .above({data.highest_threshold!r})."
            )
        periods, place = _in_order(data)
        for i, period in enumerate(track(periods, f"Following {name}")):
            seen = data.select(place <= i)
            posterior = Posterior(resolved, seen, resolved.exact_points(seen))
            rows[name, period] = _state(posterior, ends, data.select(place == i))
        if isinstance(models, Mapping) or model is models:
            resolved.review(posterior.points, data)
    index = pd.MultiIndex.from_tuples(list(rows), names=["model", "period"])
    return PremiumPath(pd.DataFrame(list(rows.values()), index), level, resolved.has_sizes)


def _in_order(data: Experience) -> tuple[list[Any], np.ndarray]:
    """The periods, and each row's place among them."""
    labels = pd.Index(np.arange(1, len(data) + 1) if data.period is None else data.period)
    place = None if data.period is None else period_order(data.period)
    place = pd.factorize(labels)[0] if place is None else place
    return list(labels[np.unique(place, return_index=True)[1]]), place


def _state(posterior: Posterior, ends: tuple[float, float], last: Experience) -> dict[str, float]:
    lower, upper = posterior.risk(Terms()).expected_loss_quantiles(ends)
    state = {"premium": float(posterior.bayes_premium()), "lower": lower, "upper": upper}
    losses = next(x for x in (last.totals, last.amounts, last.counts) if x is not None)
    if last.volumes.sum() and (losses is not last.counts or not posterior.model.has_sizes):
        state["observed"] = losses.sum() / last.volumes.sum()
    if any(isinstance(prior, Mixture) for prior in posterior.model.priors().values()):
        for (parameter, component), share in posterior.component_weights()["posterior"].items():  # type: ignore[misc]
            if component == "unforeseeable":
                state[parameter.replace("rate", component)] = share
    return state


def _with_comparisons(model: Any) -> dict[str, Model]:
    counts, sizes = getattr(model, "frequency", None), getattr(model, "severity", None)
    if not (isinstance(counts, frequency.TwoStream) and isinstance(sizes, severity.TwoStream)):
        return {type(model).__name__: model}
    simpler = {name: Compound(counts.one_stream(), x) for name, x in sizes.each_stream().items()}
    return {"two streams": model, **simpler}
