"""`Layer`: the terms of an excess-of-loss layer."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesprem.errors import InputError, number
from bayesprem.formatting import tick


@dataclass(frozen=True, kw_only=True)
class Layer:
    """An excess-of-loss layer, to price with ``posterior.price`` or ``posterior.ceded``.

    Args:
        attachment: The part of each claim that the layer does not pay.
        limit: The most that it pays on one claim; ``math.inf`` for an unlimited layer.
        aggregate_deductible: Taken off the period's total in the layer.
        reinstatements: The price of each reinstatement, as a share of the premium: ``[0, 1]`` is
            one free and one at 100 %, each pro rata to the amount restored. ``[]`` is none, and
            None is any number, all free.
        share: The part of the layer that is written, up to 1.

    >>> layer = Layer(attachment=2e6, limit=3e6, reinstatements=[0, 1])
    >>> str(layer), layer.aggregate_limit
    ('3m xs 2m', 9000000.0)
    """

    attachment: float
    limit: float
    aggregate_deductible: float = 0
    reinstatements: Sequence[float] | None = None
    share: float = 1

    def __post_init__(self) -> None:
        unlimited = self.limit is None or (isinstance(self.limit, float) and self.limit == math.inf)
        vars(self).update(
            attachment=number("A layer's attachment", self.attachment, at_least=0),
            limit=math.inf if unlimited else number("A layer's limit", self.limit, above=0),
            aggregate_deductible=number(
                "A layer's aggregate_deductible", self.aggregate_deductible, at_least=0
            ),
            share=number("A layer's share", self.share, above=0),
        )
        if self.share > 1:
            raise InputError(f"The share of {self} is {self.share:g}. Write 25 % as 0.25.")
        if self.reinstatements is not None:
            vars(self)["reinstatements"] = self._prices(self.reinstatements)

    def _prices(self, given: Any) -> tuple[float, ...]:
        if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
            raise InputError(
                f"The reinstatements of {self} must list each one's price, got {given!r}. "
                "Two at 100 % are [1, 1], none is [], and any number for free is None."
            )
        if math.isinf(self.limit):
            raise InputError(f"{self} has no limit to reinstate. Leave reinstatements out.")
        prices = tuple(
            number(f"The price of reinstatement {k} of {self}", price, at_least=0)
            for k, price in enumerate(given, 1)
        )
        if max(prices, default=0) >= 10:
            raise InputError(
                f"A reinstatement of {self} costs {max(prices):g} times its premium. "
                "Write 100 % as 1."
            )
        return prices

    @property
    def aggregate_limit(self) -> float:
        """The most that the whole layer pays in a period."""
        if self.reinstatements is None:
            return math.inf
        return self.limit * (1 + len(self.reinstatements))

    def __str__(self) -> str:
        limit = "Unlimited" if math.isinf(self.limit) else tick(self.limit)
        return f"{limit} xs {tick(self.attachment)}"


def tower(layers: object) -> dict[str, Layer]:
    """One layer or several, by label. Those that share a label are numbered."""
    given = (
        list(layers) if isinstance(layers, Iterable) and not isinstance(layers, str) else [layers]
    )
    if not given:
        raise InputError("The list of layers is empty. Give at least one bp.Layer.")
    found: dict[str, Layer] = {}
    for place, layer in enumerate(given, 1):
        if not isinstance(layer, Layer):
            raise InputError(
                f"Expected a layer such as bp.Layer(attachment=2e6, limit=3e6), got {layer!r}."
            )
        found[f"{layer} ({place})" if str(layer) in found else str(layer)] = layer
    return found


def refuse_below(layer: Layer, threshold: float) -> None:
    """Smaller claims than the threshold were not recorded, and would reach such a layer."""
    if layer.attachment < threshold * (1 - 1e-12):
        raise InputError(
            f"The layer {layer} attaches below the data's threshold of {threshold:,.10g}, and "
            "nothing is known of smaller claims. Raise the attachment, or give the claims down "
            f"to {layer.attachment:,.10g}."
        )
