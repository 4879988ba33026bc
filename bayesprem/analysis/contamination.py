"""The Bayes premium when priors become (1 − ε)·prior + ε·contaminant, and its extremes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.errors import InfinitePremium, InputError
from bayesprem.loss.risk import Risk
from bayesprem.loss.terms import Terms
from bayesprem.model import POSITIVE, UNIT, Domain, Model
from bayesprem.numerics.grid_search import Place, refined
from bayesprem.principles import Principle
from bayesprem.priors import Beta, Gamma, Parameter, Prior, Uniform, mean_of

# Positions on the log or logit scale that stand for the two ends of a parameter's range.
REACH = 28.0


def contaminable(model: Model) -> dict[str, Domain]:
    """The parameters whose limits can be decided: rates and shares, alone in their part."""
    return {
        prefix + name: domain
        for prefix, part in model.parts().items()
        for name, domain in part.domains().items()
        if len(part.priors()) == 1 and name in part.priors() and domain in (POSITIVE, UNIT)
    }


@dataclass(frozen=True)
class Contaminant:
    """Uniform from ``lower`` to ``upper``, or a point mass where they are equal.

    An end at the edge of the parameter's range (0, 1 or inf) is a limit, approached and not met.
    """

    lower: float
    upper: float

    def __repr__(self) -> str:
        if self.lower == self.upper:
            return f"a point mass at {self.lower:.6g}"
        return f"uniform from {self.lower:.6g} to {self.upper:.6g}"


@dataclass(frozen=True)
class Contaminants:
    """One parameter's extreme contaminants, by the position of their one free end.

    Over all contaminants they are point masses. Over unimodal ones they are uniform, with the
    other end at the prior's ``mode``.
    """

    is_share: bool  # whether the parameter lies below 1
    centre: float
    mode: float | None
    above_only: bool

    @classmethod
    def of(cls, model: Model, name: str, contamination: str) -> Contaminants:
        domains = contaminable(model)
        if name not in domains:
            raise InputError(
                f"{name!r} cannot be contaminated. That takes the only parameter of a model, such "
                "as Poisson without a trend, PoissonLindley, Exponential or TwoStream. "
                f"This model has {', '.join(domains) or 'none'}."
            )
        prior, mode = model.priors()[name], None
        if contamination != "any":
            mode = prior.peak() if isinstance(prior, Prior) else prior
            if mode is None:
                raise InputError(
                    f'{name}\'s prior {prior!r} has no single mode. Use contamination="any".'
                )
        return cls(domains[name] == UNIT, mean_of(prior), mode, contamination == "unimodal_above")

    def value(self, u: float) -> float:
        return float(special.expit(u)) if self.is_share else self.centre * math.exp(u)

    def position(self, x: float) -> float:
        u = special.logit(x) if self.is_share else special.xlogy(1, x / self.centre)
        return float(np.clip(u, -REACH, REACH))

    @property
    def ends(self) -> tuple[float, float]:
        return self.position(self.mode or 0) if self.above_only else -REACH, REACH

    def prior(self, u: float) -> Parameter:
        x = self.value(u)
        if self.mode is None or math.isclose(x, self.mode, rel_tol=1e-7):
            return x
        return Uniform(lower=min(x, self.mode), upper=max(x, self.mode))

    def named(self, u: float) -> Contaminant:
        x = self.value(u)
        if abs(u) >= REACH:
            x = 0.0 if u < 0 else 1.0 if self.is_share else math.inf
        other = x if self.mode is None else self.mode
        return Contaminant(min(x, other), max(x, other))

    def near_zero(self) -> Parameter | None:
        """A prior with infinite moments just where contaminants near 0 have unbounded ones."""
        if self.mode and self.above_only:
            return None
        if self.mode:
            return Uniform(lower=0, upper=self.mode)
        return (
            Beta(alpha=1e-6, beta=1) if self.is_share else Gamma(shape=1e-6, rate=1 / self.centre)
        )

    def vague(self) -> Parameter:
        """A prior that lets the data alone place the parameter."""
        return Beta(alpha=1, beta=1) if self.is_share else Gamma(shape=1, rate=1e-14 / self.centre)


class _Ratio:
    """Answers a principle with the numerator and denominator of its Bayes premium."""

    def __init__(self, risk: Risk) -> None:
        self._risk = risk

    def net_premium(self) -> tuple[float, float]:
        return self._risk.net_premium(), 1.0

    def modified_variance_premium(self) -> tuple[float, float]:
        return self._risk.modified_variance_moments()

    def esscher_premium(self, h: float) -> None:
        raise InputError("premium_bounds takes the principles Net and ModifiedVariance.")

    exponential_premium = esscher_premium


class Bound(NamedTuple):
    """An extreme premium, the contaminants that attain it, and why it is infinite, if it is."""

    premium: float
    contaminants: dict[str, Contaminant]
    reason: str = ""


class Contaminated:
    """The premium is linear in each prior above and below its fraction bar, so each choice of
    prior or contaminant adds one term, weighted by its marginal likelihood."""

    def __init__(
        self, model: Model, data: Experience, principle: Principle, terms: Terms, contamination: str
    ) -> None:
        self.model, self.data = model.prepare(data)
        self.principle, self.terms, self.contamination = principle, terms, contamination
        self._known: dict[Any, tuple[float, float, float]] = {}

    def term(self, changes: Mapping[str, Parameter]) -> tuple[float, float, float]:
        """The log marginal likelihood, the numerator and the denominator under those priors."""
        key = tuple(changes.items())
        if key not in self._known:
            model = self.model.with_priors(changes)
            points = model.exact_points(self.data)
            ratio: Any = _Ratio(model.risk(points, self.data, self.terms))
            parts: Any = self.principle.bayes_premium(ratio)
            self._known[key] = points.log_evidence, parts[0], parts[1]
        return self._known[key]

    def premium(self, epsilon: Mapping[str, float], contaminants: Mapping[str, Parameter]) -> float:
        terms = []
        for swapped in itertools.product((False, True), repeat=len(contaminants)):
            chosen = dict(zip(contaminants, swapped, strict=True))
            share = math.prod(epsilon[k] if swap else 1 - epsilon[k] for k, swap in chosen.items())
            log_evidence, *ratio = self.term({k: q for k, q in contaminants.items() if chosen[k]})
            terms.append((log_evidence + math.log(share), *ratio))
        logs, above, below = np.array(terms).T
        weights = special.softmax(logs)
        return float(weights @ above / (weights @ below))

    def bounds(self, epsilon: Mapping[str, float]) -> tuple[float, Bound, Bound]:
        """The premium and its extremes: a scan of the extreme contaminants, then a search."""
        every = {name: Contaminants.of(self.model, name, self.contamination) for name in epsilon}
        families = {name: family for name, family in every.items() if epsilon[name] > 0}
        try:
            premium = self.premium(epsilon, {})
        except InfinitePremium as reason:
            infinite = Bound(math.inf, {}, f"so is the premium itself: {reason}")
            return math.inf, infinite, infinite
        if not families:
            return premium, Bound(premium, {}), Bound(premium, {})
        ridge = len(families) > 1 and self.contamination == "any"
        scan = self._scan(families, ridge)

        def extreme(sign: int) -> Bound:
            def cost(place: Place) -> float:
                priors = {k: families[k].prior(u) for k, u in zip(families, place, strict=True)}
                try:
                    return sign * self.premium(epsilon, priors)
                except InfinitePremium:
                    return sign * 1e300

            found = refined(cost, {place: cost(place) for place in scan}, ridge)
            least = min(found.values())
            # Where the premium only levels off, the limit is what attains the bound.
            ties = [place for place, value in found.items() if value <= least + 1e-9 * abs(least)]
            best = max(ties, key=lambda place: sum(abs(u) >= REACH for u in place))
            named = {k: families[k].named(u) for k, u in zip(families, best, strict=True)}
            return Bound(float(sign * least) if abs(least) < 1e300 else math.inf, named)

        return premium, extreme(1), self._pole(families) or extreme(-1)

    def _pole(self, families: dict[str, Contaminants]) -> Bound | None:
        """An infinite upper bound, from the orders of the poles: a search would miss a log."""
        for name, family in families.items():
            try:
                if (probe := family.near_zero()) is not None:
                    self.term({name: probe})
            except InfinitePremium:
                reason = (
                    f"the data do not rule out so small a {name} that the loss has no bound. "
                    "A limit on each claim, or more data, may cure it."
                )
                return Bound(math.inf, {name: family.named(-REACH)}, reason)
            # At infinity the likelihood falls exponentially or not at all, so two points tell.
            (near, small, _), (far, large, _) = (
                self.term({name: family.value(u)}) for u in (REACH - 5, REACH)
            )
            if not family.is_share and far - near > -1 and large > 100 * small:
                reason = f"nothing rules out a {name} as large as one likes. Any exposure cures it."
                return Bound(math.inf, {name: family.named(REACH)}, reason)
        return None

    def _scan(self, families: dict[str, Contaminants], ridge: bool) -> list[Place]:
        """Places about each prior's centre and where the data point, and both ends."""
        coarse, axes = len(families) > 1 and not ridge, []
        steps = np.array([0.7, 2.0] if coarse else [0.25, 0.5, 1, 1.5, 2, 3, 4.5, 7])
        steps = np.r_[-steps, 0, steps]
        for name, family in families.items():
            middle, spread = self._likely(name, family, {})
            around = family.position(family.mode or family.centre) + steps
            points = np.r_[around, middle + min(spread, 1.3) * steps, -REACH, REACH]
            points = np.r_[points, self._break_even(name, family, middle, spread, coarse)]
            axes.append(np.unique(np.clip(points, *family.ends)).tolist())
        places = list(itertools.product(*axes))
        if ridge:
            # Totals alone leave one, along which the likelihood may grow without end.
            (first, along), (second, across) = families.items()
            for u in (*axes[0], 10, 15, 20, 24):
                places.append((u, self._likely(second, across, {first: along.value(u)})[0]))
        return places

    def _likely(
        self, name: str, family: Contaminants, given: dict[str, float]
    ) -> tuple[float, float]:
        """Where the data alone put a parameter, and how sharply."""
        points = self.model.with_priors(given | {name: family.vague()}).exact_points(self.data)
        low, middle, high = (family.position(points.quantile(name, p)) for p in (0.16, 0.5, 0.84))
        return middle, (high - low) / 2

    def _break_even(
        self, name: str, family: Contaminants, middle: float, spread: float, coarse: bool
    ) -> list[float]:
        """Places about where a contaminant begins to fit worse than the prior.

        If the prior and the data conflict that is far out, and the extreme lies just short of it.
        """
        from scipy import optimize

        def lead(u: float) -> float:
            return self.term({name: family.value(u)})[0] - self.term({})[0]

        points: list[float] = []
        for end in (-REACH, REACH):
            start = middle + math.copysign(min(spread, 1.3) * 2, end)
            if abs(start) < REACH and lead(start) > 0 > lead(end):
                edge = optimize.brentq(lead, start, end, xtol=1e-3 * spread)
                # How far it is to where the log-likelihood has risen by 1.
                unit = 1e-2 * spread / (lead(edge + 1e-2 * spread) - lead(edge))
                gaps = (0, 6) if coarse else (-6, -2, 1, 3, 5, 8, 12)
                points += [edge + gap * unit for gap in gaps]
        return points
