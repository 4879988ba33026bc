"""What layers would have paid on the past claims."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.data.periods import period_order
from bayesprem.errors import DataWarning, InputError, number, warn
from bayesprem.loss.layer import Layer, refuse_below, tower
from bayesprem.wording import counted


def as_if_losses(
    data: Experience, layers: Layer | Iterable[Layer], exposure: float = 1
) -> pd.DataFrame:
    """Apply the terms of layers to each past period. A column's mean is the burning cost.

    Args:
        data: The claims, each in its period. Rows of one period are added up.
        layers: One layer, or several.
        exposure: The volume priced. Each period's loss in a layer is scaled to it, before the
            aggregate deductible and limit.

    Returns:
        The loss ceded, with a row for each period, claim-free ones included, and a column for each
        layer. Where censored claims make a column a lower bound, there is a warning.

    >>> claims = Experience(amounts=[[3, 9], [], [6]], period=[2022, 2023, 2024])
    >>> as_if_losses(claims, Layer(attachment=2, limit=5))["5 xs 2"].tolist()
    [6.0, 0.0, 4.0]
    """
    if reason := why_no_burning_cost(data):
        raise InputError(reason)
    assert data.amount_rows is not None
    labels = pd.Index(range(1, len(data) + 1) if data.period is None else data.period)
    order = period_order(labels)
    periods = (labels if order is None else labels[np.argsort(order, kind="stable")]).unique()
    places = periods.get_indexer(labels)
    volumes = np.bincount(places, data.volumes, len(periods))
    scale = number("exposure", exposure, above=0) / volumes[volumes > 0]
    columns = {}
    for label, layer in tower(layers).items():
        refuse_below(layer, data.highest_threshold)
        totals = np.bincount(places[data.amount_rows], _in_layer(data, layer), len(periods))
        columns[label] = _ceded(totals[volumes > 0] * scale, layer)
    return pd.DataFrame(columns, periods[volumes > 0].rename("period")).rename_axis(columns="layer")


def why_no_burning_cost(data: Experience) -> str | None:
    """Why `as_if_losses` cannot use these data; None if it can."""
    if data.amounts is None or data.amount_rows is None or not data.volumes.any():
        return "A burning cost needs each claim's amount and its period."
    if (data.amount_rows < 0).any() or (
        data.counts is not None
        and (np.bincount(data.amount_rows, minlength=len(data)) != data.counts).any()
    ):
        return "A burning cost needs the amount and the period of every claim that is counted."
    return None


def censored_in(data: Experience, layer: Layer) -> int:
    """How many claims are only known to exceed an amount below the top of the layer."""
    if data.censored is None or data.amounts is None:
        return 0
    return int((data.censored & (data.amounts < layer.attachment + layer.limit)).sum())


def burning_costs(data: Experience, layers: list[Layer], exposure: float | None) -> np.ndarray:
    """Each layer's average as-if loss of a period; without an exposure, of a claim. Or NaN."""
    unknown = np.full(len(layers), np.nan)
    if exposure is not None:
        if why_no_burning_cost(data):
            return unknown
        return as_if_losses(data, layers, exposure).mean().to_numpy()
    # Claims recorded from different thresholds are no sample of those above the lowest.
    if data.amounts is None or not len(data.amounts) or np.ptp(data.thresholds):
        return unknown
    return np.array([_ceded(_in_layer(data, layer), layer).mean() for layer in layers])


def _in_layer(data: Experience, layer: Layer) -> np.ndarray:
    assert data.amounts is not None
    if censored := censored_in(data, layer):
        warn(
            f"The burning cost of {layer} is a lower bound: it takes "
            f"{counted(censored, 'censored claim')} at the amount recorded, and the true loss "
            "may have gone further into the layer.",
            DataWarning,
        )
    return np.clip(data.amounts - layer.attachment, 0, layer.limit)


def _ceded(totals: np.ndarray, layer: Layer) -> np.ndarray:
    return layer.share * np.clip(totals - layer.aggregate_deductible, 0, layer.aggregate_limit)
