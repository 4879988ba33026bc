"""The loss ceded to an excess-of-loss layer, and its price."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesprem.errors import InputError
from bayesprem.loss.cover import Cover
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.engines import excess_of_loss
from bayesprem.loss.layer import Layer
from bayesprem.loss.portfolio import PortfolioRisk
from bayesprem.loss.premium import Premium
from bayesprem.loss.risk import Risk
from bayesprem.principles import Loss, Principle


def ceded(risk: Risk | PortfolioRisk, layer: Layer) -> LossDistribution:
    """What the layer's share pays. The risk's terms are those of the layer on each claim."""
    if risk.lowest < 0:
        raise InputError(f"{layer} would take in negative sums at risk. Attach it above 0.")
    total = excess_of_loss.aggregate_loss(risk, layer)
    whole = (Cover(total, replicate) for replicate in range(len(total.curves)))
    covers = (cover.layer(layer.aggregate_deductible, layer.aggregate_limit) for cover in whole)
    return LossDistribution(
        total, [replace(cover, share=layer.share) for cover in covers], f"Ceded to {layer}"
    )


@dataclass(frozen=True, repr=False)
class InitialPremium(Principle):
    """The premium that, with the expected reinstatement premiums, meets a principle (Sundt 1991).

    The principle prices the whole layer, and a share of the layer gets that share of the price.
    """

    principle: Principle
    layer: Layer

    def premium(self, loss: Loss) -> float:
        assert isinstance(loss, Cover)
        whole, limit = replace(loss, share=1.0), self.layer.limit
        reinstated = sum(
            price * whole.layer(k * limit, limit).mean() / limit
            for k, price in enumerate(self.layer.reinstatements or ())
            if price
        )
        return self.layer.share * self.principle.premium(whole) / (1 + reinstated)

    def __repr__(self) -> str:
        return f"{self.principle!r} for {self.layer}"


def premium(risk: Risk | PortfolioRisk, layer: Layer, principle: Principle) -> Premium:
    return ceded(risk, layer).premium(InitialPremium(principle, layer))


def figures(risk: Risk | PortfolioRisk, layer: Layer, principle: Principle) -> dict[str, Any]:
    """A row of `Posterior.price`, as far as it follows from the posterior alone."""
    loss = ceded(risk, layer)
    mean, price, cover = loss.mean(), loss.premium(InitialPremium(principle, layer)), loss.cover
    lower, upper = excess_of_loss.expected_loss_quantiles(cover, layer, (0.05, 0.95))
    top = layer.share * layer.aggregate_limit
    return {
        "expected_loss": mean,
        "lower": lower,
        "upper": upper,
        "sd": loss.std(),
        "premium": price,
        "rate_on_line": price / layer.share / layer.limit if layer.limit < math.inf else math.nan,
        "attach": cover.sf(np.zeros(1))[0],
        "exhaust": cover.pmf(np.array([top]))[0] if top < math.inf else 0.0,
    }
