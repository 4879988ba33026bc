"""``bayesprem rate``: from a file of policies to a premium for each."""

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesprem.cli.options import Data, Output, Reading, panel
from bayesprem.cli.parsing import parse_class, parse_principle
from bayesprem.cli.running import current, say, working
from bayesprem.errors import DataWarning, InputError, choice, interval, warn
from bayesprem.wording import option

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.rating.backtest import Backtest
    from bayesprem.rating.tariff import Tariff


_learning, _pricing, _output = panel("Learning the tariff"), panel("Pricing"), panel("Output")


@dataclass(frozen=True)
class Learning:
    """The keywords of `bayesprem.calibrate`, as options."""

    family: Annotated[
        str | None, _learning("poisson (the default), poisson-lindley or two-stream.", "NAME")
    ] = None
    method: Annotated[
        str | None, _learning("ml (the default), moments, buhlmann-straub, em or nuts.", "NAME")
    ] = None
    prior: Annotated[str | None, _learning("For poisson-lindley: beta or stsp.", "NAME")] = None
    sizes: Annotated[
        str | None, _learning("exponential, gamma or two-stream. By default, what suits.", "NAME")
    ] = None
    joint: Annotated[
        bool, _learning("Two streams: fit counts and sizes together.", None, "--joint")
    ] = False
    interactions: Annotated[
        bool, _learning("Give every pair of factors relativities too.", None, "--interactions")
    ] = False
    interaction: Annotated[
        list[str] | None, _learning("One pair of factors or covariates. Repeatable.", "A,B")
    ] = None
    cap: Annotated[
        float | None, _learning("Learn sizes up to this, and spread the excess over all.", "AMOUNT")
    ] = None
    starts: Annotated[int | None, _learning("Two streams: starting points to try.", "N")] = None
    draws: Annotated[int | None, _learning("For nuts: draws in each chain.", "N")] = None
    tune: Annotated[int | None, _learning("For nuts: tuning steps.", "N")] = None
    chains: Annotated[int | None, _learning("For nuts: chains.", "N")] = None
    seed: Annotated[int | None, _learning("Seed of the random numbers; 1 if not given.", "N")] = (
        None
    )

    def given(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if v not in (None, []) and v is not False}

    def keywords(self, data: "Experience") -> dict[str, Any]:
        keywords = self.given()
        if keywords.pop("interaction", None):
            keywords["interactions"] = self._pairs(data)
        if self.family:
            keywords["family"] = parse_class(self.family)
        if self.sizes:
            keywords["sizes"] = parse_class(self.sizes, "severity")
        if self.prior:
            keywords["prior"] = parse_class(
                choice("--prior", self.prior.lower(), ("beta", "stsp")), "priors"
            )
        if self.method:
            keywords["method"] = self.method.lower().replace("ü", "u")
        if self.method and keywords["method"] == "nuts":
            keywords.setdefault("seed", 1)
        # With amounts alone, the one family that was named is of sizes.
        named = [name for name in (self.family, self.sizes) if name]
        if data.counts is None and data.amounts is not None and len(named) == 1:
            keywords["family"] = parse_class(named[0], "severity")
            keywords.pop("sizes", None)
        return keywords

    def _pairs(self, data: "Experience") -> list[tuple[str, ...]]:
        names = {name.strip().lower(): name for name in (*data.factors, *data.covariates)}
        pairs: list[tuple[str, ...]] = [*combinations(data.factors, 2)] * self.interactions
        for text in self.interaction or ():
            if text.count(",") != 1:
                raise InputError(f"--interaction takes two columns, like Region,Age. Got {text!r}.")
            pairs.append(tuple(names.get(x.strip().lower(), x.strip()) for x in text.split(",")))
        return pairs


