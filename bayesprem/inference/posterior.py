"""A posterior: what the data say of a model's parameters, and the premiums that follow."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InfinitePremium, InputError, interval
from bayesprem.files import FilePath
from bayesprem.inference.conjugate import Conjugate
from bayesprem.inference.independent import Independent
from bayesprem.loss import treaty
from bayesprem.loss.burning_cost import burning_costs
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.engines.dispatch import aggregate_loss
from bayesprem.loss.engines.options import options
from bayesprem.loss.layer import Layer, refuse_below, tower
from bayesprem.loss.premium import Premium, infinite
from bayesprem.loss.terms import Terms
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.pickling import Picklable
from bayesprem.principles import Net, Principle, as_principle
from bayesprem.priors import Mixture, Prior, parts_of
from bayesprem.progress import Progress


class Posterior(Picklable):
    """What a model's `exact` returns; `fit` returns one with more.

    Args:
        model: The model, with its default priors filled in.
        data: The experience that it was given.
        points: The parameters' draws or quadrature nodes, with their weights.
    """

    _how = "Exact"

    def __init__(self, model: Any, data: Experience, points: WeightedPoints) -> None:
        self.model, self.data, self.points = model, data, points

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Describe the parameters.

        Args:
            level: The probability of the equal-tailed interval.

        Returns:
            A frame by parameter: ``mean``, ``sd``, ``lower`` and ``upper``. A fixed one has sd 0.
        """
        points, ends = self.points, interval(level)
        rows = {
            name: [*points.moments(name), *(points.quantile(name, p) for p in ends)]
            for name in self.model.priors()
        }
        frame = pd.DataFrame(list(rows.values()), list(rows), ["mean", "sd", "lower", "upper"])
        return frame.rename_axis("parameter")

    def risk(self, terms: Terms) -> Any:
        """Next period's loss in the form that premiums and engines work on.

        Args:
            terms: The cover. What the model cannot price is refused.

        Returns:
            The model's `bayesprem.loss.risk.BaseRisk`.
        """
        self.model.check_terms(self.data, terms)
        return self.model.risk(self.points, self.data, terms)

    def bayes_premium(
        self,
        principle: Principle | None = None,
        exposure: float = 1,
        deductible: float = 0,
        limit: float | None = None,
        *,
        risks: int = 1,
    ) -> Premium:
        """The two-step premium for next period; without data, the collective premium.

        Args:
            principle: Applied to the loss given the parameters, and again to that risk premium
                over the posterior. `Net` by default.
            exposure: Next period's volume.
            deductible: Taken off each claim.
            limit: The most that is paid on each claim.
            risks: As in `predictive`.

        Returns:
            A float with ``mcse``. A premium that does not exist is ``inf``, with a warning.
        """
        rule, terms = as_principle(principle), Terms.checked(exposure, deductible, limit, risks)
        risk = self.risk(terms)
        if rule != Net():
            self.model.review_terms(self.data, terms)
        try:
            return rule.bayes_premium(risk)
        except InfinitePremium as reason:
            return infinite(f"The Bayes premium under {rule!r}", reason)

    def predictive(
        self,
        exposure: float = 1,
        deductible: float = 0,
        limit: float | None = None,
        step: float | None = None,
        discretization: str | None = None,
        method: str | None = None,
        *,
        seed: int | None = None,
        risks: int = 1,
    ) -> LossDistribution:
        """The distribution of next period's loss, parameter uncertainty included.

        Args:
            exposure: Next period's volume.
            deductible: Taken off each claim.
            limit: The most that is paid on each claim.
            step: The spacing of the grid of amounts; by default it is chosen for you.
            discretization: How sizes go onto the grid: "round" (the default with a step) or "mean".
            method: "draws" (the default when sampled), "fft" or "recursive".
            seed: For "draws"; by default it follows from the fit's.
            risks: How many risks there are, each of that exposure. They share the parameters, and
                are independent given those.

        Returns:
            The loss distribution; for a model without sizes, that of the number of claims.
        """
        risk = self.risk(terms := Terms.checked(exposure, deductible, limit, risks))
        self.model.review_terms(self.data, terms)
        seed = self._default_seed(step, discretization, method) if seed is None else seed
        asked = options(bool(risk.draws), step, discretization, method, seed)
        return LossDistribution(aggregate_loss(risk, asked))

    def ceded(self, layer: Layer, exposure: float = 1) -> LossDistribution:
        """The distribution of what an excess-of-loss layer pays next period.

        Args:
            layer: Its terms.
            exposure: Next period's volume.

        Returns:
            The loss after the aggregate deductible and limit, for the layer's share.
        """
        if not isinstance(layer, Layer):
            raise InputError(f"ceded takes one bp.Layer, got {layer!r}.")
        return treaty.ceded(self._risk_in(layer, exposure), layer)

    def price(
        self,
        layers: Layer | Iterable[Layer],
        principle: Principle | None = None,
        exposure: float = 1,
    ) -> pd.DataFrame:
        """Price excess-of-loss layers, beside the plug-in price and the burning cost.

        Args:
            layers: One layer, or a tower of them.
            principle: What the premiums, reinstatements included, must meet. `Net` by default.
            exposure: Next period's volume.

        Returns:
            A frame by layer, with amounts for the layer's share: the ``expected_loss``, with its
            90 % interval from ``lower`` to ``upper``; the loss's ``sd``; the initial ``premium``
            and its ``rate_on_line``; the chances that the layer pays (``attach``) and that all
            its cover is used (``exhaust``); the ``plug_in`` premium, with the parameters taken
            as known; and the ``burning_cost``, NaN unless the data give each claim's amount.
            From draws there is also the premium's ``mcse``.

        >>> import bayesprem as bp
        >>> sizes = bp.severity.SingleParameterPareto(alpha=1.2, minimum=100)
        >>> known = bp.Compound(bp.frequency.Poisson(rate=0.5), sizes).exact()
        >>> table = known.price(bp.Layer(attachment=100, limit=100, reinstatements=[1]))
        >>> table[["expected_loss", "premium"]].round(2).values
        array([[31.94, 24.98]])
        """
        rule, named, rows = as_principle(principle), tower(layers), []
        risks = [self._risk_in(layer, exposure) for layer in named.values()]
        known = self.plug_in()
        with Progress("Pricing layers", len(named)) as progress:
            for risk, layer in zip(risks, named.values(), strict=True):
                row = treaty.figures(risk, layer, rule)
                row["plug_in"] = treaty.premium(known._risk_in(layer, exposure), layer, rule)
                rows.append(row)
                progress.advance()
        table = pd.DataFrame(rows, pd.Index(named, name="layer"), dtype=float)
        volume = None if risks[0].is_one_claim else exposure
        table["burning_cost"] = burning_costs(self.data, list(named.values()), volume)
        if risks[0].draws:
            table["mcse"] = [row["premium"].mcse for row in rows]
        return table

    def _risk_in(self, layer: Layer, exposure: float) -> Any:
        if not self.model.has_sizes:
            raise InputError(
                f"A layer applies to each claim's size, which {self.model.title()} has none of. "
                "Pair it with a size model in bp.Compound."
            )
        refuse_below(layer, self.data.lowest_threshold)
        attachment = max(layer.attachment, self.data.lowest_threshold)  # lest rounding refuse it
        terms = Terms.checked(exposure, attachment, layer.limit)
        self.model.review_terms(self.data, terms)
        return self.risk(terms)

    def _default_seed(self, step: Any, discretization: Any, method: str | None) -> int | None:
        return None

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def plug_in(self) -> Posterior:
        """The same model with every parameter fixed at its posterior mean.

        Returns:
            A posterior whose prices ignore parameter uncertainty, as most other tools' do.
        """
        means = {name: self.points.moments(name)[0] for name in self.model.priors()}
        return self.model.fixed_at(means).exact(Experience(threshold=self.data.lowest_threshold))

    def component_weights(self) -> pd.DataFrame:
        """The probability of each component of each mixture prior.

        Returns:
            A frame with the ``prior`` and the ``posterior`` probability. For the two-stream
            models, the row "unforeseeable" says whether that stream is active.
        """
        rows = {}
        for name, prior in self.model.priors().items():
            if isinstance(prior, Mixture):
                part = next(m for k, m in self.model.parts().items() if name.startswith(k))
                labels = part.component_names or map(repr, prior.components)
                shares = _posterior_weights(self.points, name, prior)
                for i, label in enumerate(labels):
                    label = f"{label} ({i + 1})" if (name, label) in rows else label
                    rows[name, label] = prior.weights[i], shares[i]
        if not rows:
            raise InputError(f"No parameter of {self.model!r} has a mixture prior.")
        index = pd.MultiIndex.from_tuples(list(rows), names=["parameter", "component"])
        return pd.DataFrame(list(rows.values()), index, ["prior", "posterior"])

    def log_marginal_likelihood(self) -> float:
        """Returns: The log-probability (or log-density) of the data, averaged over the prior."""
        points = self.model.exact_points(self.data) if self.points.chains else self.points
        # A prior that is cut to a region has a mass below 1.
        return points.log_evidence - self.model.exact_points(Experience()).log_evidence

    def plot(self) -> Any:
        """Returns: A figure of each free parameter's draws, and its exact density if known."""
        from bayesprem.report.posterior_plots import plot_posterior

        return plot_posterior(self)

    def save(self, path: FilePath) -> None:
        """Write a netCDF file that `bayesprem.load` reads back, and that ArviZ opens too.

        Args:
            path: Where to write it.
        """
        from bayesprem.storage import save

        save(self, path)

    def further_tables(self, level: float) -> dict[str, tuple[str, pd.DataFrame]]:
        """What a report should show besides the parameters.

        Args:
            level: The probability of any interval.

        Returns:
            A title and a frame, by key.
        """
        return {}

    def _heading(self) -> list[str]:
        seen = repr(self.data) if self.data != Experience() else "no data"
        return [f"{self._how} posterior of {self.model!r}", f"given {seen}"]

    def __repr__(self) -> str:
        table = self.summary().rename_axis(None).to_string(float_format="{:,.5g}".format)
        return "\n".join([*self._heading(), table])

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading()))
        table = self.summary().rename_axis(None).to_html(float_format="{:,.5g}".format, border=0)
        return f"<p>{heading}</p>{table}<p><small>90 % equal-tailed intervals.</small></p>"


def _posterior_weights(points: WeightedPoints, name: str, prior: Mixture) -> np.ndarray:
    if isinstance(points, Independent):
        points, name = points.owner(name)
    sizes = [
        len(parts_of(c)) * (w > 0) for w, c in zip(prior.weights, prior.components, strict=True)
    ]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    if isinstance(points, Conjugate):
        return np.bincount(owner, points.shares, len(sizes))
    # Each point's own component probabilities, averaged; a point mass outweighs any density.
    x, rows = points.values[name], []
    for weight, part in parts_of(prior):
        rows.append(weight * (part.pdf(x) if isinstance(part, Prior) else 1e200 * (x == part)))
    odds = np.array(rows) + 1e-300
    return np.bincount(owner, odds / odds.sum(axis=0) @ points.weights, len(sizes))
