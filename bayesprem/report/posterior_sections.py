"""What a document says of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesprem.errors import AccuracyWarning, NoExactAnswerError, warn
from bayesprem.inference.sampled import SampledPosterior
from bayesprem.priors import Mixture
from bayesprem.report import labels

if TYPE_CHECKING:
    from bayesprem.analysis.goodness_of_fit import GoodnessOfFit
    from bayesprem.analysis.robustness import PremiumBounds
    from bayesprem.inference.posterior import Posterior
    from bayesprem.principles import Principle
    from bayesprem.report.document import Document

ROOTOGRAM = "Bars hang from the expected curve, and should end at 0."


def _chains(posterior: Posterior) -> Any:
    from bayesprem.report.posterior_plots import plot_chains

    return plot_chains(posterior)


def add_posterior(document: Document, posterior: Posterior, level: float = 0.9) -> None:
    """The model with its priors, the parameters, and how the sampler fared."""
    model, priors = posterior.model, posterior.model.priors()
    section = document.section("model", "Model")
    section.fact("name", model.title())
    shown = [p if isinstance(p, float | int) else repr(p) for p in priors.values()]
    frame = pd.DataFrame({"prior": map(str, shown)}, pd.Index(list(priors), name="parameter"))
    section.table("priors", frame, formats={"prior": labels.short_prior})

    section = document.section("posterior", "Posterior")
    free, sampled = any(isinstance(p, str) for p in shown), isinstance(posterior, SampledPosterior)
    section.fact("method", posterior.run.sampler if sampled else "exact")  # type: ignore[attr-defined]
    if isinstance(posterior, SampledPosterior):
        section.fact("chains", posterior.run.chains)
        section.fact("draws", posterior.run.draws, "Draws in each")
        if posterior.run.sampler == "nuts":
            section.fact("divergences", posterior.divergences)
    section.fact("level", level, "Intervals", "percent")
    formats = {"r_hat": ".3f", "ess_bulk": ",.0f", "ess_tail": ",.0f"}
    section.table("parameters", posterior.summary(level), formats=formats)
    if any(isinstance(prior, Mixture) for prior in priors.values()):
        section.table("components", posterior.component_weights(), "Weights of the components")
    for key, (title, frame) in posterior.further_tables(level).items():
        section.table(key, frame, title)
    if free:
        section.figure("densities", posterior.plot, "The posterior of each free parameter.")
    if free and sampled:
        caption = "The chains, which should overlap and show no trend."
        section.figure("traces", lambda: _chains(posterior), caption)


def add_check(
    document: Document, posterior: Posterior, principle: Principle | None, cover: dict[str, Any]
) -> None:
    """A sampled posterior beside the exact one."""
    if not isinstance(posterior, SampledPosterior):
        return
    section = document.section("check", "MCMC beside the exact answer")
    try:
        frame = posterior.check(
            principle if principle and principle.has_bayes_premium else None, **cover
        )
    except NoExactAnswerError:
        section.text("note", "This model has no exact answer to check against.")
        return
    if principle and not principle.has_bayes_premium:
        frame = frame.rename(index={"premium": "net premium"})
    if not frame["ok"].all():
        failed = ", ".join(frame.index[~frame["ok"]])
        warn(
            f"The sample disagrees with the exact answer on: {failed}. Use --exact.",
            AccuracyWarning,
        )
    section.fact("ok", bool(frame["ok"].all()), "All within 4 standard errors")
    notes = [f"{name}: {note}." for name, note in frame.pop("note").items() if note]
    formats: dict[str, Any] = {"z": ".1f", "mcse": labels.two_digits}
    section.table("rows", frame, formats=formats)
    section.text("notes", notes)


def add_bounds(document: Document, bounds: PremiumBounds) -> None:
    section = document.section("bounds", "If the prior is wrong")
    section.fact("contamination", bounds.contamination, "Class of contaminants")
    shares = pd.DataFrame({"epsilon": bounds.epsilon}).rename_axis("parameter")
    for side, where in {
        "lower": bounds.lower_contaminant,
        "upper": bounds.upper_contaminant,
    }.items():
        section.fact(side, getattr(bounds, side), f"{side.capitalize()} bound of the exact premium")
        shares[f"{side}_at"] = [repr(where[name]) if name in where else "" for name in shares.index]
    section.fact("sensitivity", bounds.sensitivity, "Sensitivity, % of the premium")
    headings = {"lower_at": "lower bound at", "upper_at": "upper bound at"}
    section.table("contaminants", shares, headings=headings)
    section.figure("range", bounds.plot, "The range of the premium as the doubt grows.")


def add_goodness(document: Document, fit: GoodnessOfFit) -> None:
    section = document.section("goodness_of_fit", "Goodness of fit, at maximum likelihood")
    section.table("parameters", pd.DataFrame({"estimate": fit.parameters}).rename_axis("parameter"))
    names = {
        "log_likelihood": "Log-likelihood",
        "aic": "AIC",
        "bic": "BIC",
        "chi_square": "Chi-square",
    }
    for key, label in names.items():
        section.fact(key, getattr(fit, key), label, ",.2f")
    section.fact("df", fit.df, "Degrees of freedom")
    section.fact("p_value", fit.p_value, "p-value")
    section.table("classes", fit.pooled, formats={"expected": ",.1f"})
    section.figure("fit", fit.plot, ROOTOGRAM if fit.curve is None else labels.TAIL)