@dataclass(frozen=True)
class BonusMalus:
    bonus_malus: Annotated[bool, _output("Show the bonus-malus table.", None, "--bonus-malus")] = (
        False
    )
    table_years: Annotated[int | None, _output("Years in that table; 5 if not given.", "N")] = None
    table_claims: Annotated[
        int | None, _output("Its top class of claims; 4 if not given.", "N")
    ] = None
    table_exposure: Annotated[
        float | None, _output("Its exposure a year; 1 if not given.", "X")
    ] = None

    def layout(self) -> list[Any] | None:
        """Years, claims and exposure, if any of these options was given."""
        given = self.table_years, self.table_claims, self.table_exposure
        if not self.bonus_malus and given == (None, None, None):
            return None
        return [usual if x is None else x for x, usual in zip(given, (5, 4, 1.0), strict=True)]


def command(
    data: Data,
    reading: Reading,
    learning: Learning,
    table: BonusMalus,
    shown: Output,
    tariff: Annotated[
        str | None, _pricing("Price with this saved tariff; learn nothing.", "FILE.json")
    ] = None,
    renewals: Annotated[
        str | None, _pricing("The risks to price, with next period's exposure and factors.", "FILE")
    ] = None,
    renewal_exposure: Annotated[
        str | None, _pricing("Its exposure column, if not that of DATA; or 'none'.", "COLUMN")
    ] = None,
    own_exposure: Annotated[
        bool,
        _pricing("Price each risk for its latest exposure, not one unit.", None, "--own-exposure"),
    ] = False,
    principle: Annotated[
        str, _pricing("net, modified-variance, 'esscher(0.1)' or 'exponential(0.1)'.", "TEXT")
    ] = "net",
    level: Annotated[float, _pricing("The probability of each interval.", "P")] = 0.9,
    output: Annotated[
        str | None, _output("Write the premiums: .csv, .parquet or .xlsx.", "FILE")
    ] = None,
    save_tariff: Annotated[
        str | None, _output("Save the tariff, for --tariff.", "FILE.json")
    ] = None,
    backtest: Annotated[
        bool | None,
        _output(
            "Score the method on the last period, or else on a fifth of the risks. "
            "A report with factors or covariates has this by default.",
            None,
            "--backtest/--no-backtest",
        ),
    ] = None,
    holdout: Annotated[
        float | None, _output("Backtest on this share of the risks, drawn at random.", "SHARE")
    ] = None,
    goodness_of_fit: Annotated[
        bool, _output("Two streams: test the fit.", None, "--goodness-of-fit")
    ] = False,
) -> None:
    """Learn a tariff from a portfolio, and price each of its risks.

    For example: `bayesprem rate policies.csv --risk Policy --period Year --counts Claims
    --exposure Exposure --factor Region --covariate Age --output premiums.csv`
    """
    inputs = [data, reading.claims, renewals, tariff]
    shown.check(inputs, [output, save_tariff])
    if holdout is not None and backtest is False:
        raise InputError("--holdout asks for a backtest, so leave out --no-backtest.")
    backtest = True if holdout is not None else backtest
    _check(learning, tariff, renewals, renewal_exposure, save_tariff, bool(backtest))
    interval(level)
    rule = parse_principle(principle)

    from bayesprem.data.writing import check_output
    from bayesprem.rating.calibration import calibrate
    from bayesprem.rating.premiums import require_bayes
    from bayesprem.rating.quotation import quote
    from bayesprem.rating.tariff import Tariff
    from bayesprem.report import tariff_sections as sections
    from bayesprem.report.document import Document, file_name
    from bayesprem.report.tariff_workbook import write_premiums

    require_bayes(rule)
    if output is not None:
        check_output(output)
    fitted = None if tariff is None else Tariff.load(tariff)
    reading = reading if fitted is None else _as_calibrated(reading, fitted)
    history = reading.load(data)
    listed = None if renewals is None else _renewals(reading, data, renewals, renewal_exposure)
    keywords, scores = learning.keywords(history), None
    if fitted is None:
        fitted = calibrate(history, **keywords)
        if backtest or (backtest is None and shown.report and fitted.rater.counts.terms):
            scores = _backtest(history, keywords | {"holdout": holdout}, bool(backtest))
    elif fitted.portfolio.get("has_exposure") and history.exposure is None:
        message = "The tariff was calibrated with exposures, but without --exposure each row is 1."
        warn(message, DataWarning)
    claimless = history.counts is None and history.totals is None and history.amounts is None
    if claimless and listed is None:
        warn("No column of claims was named, so every risk is priced as new.", DataWarning)
        quotation = quote(fitted.rater, None, history, rule, level, False)
    else:
        quotation = quote(fitted.rater, history, listed, rule, level, own_exposure)
    rated = quotation.with_experience()
    if (history if listed is None else listed).risk is None:
        rated = rated.set_axis(range(1, len(rated) + 1)).rename_axis("row")

    document = Document(f"Premiums for {file_name(data)}", seed=keywords.get("seed"))
    sections.add_premiums(document, fitted, quotation, rated, rule, level)
    if scores is not None:
        sections.add_backtest(document, scores)
    sections.add_relativities(document, fitted)
    if layout := table.layout():
        sections.add_bonus_malus(document, fitted, rule, *layout)
    sections.add_tariff(document, fitted, level, tariff)
    if goodness_of_fit:
        with working("Testing the fit"):
            document.seed = keywords.get("seed", 1)
            tests = fitted.goodness_of_fit(history, seed=document.seed)
        document.section("goodness_of_fit", "Goodness of fit").table("tests", tests)
    document.add_data(history, data)
    if listed is not None:
        document.add_data(listed, renewals, "renewals", "Renewals")
    if output is not None:
        document.warnings, document.command = current.get().warnings, current.get().command
        with working(f"Writing {output}"):
            write_premiums(output, rated, quotation.values, fitted, document, inputs)
        say(f"Wrote {output}")
    if save_tariff is not None:
        fitted.save(save_tariff)
        say(f"Wrote {save_tariff}")
    shown.show(document)


