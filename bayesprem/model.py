"""What every model does: `build`, `fit` and `exact`. A model's own file fills in the hooks.

`CountModel` and `SizeModel` fill in most of them, from a law and a PyMC graph.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, NoExactAnswerError, choice, number, whole
from bayesprem.inference.observations import Observations
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.sampled import Run, SampledPosterior, sampled_posterior
from bayesprem.loss.terms import Terms
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import Mixture, Parameter, Prior, describe, parts_of
from bayesprem.priors.base import refuse_pymc

if TYPE_CHECKING:
    import pymc as pm

    from bayesprem.inference.sampling.graph import Graph
    from bayesprem.loss.risk import Risk

SAMPLERS = ("nuts", "metropolis")


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take, both ends left out."""

    lower: float = -math.inf
    upper: float = math.inf
    discrete: bool = False

    def check(self, name: str, value: object) -> Parameter:
        """``value`` if it is a number or a prior within the range, or an `InputError`."""
        refuse_pymc(name, value)
        if not isinstance(value, Prior):
            if self.discrete:
                return whole(name, value, at_least=1)
            return number(name, value, above=self.lower, below=self.upper)
        if value.discrete != self.discrete:
            kind = "DiscreteUniform, Poisson or a whole number" if self.discrete else "continuous"
            raise InputError(f"{name} cannot have the prior {value!r}: it must be {kind}.")
        for _, part in parts_of(value):
            if not isinstance(part, Prior):
                self.check(name, part)
            elif part.support[0] < self.lower or part.support[1] > self.upper:
                raise InputError(
                    f"{name} lies between {self.lower:g} and {self.upper:g}, but the prior "
                    f"{part!r} reaches from {part.support[0]:g} to {part.support[1]:g}. "
                    "Choose a prior that stays within the range."
                )
        return value


REAL, POSITIVE, UNIT, WHOLE = Domain(), Domain(0), Domain(0, 1), Domain(0, discrete=True)


