"""What a document says of a fitted model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesprem import formatting
from bayesprem.errors import AccuracyWarning, NoExactAnswerError, interval, warn
from bayesprem.inference.sampled import SampledPosterior
from bayesprem.loss.terms import Terms
from bayesprem.priors import Mixture

if TYPE_CHECKING:
    from bayesprem.analysis.goodness_of_fit import GoodnessOfFit
    from bayesprem.analysis.robustness import PremiumBounds
    from bayesprem.inference.posterior import Posterior
    from bayesprem.principles import Principle
    from bayesprem.report.document import Document


def _chains(posterior: Posterior) -> Any:
    from bayesprem.report.posterior_plots import plot_chains

    return plot_chains(posterior)


def add_posterior(document: Document, posterior: Posterior, level: float = 0.9) -> None:
    """The model with its priors, the parameters, and how the sampler fared."""
    model, priors = posterior.model, posterior.model.priors()
    section = document.section("model", "Model")
    section.fact("name", model.title())
    shown = [p if isinstance(p, float | int) else repr(p) for p in priors.values()]
    index = pd.Index(list(priors), name="parameter")
    section.table("priors", pd.DataFrame({"prior": [str(p) for p in shown]}, index))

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


def add_premium(
    document: Document,
    posterior: Posterior,
    principle: Principle,
    cover: dict[str, Any],
    level: float,
    *,
    in_full: bool,
) -> None:
    """The Bayes premium where the principle has one, and otherwise the predictive premium."""
    section = document.section("premium", "Premium for next period")
    style = "money" if posterior.model.has_sizes else None
    section.fact("principle", repr(principle))
    section.fact("exposure", cover["exposure"])
    for name in ("deductible", "limit"):
        if cover[name]:
            section.fact(name, cover[name], f"{name.capitalize()} on each claim", "money")
    two_step = principle.has_bayes_premium
    loss = posterior.predictive(**cover) if in_full or not two_step else None
    premium = posterior.bayes_premium(principle, **cover) if two_step else loss.premium(principle)  # type: ignore[union-attr]
    section.fact("kind", "Bayes" if two_step else "predictive")
    section.fact("premium", float(premium), format=style)
    if premium.mcse:
        caveat = "" if premium.reliable else " (unreliable: heavy tail)"
        section.fact(
            "mcse", premium.mcse, f"Monte Carlo error{caveat}", lambda x: formatting.number(x, 2)
        )
    lower, upper = posterior.risk(Terms.checked(**cover)).expected_loss_quantiles(interval(level))
    within = f"Expected loss, {formatting.percent(level)} interval"
    section.fact("lower", lower, f"{within} from", style)
    section.fact("upper", upper, f"{within} to", style)
    if loss is not None:
        levels = [0.5, 0.9, 0.99, 0.995]
        frame = pd.DataFrame({"loss": loss.quantile(levels)}, pd.Index(levels, name="probability"))
        formats = {"probability": "percent", "loss": style}
        section.table("quantiles", frame, "Quantiles of next period's loss", formats=formats)
        section.figure("loss", loss.plot, "Next period's loss, parameter uncertainty included.")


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
    formats: dict[str, Any] = {"z": ".1f", "mcse": lambda x: formatting.number(x, 2)}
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
    labels = {
        "log_likelihood": "Log-likelihood",
        "aic": "AIC",
        "bic": "BIC",
        "chi_square": "Chi-square",
    }
    for key, label in labels.items():
        section.fact(key, getattr(fit, key), label, ",.2f")
    section.fact("df", fit.df, "Degrees of freedom")
    section.fact("p_value", fit.p_value, "p-value")
    section.table("classes", fit.pooled, formats={"expected": ",.1f"})
    section.figure("rootogram", fit.plot, "Bars hang from the expected curve, and should end at 0.")
