"""`from_draws`: a posterior from draws that were made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import ConvergenceWarning, InputError, NoExactAnswerError, warn
from bayesprem.inference.sampled import Chains, Run, SampledPosterior
from bayesprem.model import Domain, Model
from bayesprem.priors import Parameter, Prior

GIVEN = "given"  # in place of a sampler's name
_LARGEST_R_HAT = 1.05


def from_draws(model: Model, *, threshold: float | None = None, **parameters: Any) -> GivenDraws:
    """Price the draws of your own model, from PyMC, Bambi, Stan or anywhere else.

    Args:
        model: Gives the family, such as ``Compound(frequency.Poisson(), severity.Lognormal())``.
            Its priors are not used. A parameter that it fixes at a number may be left out below.
        threshold: As in `Experience`: the counts and the prediction are of the claims above it.
        parameters: Next period's value of each parameter, under its name in ``summary()``: a
            number, flat draws, or draws by chain and draw. The i-th draws of all go together.

    Returns:
        A sampled posterior, without `check` and whatever else needs the data. A premium is
        ``inf`` if it is so under any one draw.

    >>> from bayesprem import Compound, frequency, severity
    >>> family = Compound(frequency.Poisson(), severity.Exponential())
    >>> posterior = from_draws(family, frequency_rate=[1, 3], severity_rate=[0.1, 0.01])
    >>> float(posterior.bayes_premium())  # the average of 1 × 10 and 3 × 100
    155.0
    """
    if not isinstance(model, Model):
        raise InputError(
            "from_draws takes one of this package's models first, to name the family, such as "
            f"bp.Compound(frequency.Poisson(), severity.Lognormal()); got {type(model).__name__}."
        )
    priors = model.priors()
    given = {k: x for k, x in priors.items() if isinstance(x, int | float)} | parameters
    if given.keys() != priors.keys():
        unknown, missing = given.keys() - priors.keys(), priors.keys() - given.keys()
        fault = f"has no {_names(unknown)}" if unknown else f"also needs {_names(missing)}"
        raise InputError(
            f"The model {fault}. Give a number or draws for each of {', '.join(priors)}."
        )
    chains = _paired({name: _by_chain(name, given[name]) for name in priors})
    domains = model.domains()  # the rates of RiskClasses and TwoStream have none of their own
    ranges = {name: _range(name, x, domains.get(name, Domain(0))) for name, x in chains.items()}
    _check_together(model, chains)
    family, data = model.with_priors(ranges).prepare(Experience(threshold=threshold))
    count, length = next(iter(chains.values())).shape
    posterior = GivenDraws(family, data, Run(GIVEN, length, 0, count, 0), chains, {})
    if (
        count > 1
        and length >= 50
        and (r_hat := posterior.summary()["r_hat"]).max() > _LARGEST_R_HAT
    ):
        warn(
            f"The chains disagree about {r_hat.idxmax()} (R-hat is {r_hat.max():.2f}), so prices "
            "from these draws cannot be trusted. Sample for longer.",
            ConvergenceWarning,
        )
    return posterior


def _names(names: set[str]) -> str:
    return " and ".join(sorted(names))


def _by_chain(name: str, value: Any) -> np.ndarray:
    """A chain × draw array, from a number, a list, a series or a labelled array."""
    dims = getattr(value, "dims", None) or ()
    if {"chain", "draw"} == set(dims):
        value = value.transpose("chain", "draw")
    elif len(dims) > 1:
        raise InputError(
            f"{name} has the dimensions {', '.join(map(str, dims))}, but must have one value for "
            "each draw. Pick the risk to price, as with .sel() or .isel()."
        )
    try:
        x = np.array(value, ndmin=2)
    except ValueError:  # chains of different lengths
        x = np.array(None)
    if x.dtype.kind not in "iuf" or not x.size or x.ndim > 2:
        found = f"shape {np.shape(value)}" if x.dtype.kind in "iuf" else type(value).__name__
        raise InputError(
            f"{name} must be a number, flat draws, or an array by chain and draw; got {found}."
        )
    x = x.T if x.shape[1] == 1 else x
    if x.shape[0] > x.shape[1]:
        raise InputError(
            f"{name} has the shape {x.shape}, which would be more chains than draws. Put the "
            "chains first; or, if its columns are different risks, pick one."
        )
    return x.astype(float)


def _paired(arrays: Chains) -> Chains:
    """All in one shape. Flat draws are read as chain after chain."""
    varying = {name: x.shape for name, x in arrays.items() if x.size > 1}
    shape = max(varying.values(), default=(1, 100))
    if any(own not in (shape, (1, shape[0] * shape[1])) for own in varying.values()):
        found = ", ".join(f"{name} has {a} × {b:,}" for name, (a, b) in varying.items())
        raise InputError(f"Draws stay paired, so each parameter needs as many, but {found}.")
    return {name: np.resize(x, shape) for name, x in arrays.items()}


def _range(name: str, x: np.ndarray, domain: Domain) -> Parameter:
    """What stands in for the parameter's prior, once every draw is known to be possible."""
    possible = (x > domain.lower) & (x < domain.upper)
    if domain.discrete:
        possible &= x == np.floor(x)
    if not possible.all():
        first = int(possible.argmin())
        rule = f"a {'whole ' * domain.discrete}number between {domain.lower:g} and {domain.upper:g}"
        where = f" in {(~possible).sum():,} of its draws, the first at position {first:,}"
        raise InputError(
            f"{name} must be {rule}, but is {x.flat[first]:g}{where * bool(np.ptp(x) != 0)}. "
            "Check that it is on the model's own scale, and not a log or a log-odds."
        )
    if x.min() == x.max():
        return float(x.flat[0])
    kind = WholeDraws if domain.discrete else Draws
    return kind(float(x.min()), float(x.max()), float(x.mean()), float(x.std()))


def _check_together(model: Model, chains: Chains) -> None:
    """Some models also restrict their parameters jointly."""
    for prefix, part in model.parts().items():
        own = {name: chains[prefix + name].ravel() for name in part.priors()}
        allowed = np.asarray(part.allows(own))
        if not allowed.all():
            first = int(allowed.argmin())
            values = ", ".join(f"{name} = {x[first]:g}" for name, x in own.items())
            raise InputError(
                f"{part.title()} does not allow {values} together (the draw at position "
                f"{first:,}). Restrict the model that made the draws in the same way."
            )


def _needs_data(*_: Any, **__: Any) -> NoReturn:
    raise NoExactAnswerError(
        "These draws were made elsewhere, and their priors and data are not known here. "
        "So there is no exact posterior to compute or to check against."
    )


@dataclass(frozen=True, repr=False)
class Draws(Prior):
    """Stands in for a prior. A model decides from its range which premiums are infinite."""

    lower: float
    upper: float
    mean: float
    sd: float
    is_drawn = True  # so its ends are no bounds that someone chose

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    log_pdf = cdf = quantile = _needs_data

    def __repr__(self) -> str:
        return f"<draws from {self.lower:.4g} to {self.upper:.4g}>"


class WholeDraws(Draws):
    discrete = True


class GivenDraws(SampledPosterior):
    """What `from_draws` returns."""

    _has_priors = False

    def __init__(self, model: Model, data: Experience, run: Run, chains: Chains, stats: Chains):
        super().__init__(model, data, run, chains, stats)
        self.points.exhaustive = True

    check = log_marginal_likelihood = _needs_data

    def _heading(self) -> list[str]:
        above = f", above {self.data.threshold:,.10g}" if self.data.threshold else ""
        return [
            f"{self.run.chains} × {self.run.draws:,} given draws of {self.model.title()}{above}"
        ]