def _backtest(history: "Experience", keywords: dict[str, Any], asked: bool) -> "Backtest | None":
    from bayesprem.rating.backtest import backtest

    try:
        return backtest(history, **keywords)
    except InputError as error:
        if asked:
            raise
        warn(f"The report has no backtest. {error}", DataWarning)
        return None


def _check(
    learning: Learning,
    tariff: str | None,
    renewals: str | None,
    renewal_exposure: str | None,
    save_tariff: str | None,
    backtest: bool,
) -> None:
    unused = [*learning.given(), *["backtest"] * backtest]
    if tariff is not None and unused:
        raise InputError(
            f"--tariff prices without learning, so leave out {', '.join(map(option, unused))}."
        )
    if renewal_exposure is not None and renewals is None:
        raise InputError("--renewal-exposure names a column of the file given with --renewals.")
    if save_tariff is not None and not save_tariff.lower().endswith(".json"):
        raise InputError(f"--save-tariff writes JSON, so {save_tariff} must end in .json.")


def _as_calibrated(reading: Reading, tariff: "Tariff") -> Reading:
    """The tariff's columns and threshold need not be typed again, nor in the same case."""
    from bayesprem.rating.terms import Curve, Factor

    def spelt(given: list[str] | None, kind: type) -> list[str]:
        own = {name.strip().lower(): name for name in tariff.rater.counts.names(kind)}
        return [own.get(name.strip().lower(), name) for name in given or own]

    return replace(
        reading,
        factors=spelt(reading.factors, Factor),
        covariates=spelt(reading.covariates, Curve),
        threshold=(tariff.rater.threshold or None)
        if reading.threshold is None
        else reading.threshold,
    )


def _renewals(reading: Reading, data: str, source: str, exposure: str | None) -> "Experience":
    """The second file has the first one's ids, exposure and rating columns, and no claims."""
    if exposure is None:
        exposure = reading.exposure
    elif exposure.lower() == "none":
        exposure = None
    alike = ("delimiter", "encoding") if Path(data).suffix == Path(source).suffix else ()
    same = {
        name: getattr(reading, name)
        for name in ("risk", "factors", "covariates", "decimal", *alike)
    }
    return Reading(exposure=exposure, **same).load(source)
