"""``bayesprem fit``: from one risk's experience, or one group's, to a checked premium."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesprem.cli.models import Modelling, Sampling, Terms
from bayesprem.cli.options import Data, Output, Reading, Without, panel
from bayesprem.cli.parsing import parse_principle
from bayesprem.cli.running import say, working
from bayesprem.errors import InputError, interval, number

if TYPE_CHECKING:
    from bayesprem.principles import Principle

_doubt = panel("If the prior is wrong")


@dataclass(frozen=True)
class Doubt:
    epsilon: Annotated[
        list[str] | None,
        _doubt("The chance that a prior is wrong: 0.1, or NAME=0.1. Repeatable.", "SHARE"),
    ] = None
    contamination: Annotated[
        str | None,
        _doubt("What it may be instead: any (the default), unimodal, unimodal-above.", "CLASS"),
    ] = None

    def keywords(self) -> dict[str, Any] | None:
        """Those of `bayesprem.premium_bounds`, if a range was asked for."""
        if not self.epsilon:
            if self.contamination:
                raise InputError("--contamination names a class of priors. Give --epsilon too.")
            return None
        shares = {}
        for text in self.epsilon:
            name, _, share = text.rpartition("=")
            try:
                value = float(share)
            except ValueError:
                raise InputError(f"--epsilon takes 0.1 or NAME=0.1, got {text!r}.") from None
            shares[name.strip().replace("-", "_")] = number("--epsilon", value, at_least=0, below=1)
        if len(shares) < len(self.epsilon) or ("" in shares and len(shares) > 1):
            raise InputError("Give --epsilon once for all priors, or once for each by name.")
        contamination = (self.contamination or "any").replace("-", "_")
        return {"epsilon": shares.get("", shares), "contamination": contamination}


def command(
    data: Data,
    modelling: Modelling,
    reading: Annotated[Reading, Without("factors", "covariates")],
    sampling: Sampling,
    terms: Terms,
    doubt: Doubt,
    output: Output,
    principle: Annotated[
        str, panel("Pricing")("net, modified-variance, 'Esscher(h=0.1)', 'TVaR(0.99)', ...", "NAME")
    ] = "net",
    level: Annotated[float, panel("Output")("The probability in each interval.", "P")] = 0.9,
    goodness_of_fit: Annotated[
        bool,
        panel("Output")("The fitted counts or sizes beside the data.", None, "--goodness-of-fit"),
    ] = False,
    save: Annotated[
        str | None,
        typer.Option(help="Save the posterior.", metavar="FILE.nc", rich_help_panel="Output"),
    ] = None,
) -> None:
    """Fit one risk or one homogeneous group, and price next period."""
    import bayesprem as bp
    from bayesprem.report import posterior_sections as sections
    from bayesprem.report.document import Document
    from bayesprem.report.loss_sections import add_premium

    output.check(inputs=[data, reading.claims], outputs=[save])
    rule: Principle = parse_principle(principle)
    interval(level)
    sampling.check()
    contaminated, cover = doubt.keywords(), terms.keywords()
    experience = reading.load(data)
    model, experience = modelling.model(experience).prepare(experience)

    # What needs no sampling comes first, so that bad input is refused before anything compiles.
    terms.check(model, experience)
    bounds = fit = None
    if contaminated:
        with working("Searching the contaminated priors"):
            bounds = bp.premium_bounds(model, experience, rule, **contaminated, **cover)
    if goodness_of_fit:
        fit = bp.goodness_of_fit(model, experience)
    posterior = sampling.posterior(model, experience)

    document = Document("Posterior and premium", seed=getattr(posterior, "seed", None))
    with working("Pricing"):
        add_premium(document, posterior, rule, cover, level, in_full=bool(output.report))
    if fit:
        sections.add_goodness(document, fit)
    if bounds:
        sections.add_bounds(document, bounds)
    document.add_data(experience, data)
    sections.add_posterior(document, posterior, level)
    with working("Checking"):
        sections.add_check(document, posterior, rule, cover)
    if save:
        posterior.save(save)
        say(f"Wrote {save}")
    output.show(document)
