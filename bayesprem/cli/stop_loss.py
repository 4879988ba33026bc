"""``bayesprem stop-loss``: the price of the loss above each priority."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesprem.cli.models import Modelling, Sampling, Terms
from bayesprem.cli.options import Output, Reading, Without, panel
from bayesprem.cli.parsing import parse_amount, parse_principle
from bayesprem.cli.portfolio import Portfolio
from bayesprem.cli.running import working
from bayesprem.errors import InputError
from bayesprem.wording import option

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.model import Model

_pricing, _engine = panel("Pricing"), panel("Computing the distribution")


def _amount_or_share(flag: str, text: str) -> float | str:
    """A share of the expected loss, such as 120%, is handed on as it is."""
    return text if text.strip().endswith("%") else parse_amount(text, flag)


@dataclass(frozen=True)
class Contract:
    priority: Annotated[
        list[str] | None,
        _pricing("An amount (2.5m), or a share of the expected loss (120%). Repeatable.", "AMOUNT"),
    ] = None
    cover: Annotated[str | None, _pricing("The most that is paid above a priority.", "AMOUNT")] = (
        None
    )
    principle: Annotated[
        str, _pricing("net, 'StandardDeviation(0.2)', 'Wang(0.3)', 'TVaR(0.99)', ...", "NAME")
    ] = "net"

    def keywords(self) -> dict[str, Any]:
        return {
            "priorities": [_amount_or_share("--priority", x) for x in self.priority or ()] or None,
            "limit": self.cover and _amount_or_share("--cover", self.cover),
            "principle": parse_principle(self.principle),
        }


@dataclass(frozen=True)
class Engine:
    method: Annotated[
        str | None, _engine("fft, recursive or draws. By default a closed form, or fft.", "NAME")
    ] = None
    step: Annotated[float | None, _engine("The grid's spacing; by default chosen.", "AMOUNT")] = (
        None
    )
    discretization: Annotated[
        str | None, _engine("round (the default with --step) or mean.", "NAME")
    ] = None

    def keywords(self, sampled: bool, seed: int | None) -> dict[str, Any]:
        from bayesprem.loss.engines.options import options

        # A table of far priorities wants the smooth price, also of a sampled posterior.
        method = self.method or ("fft" if sampled else None)
        if method == "draws" and seed is None:
            seed = 1
        elif method != "draws" and sampled:
            seed = None
        asked = {"step": self.step, "discretization": self.discretization}
        asked |= {"method": method, "seed": seed}
        options(sampled, **asked)
        return asked


def _model(
    modelling: Modelling, lives: Portfolio, reading: Reading, data: "Experience | None"
) -> tuple["Model", list[str]]:
    """The model, and what the reader has to say of a portfolio's file."""
    from bayesprem.data.experience import Experience

    if lives.portfolio is None:
        if lives.given():
            raise InputError(f"{', '.join(lives.given())} describes the file given as --portfolio.")
        if data is None and not (modelling.frequency and modelling.severity):
            raise InputError(
                "Give a file of claims, or --portfolio with a file of lives. To see an example: "
                "bayesprem stop-loss group_life --portfolio group_life"
            )
        model = modelling.model(Experience() if data is None else data)
        if (
            data is not None
            and data.amounts is not None
            and data.counts is None
            and not modelling.frequency
        ):
            raise InputError(
                "A stop-loss needs the number of claims a period. Say which periods the file "
                "covers with --periods, or state the count, as in --frequency 'Poisson(rate=20)'."
            )
        return model, []
    if modelling.frequency or modelling.severity:
        raise InputError(
            "A portfolio's claims are Poisson, on its own sums at risk. "
            "Leave out --frequency and --severity."
        )
    return lives.load(reading, modelling.prior or [])


def command(
    lives: Portfolio,
    modelling: Modelling,
    reading: Annotated[Reading, Without("factors", "covariates")],
    contract: Contract,
    terms: Terms,
    engine: Engine,
    sampling: Sampling,
    output: Output,
    data: Annotated[
        str | None,
        typer.Argument(help="The claims: a CSV, TSV, xlsx or Parquet file, or a bundled data set."),
    ] = None,
    sampler: Annotated[
        str | None,
        panel("Sampling")("nuts or metropolis. Without one the posterior is exact.", "NAME"),
    ] = None,
    risks: Annotated[
        int, _pricing("Price the total of so many risks, each with that exposure.", "N")
    ] = 1,
) -> None:
    """Price stop-loss covers and layers, with and without the uncertainty in the parameters.

    For lives with known sums at risk give --portfolio, and as DATA each class's claims and
    life-years. Otherwise DATA holds claims, to which counts and sizes are fitted.
    """
    from bayesprem.report import loss_sections, posterior_sections
    from bayesprem.report.document import Document, file_name
    from bayesprem.report.experience_sections import PastLosses

    output.check(inputs=[data, reading.claims, lives.portfolio])
    seed, sampling = sampling.seed, replace(sampling, sampler=sampler, seed=None)
    sampling = sampling.if_asked()
    sampled = not sampling.exact
    sampling = replace(sampling, seed=seed) if sampled else sampling
    each, total, grid = terms.keywords(), contract.keywords(), engine.keywords(sampled, seed)
    spelling = {"decimal", "delimiter", "encoding"} if lives.portfolio else set()
    if data is None and (unused := sorted(reading.keywords().keys() - spelling)):
        raise InputError(f"There is no DATA file, so leave out {', '.join(map(option, unused))}.")
    experience = None if data is None else reading.load(data)
    model, notes = _model(modelling, lives, reading, experience)
    model, seen = model.prepare(experience)
    cover = terms.check(model, seen, risks)
    posterior = sampling.posterior(model, seen)

    name = file_name(lives.portfolio or data or "a stated model")
    document = Document(f"Stop-loss premiums for {name}", getattr(posterior, "seed", grid["seed"]))
    with working("Pricing"):
        loss, plug_in = (
            p.predictive(**each, **grid, risks=risks) for p in (posterior, posterior.plug_in())
        )
        past = PastLosses(math.nan) if lives.portfolio else PastLosses.of(posterior, cover)
        loss_sections.add_stop_loss(document, loss, plug_in, past, cover, **total)
        past.add_to(document, model.has_sizes)
        if lives.portfolio:
            loss_sections.add_portfolio(document, posterior, lives.portfolio, notes)
        loss_sections.add_loss(document, loss, plug_in, cover)
        if experience is not None:
            document.add_data(experience, data)
        posterior_sections.add_posterior(document, posterior)
        posterior_sections.add_check(document, posterior, None, each)
        loss_sections.add_accuracy(document, loss.check())
    if lives.portfolio and not sampled:
        # The table of classes says the same in fewer lines.
        document.sections["model"].in_terminal = document.sections["posterior"].in_terminal = False
    output.show(document)