def parameter(domain: Domain, default: Parameter | None = None) -> Any:
    """Declare one of a model's parameters.

    Args:
        domain: The values that it may take, such as `POSITIVE`.
        default: Its default prior. Without one, the model's ``_defaults`` takes one from the data.

    Returns:
        The dataclass field.
    """
    return field(default=default, metadata={"domain": domain})


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """An immutable description of how claims arise. All rows of the data share its parameters."""

    has_sizes: ClassVar[bool] = True  # whether its loss is money, and not a count
    component_names: ClassVar[tuple[str, ...]] = ()  # of its mixture prior, if they have names

    def __post_init__(self) -> None:
        for f in fields(self):
            if "domain" in f.metadata:
                value = getattr(self, f.name)
                if value is not None:
                    value = f.metadata["domain"].check(f"{type(self).__name__}'s {f.name}", value)
                object.__setattr__(self, f.name, f.default if value is None else value)

    def build(self, data: Experience | None = None, sampler: str | None = None) -> pm.Model:
        """The PyMC model, to read, sample or extend yourself.

        Args:
            data: The experience. Without it the model holds only the priors.
            sampler: "nuts" or "metropolis" for a form that suits that sampler. It has the same
                posterior, but may be harder to read: for NUTS, m is summed out.

        Returns:
            A `pymc.Model`. `bayesprem.from_draws` prices draws from it.
        """
        sampler = None if sampler is None else choice("sampler", sampler, SAMPLERS)
        model, data = self.prepare(data)
        from bayesprem.inference.sampling.samplers import build

        return build(model, data, sampler)[0]

    def fit(
        self,
        data: Experience | None = None,
        sampler: str = "nuts",
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> SampledPosterior:
        """Sample the posterior with PyMC; without data, the prior.

        Args:
            data: The experience.
            sampler: "nuts", or "metropolis" for one variable at a time.
            draws: For each chain: 2,000, or 3,000 for Metropolis.
            tune: Warm-up draws for each chain: 1,000.
            chains: How many chains.
            seed: The same seed gives the same draws. Without one, ``posterior.seed`` says which
                was used.
            progress: Whether to report on standard error. By default only what takes a while.

        Returns:
            The sampled posterior, whose premiums carry their Monte Carlo error.
        """
        run = Run.checked(choice("sampler", sampler, SAMPLERS), draws, tune, chains, seed)
        model, data = self.prepare(data)
        posterior = sampled_posterior(model, data, run, progress)
        model.review(posterior.points, data)
        return posterior

    def exact(self, data: Experience | None = None) -> Posterior:
        """The posterior in closed form or by quadrature, without PyMC.

        Args:
            data: The experience. Without it the result is the prior.

        Returns:
            The posterior, good to about six digits.
        """
        model, data = self.prepare(data)
        points = model.exact_points(data)
        model.review(points, data)
        return model.posterior_class(sampled=False)(model, data, points)

    def prepare(self, data: Experience | None) -> tuple[Self, Experience]:
        """Refuse data that the model cannot use; give it with its default priors, and the data."""
        if data is None:
            data = Experience()
        if not isinstance(data, Experience):
            raise InputError(
                f"The data must be an Experience, not {type(data).__name__}. "
                "Use bp.Experience(counts=[...]), Experience.from_table({...}) or bp.read(...)."
            )
        for kind in ("factors", "covariates"):
            if names := getattr(data, kind):
                raise InputError(
                    f"{type(self).__name__} gives every row the same parameters, so it cannot "
                    f"use the {kind} {', '.join(names)}. Use bp.calibrate, and for one risk "
                    f"tariff.posterior(history). Or leave them out: data.replace({kind}=None)."
                )
        return self._resolve(data), data

    def __repr__(self) -> str:
        return describe(self, self.keywords())

    # Hooks that describe the model. The defaults suit one whose fields are all `parameter`s.

    def title(self) -> str:
        """Its name in a report."""
        return type(self).__name__

    def keywords(self) -> dict[str, Any]:
        """The arguments that would make this model again. It is saved as these."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def parts(self) -> dict[str, Model]:
        """The models that it is made of, by the prefix of their parameters' names."""
        return {"": self}

    def priors(self) -> dict[str, Parameter]:
        """Each parameter's prior or fixed value; None for a default that awaits the data."""
        return self.keywords()

    def domains(self) -> dict[str, Domain]:
        """The values that each parameter may take."""
        return {f.name: f.metadata["domain"] for f in fields(self) if "domain" in f.metadata}

    def with_priors(self, changes: Mapping[str, Parameter]) -> Model:
        """The same model with other priors, named as in `priors`."""
        return replace(self, **changes)

    def fixed_at(self, means: Mapping[str, float]) -> Model:
        """The plug-in model: each parameter at its mean, or the nearest value allowed."""
        return self.with_priors(means)

    def allows(self, values: Mapping[str, Any]) -> Any:
        """Whether values, each within its own range, may go together."""
        return True

    def one_period(self, loss: float, like: Experience) -> Experience:
        """The data of one period with that loss, recorded as ``like`` was."""
        return Experience(totals=[loss], threshold=like.lowest_threshold)

    # Hooks that learn from the data. All but the first are called on the prepared model.

    @abstractmethod
    def _resolve(self, data: Experience) -> Self:
        """Refuse data that the model cannot use, and fill in the default priors."""

    @abstractmethod
    def add_to(self, graph: Graph, data: Experience) -> None:
        """Add the priors and the likelihood to the current PyMC model."""

    def exact_points(self, data: Experience) -> WeightedPoints:
        """The exact posterior. It shares no density code with `add_to`: each checks the other."""
        raise NoExactAnswerError(f"{type(self).__name__} has no exact posterior. Use fit().")

    def posterior_class(self, sampled: bool) -> type[Any]:
        """What `fit` or `exact` returns, for a model whose posterior answers further questions."""
        return SampledPosterior if sampled else Posterior

    def multimodal(self, draws: WeightedPoints, data: Experience) -> list[str]:
        """The parameters whose posterior may have a peak that every chain has missed."""
        return [name for name, prior in self.priors().items() if isinstance(prior, Mixture)]

    @abstractmethod
    def observations(self, data: Experience) -> list[Observations]:
        """The data point by point, for predictive checks and leave-one-out."""

    def review(self, points: WeightedPoints, data: Experience) -> None:  # noqa: B027
        """Warn where the fitted model sits badly with the data."""

    # Hooks that price.

    def check_terms(self, data: Experience, terms: Terms) -> None:  # noqa: B027
        """Refuse terms of cover that the model cannot price. It needs no posterior."""

    def review_terms(self, data: Experience, terms: Terms) -> None:  # noqa: B027
        """Warn of terms that give the mean intended, but probably not the spread about it."""

    @abstractmethod
    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk:
        """Next period's loss. The terms have passed `check_terms`."""
