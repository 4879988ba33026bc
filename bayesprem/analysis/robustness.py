"""How far a premium moves if the prior is wrong (Hernández-Bastida et al. 2011)."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.analysis.contamination import Contaminant, Contaminated, contaminable
from bayesprem.data.experience import Experience
from bayesprem.errors import InfinitePremiumWarning, InputError, choice, number, warn
from bayesprem.loss.terms import Terms
from bayesprem.model import Model
from bayesprem.principles import Principle, as_principle
from bayesprem.priors import Prior
from bayesprem.progress import Progress, track

CLASSES = ("any", "unimodal", "unimodal_above")


@dataclass(frozen=True, repr=False)
class PremiumBounds:
    """The range of a Bayes premium over a class of contaminated priors.

    ``lower_contaminant`` and ``upper_contaminant`` give, by parameter, what attains each bound.
    """

    premium: float
    lower: float
    upper: float
    lower_contaminant: dict[str, Contaminant]
    upper_contaminant: dict[str, Contaminant]
    epsilon: dict[str, float]
    contamination: str
    _problem: Contaminated = field(compare=False)

    @property
    def sensitivity(self) -> float:
        """Half the range, as a percentage of the premium."""
        return _sensitivity(self.premium, self.lower, self.upper)

    def curve(
        self, against: str = "epsilon", values: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The bounds at other values of one thing.

        Args:
            against: "epsilon" gives every contaminated prior that ε. "loss" replaces the data by
                one period with that total, or for a count model that count.
            values: By default, an even spread.

        Returns:
            The ``premium``, ``lower``, ``upper`` and ``sensitivity`` at each value.
        """
        by_loss = choice("against", against, ("epsilon", "loss")) == "loss"
        usual = np.linspace(0, max(0.3, *self.epsilon.values()), 7)
        points: Any = values if values is not None else self._losses() if by_loss else usual
        own, rows = self._problem, {}
        for x in track(points, "Bounding the premium"):
            if by_loss:
                data = own.model.one_period(x, own.data)
                other = Contaminated(own.model, data, own.principle, own.terms, own.contamination)
                premium, lower, upper = other.bounds(self.epsilon)
            else:
                share = number("epsilon", x, at_least=0, below=1)
                premium, lower, upper = own.bounds(dict.fromkeys(self.epsilon, share))
            figures = premium, lower.premium, upper.premium
            rows[x] = *figures, _sensitivity(*figures)
        columns = ["premium", "lower", "upper", "sensitivity"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=against), columns)

    def _losses(self) -> np.ndarray:
        """Up to four times a typical period's loss."""
        model, data = self._problem.model, self._problem.data
        points = model.exact_points(data)
        known = model.fixed_at({name: points.moments(name)[0] for name in points.names})
        # Claims above a threshold may have no mean.
        cap = 100 * data.lowest_threshold if model.has_sizes and data.lowest_threshold else None
        typical = known.exact(Experience(threshold=data.lowest_threshold)).bayes_premium(limit=cap)
        losses = np.linspace(data.lowest_threshold, 4 * typical, 13)
        return losses if model.has_sizes else np.unique(np.r_[:5, losses.round()]).astype(int)

    def plot(
        self, against: str = "epsilon", values: Sequence[float] | None = None, ax: Any = None
    ) -> Any:
        """Draw `curve`.

        Args:
            against: As in `curve`.
            values: Likewise.
            ax: The Matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from bayesprem.report.premium_plots import plot_bounds

        return plot_bounds(self.curve(against, values), self._problem.model.has_sizes, ax)

    def _lines(self) -> list[str]:
        def at(contaminants: dict[str, Contaminant]) -> str:
            return "".join(f"; {name}: {where!r}" for name, where in contaminants.items())

        shares = ", ".join(f"{name} by {share:g}" for name, share in self.epsilon.items())
        return [
            f"Premium {self.premium:,.6g}, with {shares} contaminated ({self.contamination})",
            f"lower {self.lower:,.6g}{at(self.lower_contaminant)}",
            f"upper {self.upper:,.6g}{at(self.upper_contaminant)}",
            f"sensitivity {self.sensitivity:,.3g} %",
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(html.escape, self._lines()))}</p>"


def _sensitivity(premium: float, lower: float, upper: float) -> float:
    return 50 * (upper - lower) / premium if upper < math.inf else math.inf


def premium_bounds(
    model: Model,
    data: Experience | None = None,
    principle: Principle | None = None,
    epsilon: Mapping[str, float] | float = 0.1,
    contamination: str = "any",
    *,
    exposure: float = 1,
    deductible: float = 0,
    limit: float | None = None,
) -> PremiumBounds:
    """The range of the Bayes premium when a prior may be wrong with probability ε.

    Args:
        model: Its contaminated parts must have one parameter each.
        data: Without data, the range is that of the collective premium.
        principle: `Net` (the default) or `ModifiedVariance`.
        epsilon: By parameter; one number serves every prior that can be contaminated.
        contamination: What the prior may be instead: "any" distribution; any "unimodal" one with
            the same mode; or "unimodal_above", one with no mass below that mode.
        exposure: Next period's volume.
        deductible: Taken off each claim.
        limit: The most that is paid on each claim.

    Returns:
        The premium with its ``lower`` and ``upper`` bounds, and what attains each.

    >>> from bayesprem import frequency, priors
    >>> model = frequency.Poisson(rate=priors.Gamma(shape=2, rate=7))
    >>> bounds = premium_bounds(model, Experience(counts=[1]), epsilon=0.1)
    >>> round(bounds.lower, 3), round(bounds.premium, 3), round(bounds.upper, 3)
    (0.359, 0.375, 0.602)
    """
    if not isinstance(model, Model):
        raise InputError(f"premium_bounds takes a model and its data, got {type(model).__name__}.")
    model, data = model.prepare(data)
    if not isinstance(epsilon, Mapping):
        free = [k for k, prior in model.priors().items() if isinstance(prior, Prior)]
        epsilon = dict.fromkeys([k for k in free if k in contaminable(model)] or free, epsilon)
    if not epsilon:
        raise InputError("epsilon must name a parameter, such as {'severity_rate': 0.15}.")
    shares = {k: number(f"epsilon of {k}", x, at_least=0, below=1) for k, x in epsilon.items()}
    terms = Terms.checked(exposure, deductible, limit)
    model.check_terms(data, terms)
    contamination = choice("contamination", contamination, CLASSES)
    problem = Contaminated(model, data, as_principle(principle), terms, contamination)
    with Progress("Bounding the premium"):
        premium, lower, upper = problem.bounds(shares)
    if upper.reason:
        warn(f"The upper bound is infinite: {upper.reason}", InfinitePremiumWarning)
    where = lower.contaminants, upper.contaminants
    return PremiumBounds(
        premium, lower.premium, upper.premium, *where, shares, contamination, problem
    )
