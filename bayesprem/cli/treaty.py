"""``bayesprem treaty``: excess-of-loss layers, priced from a list of large losses."""

from dataclasses import replace
from typing import Annotated, Any

from bayesprem.cli.layers import Tower
from bayesprem.cli.loss_list import LossList
from bayesprem.cli.models import SIZE_MODELS, Modelling, Sampling
from bayesprem.cli.options import Data, Output, Reading, Without, panel
from bayesprem.cli.parsing import parse_model, parse_principle
from bayesprem.cli.running import current, say, working
from bayesprem.errors import InputError

_model, _output = panel("Model"), panel("Output")
_SIZES = ["generalized-pareto", "single-parameter-pareto"]
_UNUSED = Without("factors", "covariates", "totals", "ratios", "policies", "risk", "counts")


def command(
    data: Data,
    tower: Tower,
    reading: Annotated[Reading, _UNUSED],
    loss_list: LossList,
    modelling: Modelling,
    sampling: Sampling,
    shown: Output,
    above: Annotated[
        float | None, _model("Fit the model to the claims above this; by default chosen.", "AMOUNT")
    ] = None,
    severity: Annotated[
        list[str] | None,
        _model(f"{SIZE_MODELS} (the default). Repeat it to compare; the first is priced.", "NAME"),
    ] = None,
    frequency: Annotated[
        str | None, _model("poisson or negative-binomial; by default chosen.", "NAME")
    ] = None,
    trend: Annotated[
        bool | None,
        _model(
            "A trend in the counts; by default if they clearly rise.", None, "--trend/--no-trend"
        ),
    ] = None,
    principle: Annotated[
        str, panel("Pricing")("net, 'StandardDeviation(0.2)', 'Wang(0.3)', ...", "NAME")
    ] = "net",
    sampler: Annotated[
        str | None,
        panel("Sampling")("nuts or metropolis. Without one the posterior is exact.", "NAME"),
    ] = None,
    output: Annotated[str | None, _output("Also write a workbook.", "FILE.xlsx")] = None,
    save: Annotated[str | None, _output("Save the posterior.", "FILE.nc")] = None,
) -> None:
    """Price excess-of-loss layers from a list of large losses.

    Name the columns, the years and a layer. What else you leave open is chosen, and stated. To see
    an example: bayesprem treaty simulated_large_losses --index 4% --layer '3m xs 2m'
    """
    from bayesprem.analysis.sensitivity import Sensitivity
    from bayesprem.report import posterior_sections, treaty_sections
    from bayesprem.report.document import Document, file_name
    from bayesprem.report.workbook import write_document

    shown.check([data, reading.claims, loss_list.index, loss_list.exposures], [output, save])
    if output is not None and not output.lower().endswith(".xlsx"):
        raise InputError(f"--output writes a workbook, so {output} must end in .xlsx.")
    layers, rule = tower.layers(), parse_principle(principle)
    sampling = replace(sampling, sampler=sampler).if_asked()
    first, *others = severity or _SIZES
    rivals = [parse_model(text, "severity") for text in others]

    choices: list[str] = []
    losses = loss_list.load(reading, data, choices)
    threshold = losses.threshold(layers, above, choices)
    with working("Choosing the model"):
        model = _chosen(
            Modelling(frequency, first, modelling.prior), trend, losses, threshold, choices
        )
    if severity is None:
        choices.append("Sizes are generalized Pareto, which holds most tails (--severity).")
    posterior = sampling.posterior(model, losses.above(threshold, model.frequency))

    document = Document(f"Treaty prices for {file_name(data)}", getattr(posterior, "seed", None))
    with working("Pricing"):
        treaty_sections.add_prices(document, posterior, layers, rule, losses)
        treaty_sections.add_experience(document, posterior, layers, losses)
    with working("Trying other thresholds and models"):
        other_choices = Sensitivity(losses, model, threshold, layers, rule)
        treaty_sections.add_sensitivity(document, other_choices, rivals)
    treaty_sections.add_assumptions(document, losses, threshold, choices)
    document.add_data(posterior.data, data)
    posterior_sections.add_posterior(document, posterior)
    with working("Checking"):
        lowest = min(layers, key=lambda layer: layer.attachment)
        cover = {"deductible": lowest.attachment, "limit": lowest.limit}
        posterior_sections.add_check(
            document, posterior, None, cover | {"exposure": losses.exposure}
        )
        treaty_sections.add_layer_checks(document, posterior, layers, losses.exposure)
    if save:
        posterior.save(save)
        say(f"Wrote {save}")
    if output:
        document.warnings, document.command = current.get().warnings, current.get().command
        write_document(document, output)
        say(f"Wrote {output}")
    shown.show(document)


def _chosen(
    stated: Modelling, trend: bool | None, losses: Any, threshold: float, choices: list[str]
) -> Any:
    """The compound model. Its counts are chosen, unless they are named or have a prior."""
    from bayesprem.analysis.treaty_choices import with_trend
    from bayesprem.compound import Compound

    model: Any = stated.model(losses.data)
    counts = model.frequency
    if trend and losses.data.period is None:
        raise InputError("--trend needs each claim's --period.")
    if trend is False and getattr(counts, "trend", None) is not None:
        raise InputError("The count model is given a trend, so leave out --no-trend.")
    if stated.frequency is None and counts == type(counts)():
        counts = losses.count_model(threshold, trend, choices)
    return Compound(with_trend(counts, True) if trend else counts, model.severity)
