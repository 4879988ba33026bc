"""The options that choose a model, sample it, and state the cover."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from bayesprem.cli.options import panel
from bayesprem.cli.parsing import parse_model, parse_priors
from bayesprem.cli.running import working
from bayesprem.errors import InputError, choice

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.inference.posterior import Posterior
    from bayesprem.model import Model


SIZE_MODELS = "exponential, gamma, weibull, lognormal, pareto, single-parameter-pareto, "
SIZE_MODELS += "generalized-pareto"
_model, _sampling, _pricing = panel("Model"), panel("Sampling"), panel("Pricing")


@dataclass(frozen=True)
class Modelling:
    frequency: Annotated[
        str | None,
        _model(
            "poisson (the default), negative-binomial, poisson-lindley, "
            "truncated-generalized-poisson, 'TwoStream(...)', "
            "bivariate-truncated-generalized-poisson.",
            "NAME",
            "--frequency",
            "--model",
        ),
    ] = None
    severity: Annotated[str | None, _model(f"{SIZE_MODELS}, 'TwoStream(...)'.", "NAME")] = None
    prior: Annotated[
        list[str] | None,
        _model(
            "Such as 'rate=Gamma(shape=2, rate=10)', or m=6 to fix it. Repeatable.", "NAME=PRIOR"
        ),
    ] = None

    def model(self, data: "Experience") -> "Model":
        from bayesprem.compound import Compound

        priors = parse_priors(self.prior)
        if self.severity is None:
            if data.totals is not None or data.amounts is not None:
                raise InputError(
                    "The data have amounts of money, so name a model for them with --severity: "
                    f"{SIZE_MODELS}."
                )
            return _part(self.frequency or "poisson", "frequency", priors)
        if self.frequency is None and data.counts is None and data.totals is None:
            return _part(self.severity, "severity", priors)
        texts = {"frequency": self.frequency or "poisson", "severity": self.severity}
        names = {kind: vars(parse_model(text, kind)) for kind, text in texts.items()}
        own: dict[str, dict[str, Any]] = {kind: {} for kind in texts}
        for name, prior in priors.items():
            owners = [k for k in texts if name.startswith(f"{k}_")] or [
                k for k in texts if name in names[k]
            ]
            if len(owners) != 1:
                known = ", ".join(f"{kind}_{k}" for kind in texts for k in names[kind])
                raise InputError(f"--prior {name} must name one parameter of the model: {known}.")
            own[owners[0]][name] = prior
        return Compound(*(_part(text, kind, own[kind]) for kind, text in texts.items()))


def _part(text: str, kind: str, priors: dict[str, Any]) -> Any:
    short = {name.removeprefix(f"{kind}_"): prior for name, prior in priors.items()}
    if len(short) < len(priors):
        raise InputError(f"One of {', '.join(priors)} is given two priors. Keep one.")
    return parse_model(text, kind, short)


@dataclass(frozen=True)
class Sampling:
    exact: Annotated[
        bool, _sampling("The exact posterior alone, without PyMC.", None, "--exact")
    ] = False
    sampler: Annotated[str | None, _sampling("nuts (the default) or metropolis.", "NAME")] = None
    draws: Annotated[int | None, _sampling("Draws in each chain.", "N")] = None
    tune: Annotated[int | None, _sampling("Warm-up draws in each chain.", "N")] = None
    chains: Annotated[int | None, _sampling("Chains; 4 if not given.", "N")] = None
    seed: Annotated[int | None, _sampling("Seed of the random numbers; 1 if not given.", "N")] = (
        None
    )

    def _given(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "exact" and v is not None}

    def check(self) -> None:
        if self.exact and self._given():
            unused = ", ".join(f"--{name}" for name in self._given())
            raise InputError(f"--exact draws nothing, so leave out {unused}.")
        choice("--sampler", self.sampler or "nuts", ("nuts", "metropolis"))

    def if_asked(self) -> "Sampling":
        """For a command that is exact unless it is given an option of sampling."""
        self.check()
        return self if self._given() else Sampling(exact=True)

    def posterior(self, model: "Model", data: "Experience | None") -> "Posterior":
        self.check()
        if self.exact:
            with working("Integrating"):
                return model.exact(data)
        options: dict[str, Any] = {"seed": 1} | self._given()
        return model.fit(data, **options, progress=True)


@dataclass(frozen=True)
class Terms:
    next_exposure: Annotated[float, _pricing("The exposure to price.", "X")] = 1.0
    deductible: Annotated[float, _pricing("Taken off each claim.", "AMOUNT")] = 0.0
    limit: Annotated[float | None, _pricing("The most that is paid on each claim.", "AMOUNT")] = (
        None
    )

    def keywords(self) -> dict[str, Any]:
        return {"exposure": self.next_exposure, "deductible": self.deductible, "limit": self.limit}

    def check(self, model: "Model", data: "Experience", risks: int = 1) -> Any:
        """The terms, unless the resolved model cannot price them. It need not be fitted yet."""
        from bayesprem.loss import terms

        checked = terms.Terms.checked(**self.keywords(), risks=risks)
        model.check_terms(data, checked)
        return checked
