"""How far a premium moves if the prior is wrong (Hernández-Bastida et al. 2011)."""

from __future__ import annotations

import html
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.analysis.contamination import REACH, Contaminant, Contaminants, Contaminated
from bayesprem.data.experience import Experience
from bayesprem.errors import (
    InfinitePremium,
    InfinitePremiumWarning,
    InputError,
    choice,
    number,
    warn,
)
from bayesprem.loss.terms import Terms
from bayesprem.model import Domain, Model
from bayesprem.principles import Principle, as_principle
from bayesprem.priors import Prior, mean_of

CLASSES = ("any", "unimodal", "unimodal_above")
Place = tuple[float, ...]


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
    _search: _Search = field(compare=False)

    @property
    def sensitivity(self) -> float:
        """Half the range, as a percentage of the premium."""
        return 50 * (self.upper - self.lower) / self.premium if self.upper < math.inf else math.inf

    def curve(
        self, against: str = "epsilon", values: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """The premium, its bounds and its sensitivity at other values of one thing.

        ``against="epsilon"`` gives every contaminated prior that ε. ``against="loss"`` replaces
        the data by one period with that total, or for a count model that count.
        """
        search, rows = self._search, {}
        problem, is_money = search.problem, self._search.is_money
        if choice("against", against, ("epsilon", "loss")) == "epsilon":
            for x in (
                np.linspace(0, max(0.3, *self.epsilon.values()), 7) if values is None else values
            ):
                share = number("epsilon", x, at_least=0, below=1)
                rows[share] = search.bounds(dict.fromkeys(self.epsilon, share))[0]
        else:
            usual = np.linspace(0, 4 * search.typical_loss(), 13) if values is None else None
            if usual is not None and not is_money:
                usual = np.unique(np.r_[np.arange(5), usual.round()]).astype(int)
            for x in values if usual is None else usual:  # type: ignore[union-attr]
                data = problem.model.one_period(x, problem.data)
                other = Contaminated(*problem.model.prepare(data), problem.principle, problem.terms)
                rows[x] = _Search(other, self.contamination).bounds(self.epsilon)[0]
        columns = ["premium", "lower", "upper", "sensitivity"]
        figures = [[getattr(bounds, name) for name in columns] for bounds in rows.values()]
        return pd.DataFrame(figures, pd.Index(list(rows), name=against), columns)

    def plot(
        self, against: str = "epsilon", values: Sequence[float] | None = None, ax: Any = None
    ) -> Any:
        """Draw `curve`, and return the Matplotlib axes."""
        from bayesprem.report.premium_plots import plot_bounds

        return plot_bounds(self.curve(against, values), self._search.is_money, ax)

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


class _Search:
    """Scans the extreme contaminants, then refines the best. Poles are settled beforehand."""

    def __init__(self, problem: Contaminated, contamination: str) -> None:
        self.problem, self.contamination = problem, contamination
        self.is_money = problem.model.has_sizes

    def typical_loss(self) -> float:
        model, data = self.problem.model, self.problem.data
        points = model.exact_points(data)
        means = {name: points.moments(name)[0] for name in points.names}
        return model.fixed_at(means).exact().bayes_premium()

    def _contaminants(self, name: str) -> Contaminants:
        model = self.problem.model
        prior, domain = model.priors().get(name), _contaminable(model).get(name)
        if domain is None:
            raise InputError(
                f"{name!r} cannot be contaminated. That takes the one parameter of a Poisson, "
                "PoissonLindley or Exponential model, or a two-stream rate. "
                f"This model has {', '.join(_contaminable(model)) or 'none'}."
            )
        assert prior is not None
        mode = None
        if self.contamination != "any":
            mode = prior.peak() if isinstance(prior, Prior) else prior
            if mode is None:
                raise InputError(
                    f'{name}\'s prior {prior!r} has no single mode. Use contamination="any".'
                )
        return Contaminants(
            domain.upper == 1, mean_of(prior), mode, self.contamination == "unimodal_above"
        )

    def bounds(self, epsilon: dict[str, float]) -> tuple[PremiumBounds, str | None]:
        """The bounds, and why the upper one is infinite, if it is."""
        families = {name: self._contaminants(name) for name in epsilon}
        families = {name: family for name, family in families.items() if epsilon[name] > 0}

        def result(*figures: Any) -> PremiumBounds:
            return PremiumBounds(*figures, epsilon, self.contamination, self)  # type: ignore[call-arg]

        try:
            premium = self.problem.premium(epsilon, {})
        except InfinitePremium as reason:
            return result(
                math.inf, math.inf, math.inf, {}, {}
            ), f"so is the premium itself: {reason}"
        if not families:
            return result(premium, premium, premium, {}, {}), None

        def at(place: Place) -> float:
            priors = {
                name: f.prior(u) for (name, f), u in zip(families.items(), place, strict=True)
            }
            try:
                return self.problem.premium(epsilon, priors)
            except InfinitePremium:
                return math.inf

        def named(place: Place) -> dict[str, Contaminant]:
            return {name: f.named(u) for (name, f), u in zip(families.items(), place, strict=True)}

        scanned = {place: at(place) for place in self._scan(families)}
        ranges = [family.ends for family in families.values()]
        lower, low = _refined(at, scanned, ranges, 1)
        if pole := self._pole(families):
            name, where, why = pole
            return result(premium, lower, math.inf, named(low), {name: where}), why
        upper, high = _refined(at, scanned, ranges, -1)
        return result(premium, lower, upper, named(low), named(high)), None

    def _pole(self, families: dict[str, Contaminants]) -> tuple[str, Contaminant, str] | None:
        """Decided from the orders of the poles: a search would miss a logarithmic one."""
        for name, family in families.items():
            probe = family.near_zero()
            try:
                if probe is not None:
                    self.problem.term({name: probe})
            except InfinitePremium:
                reason = f"the data do not rule out a {name} near 0, where the loss has no bound"
                return name, family.named(-REACH), f"{reason}. More claims or a limit cure it."
            # At infinity the likelihood falls exponentially or not at all, so two points tell.
            (near, small, _), (far, large, _) = (
                self.problem.term({name: family.value(u)}) for u in (REACH - 5, REACH)
            )
            if not family.is_share and far - near > -1 and large > 100 * small:
                reason = f"nothing rules out a {name} as large as one likes. Any exposure cures it."
                return name, family.named(REACH), reason
        return None

    def _likely(
        self, name: str, family: Contaminants, given: dict[str, float]
    ) -> tuple[float, float]:
        """Where the data alone put a parameter, and how sharply."""
        points = self.problem.model.with_priors(given | {name: family.vague()}).exact_points(
            self.problem.data
        )
        low, middle, high = (family.position(points.quantile(name, p)) for p in (0.16, 0.5, 0.84))
        return middle, (high - low) / 2

    def _cliffs(
        self, name: str, family: Contaminants, middle: float, spread: float, coarse: bool
    ) -> list[float]:
        """Points about where a contaminant begins to fit worse than the prior.

        If the prior and the data conflict that is far out, and the extreme lies just short of it.
        """
        from scipy import optimize

        def lead(u: float) -> float:
            return self.problem.term({name: family.value(u)})[0] - self.problem.term({})[0]

        points: list[float] = []
        for end in (-REACH, REACH):
            start = middle + math.copysign(min(spread, 1.3) * 2, end)
            if abs(start) < REACH and lead(start) > 0 > lead(end):
                edge = optimize.brentq(lead, start, end, xtol=1e-3 * spread)
                nat = 1e-2 * spread / (lead(edge + 1e-2 * spread) - lead(edge))
                gaps = (0, 6) if coarse else (-6, -2, 1, 3, 5, 8, 12)
                points += [edge + gap * nat for gap in gaps]
        return points

    def _scan(self, families: dict[str, Contaminants]) -> list[Place]:
        single, axes = len(families) == 1, []
        coarse = not single and self.contamination != "any"
        steps = np.array([0.7, 2.0] if coarse else [0.25, 0.5, 1, 1.5, 2, 3, 4.5, 7])
        steps = np.r_[-steps, 0, steps]
        for name, family in families.items():
            middle, spread = self._likely(name, family, {})
            around = family.position(family.mode or family.centre) + steps
            points = np.r_[around, middle + min(spread, 1.3) * steps, -REACH, REACH]
            points = np.r_[points, self._cliffs(name, family, middle, spread, coarse)]
            axes.append(np.unique(np.clip(points, *family.ends)).tolist())
        places = list(itertools.product(*axes))
        if not single and not coarse:
            # Totals alone leave a ridge, along which the likelihood may grow without end.
            (first, along), (second, across) = families.items()
            for u in (*axes[0], 10, 15, 20, 24):
                places.append((u, self._likely(second, across, {first: along.value(u)})[0]))
        return places


def _refined(
    at: Callable[[Place], float],
    scanned: dict[Place, float],
    ranges: list[tuple[float, float]],
    sign: int,
) -> tuple[float, Place]:
    """The least of sign × premium, starting from the best places of the scan."""
    from scipy import optimize

    def cost(place: Any) -> float:
        return min(sign * at(tuple(map(float, np.atleast_1d(place)))), 1e300)

    found = {place: sign * value for place, value in scanned.items()}
    axes = [np.unique([place[i] for place in scanned]) for i in range(len(ranges))]
    boxes: list[tuple[float, float]] = []
    for start in sorted(found, key=found.__getitem__)[:2]:
        if len(boxes) == 1 and start[0] in boxes[0]:
            break  # the best place's neighbour, on a slope that has just been searched
        beside = [int(np.searchsorted(axis, u)) for axis, u in zip(axes, start, strict=True)]
        boxes = [
            (axis[max(i - 1, 0)], axis[min(i + 1, len(axis) - 1)])
            for axis, i in zip(axes, beside, strict=True)
        ]
        if len(ranges) == 1:
            inward = start[0] + 1e-3 * (sum(boxes[0]) - 2 * start[0])
            if start[0] in ranges[0] and cost(inward) > found[start] + 1e-7 * abs(found[start]):
                continue  # the end itself, which a search would only creep up to
            close = {"xatol": 2e-4 * (boxes[0][1] - boxes[0][0])}
            best = optimize.minimize_scalar(cost, bounds=boxes[0], options=close)
        else:
            corners = [
                max(box, key=lambda x: abs(x - u)) for box, u in zip(boxes, start, strict=True)
            ]
            simplex = [
                start,
                ((start[0] + corners[0]) / 2, start[1]),
                (start[0], (start[1] + corners[1]) / 2),
            ]
            options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": math.inf, "maxfev": 300}
            best = optimize.minimize(
                cost, start, method="Nelder-Mead", bounds=ranges, options=options
            )
        found[tuple(map(float, np.atleast_1d(best.x)))] = best.fun
    least = min(found.values())
    # Where the premium only levels off, the limit is what attains the bound.
    ties = [place for place, value in found.items() if value <= least + 1e-9 * abs(least)]
    return float(sign * least), max(ties, key=lambda place: sum(abs(u) >= REACH for u in place))


def _contaminable(model: Model) -> dict[str, Domain]:
    """The parameters whose limits can be decided: those that stand alone in their part."""
    alone = {prefix: part for prefix, part in model.parts().items() if len(part.priors()) == 1}
    return {prefix + k: d for prefix, part in alone.items() for k, d in part.domains().items()}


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
        exposure, deductible, limit: As in ``bayes_premium``.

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
        epsilon = dict.fromkeys([k for k in free if k in _contaminable(model)] or free, epsilon)
    if not epsilon:
        raise InputError("epsilon must name a parameter, such as {'severity_rate': 0.15}.")
    shares = {k: number(f"epsilon of {k}", x, at_least=0, below=1) for k, x in epsilon.items()}
    terms = Terms.checked(exposure, deductible, limit)
    model.check_terms(data, terms)
    problem = Contaminated(model, data, as_principle(principle), terms)
    bounds, fault = _Search(problem, choice("contamination", contamination, CLASSES)).bounds(shares)
    if fault:
        warn(f"The upper bound is infinite: {fault}", InfinitePremiumWarning)
    return bounds
