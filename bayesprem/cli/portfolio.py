"""The options that describe a portfolio of lives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayesprem.cli.options import Reading, panel
from bayesprem.cli.parsing import parse_prior
from bayesprem.cli.running import working
from bayesprem.errors import InputError
from bayesprem.wording import listing, option, quoted

if TYPE_CHECKING:
    from bayesprem.risk_classes import RiskClasses


_lives = panel("A portfolio of lives")


@dataclass(frozen=True)
class Portfolio:
    portfolio: Annotated[
        str | None,
        _lives("The insured lives and their sums at risk; or group_life, the example.", "FILE"),
    ] = None
    sums: Annotated[str | None, _lives("Its sums at risk.", "COLUMN")] = None
    classes: Annotated[
        str | None, _lives("Its classes; by default the column of --risk.", "COLUMN")
    ] = None
    units: Annotated[
        str | None, _lives("The lives in each row, unless a row is one life.", "COLUMN")
    ] = None
    q: Annotated[str | None, _lives("The life table's rates: a column or a number.", "TEXT")] = None
    table_exposure: Annotated[
        str | None, _lives("The life-years behind the table: a column, a number or inf.", "TEXT")
    ] = None

    portfolio_sheet: Annotated[str | None, _lives("Its sheet, in a workbook.", "NAME")] = None

    def given(self) -> list[str]:
        return [option(name) for name, value in vars(self).items() if value is not None]

    def load(self, reading: Reading, priors: list[str]) -> tuple["RiskClasses", list[str]]:
        from bayesprem import datasets
        from bayesprem.data.readers.table import Format
        from bayesprem.risk_classes import RiskClasses
        from bayesprem.risk_classes.census import read_census

        if self.portfolio == "group_life" and not Path(self.portfolio).is_file():
            if len(self.given()) > 1:
                raise InputError(
                    f"group_life is bundled, so leave out {', '.join(self.given()[1:])}."
                )
            return _with_priors(datasets.portfolio(), priors), []
        if self.sums is None:
            raise InputError(
                f"Say which column of {self.portfolio} has the sums at risk, with --sums."
            )
        if (self.q is None) != (self.table_exposure is None):
            raise InputError(
                "--q and --table-exposure go together: a life table's rates, and the life-years "
                "that they were estimated on (inf takes the rates as known)."
            )
        named = {"amounts": (self.sums, "--sums"), "units": (self.units, "--units")}
        named["risk"] = self.classes or reading.risk, "--classes"
        table = {}
        for name, text in (("q", self.q), ("table_exposure", self.table_exposure)):
            try:
                table[name] = float(text or "")
            except ValueError:
                named[name] = text, option(name)
        format = Format(
            reading.decimal, reading.delimiter, reading.encoding, sheet=self.portfolio_sheet
        )
        with working(f"Reading {self.portfolio}"):
            columns = {
                role: (name, flag) for role, (name, flag) in named.items() if name is not None
            }
            found, notes = read_census(self.portfolio, columns, format, shared=True)
        model = (
            RiskClasses(**found) if self.q is None else RiskClasses.from_life_table(**table | found)
        )
        return _with_priors(model, priors), notes


def _with_priors(model: "RiskClasses", texts: list[str]) -> "RiskClasses":
    """``LABEL=PRIOR`` for one class, and ``rates=PRIOR`` for each of the others."""
    stated = {}
    for text in texts:
        label, equals, prior = map(str.strip, text.partition("="))
        if not equals or label not in ("rates", *map(str, model.labels)) or label in stated:
            raise InputError(
                f"--prior {quoted(text)} must name a class once, as in "
                f"'{model.labels[0]}=Gamma(shape=5, rate=10000)', or rates for all. "
                f"The classes are {listing(model.labels)}."
            )
        stated[label] = parse_prior(prior)
    pairs = zip(model.labels, model.rates, strict=True)
    return replace(model, rates=[stated.get(str(k), stated.get("rates", old)) for k, old in pairs])
