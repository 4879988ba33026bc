"""The options that bring a list of large losses to the prices and the exposure of next period."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesprem.cli.layers import parse_share
from bayesprem.cli.options import Reading, panel
from bayesprem.errors import InputError, number
from bayesprem.formatting import money, tick
from bayesprem.wording import quoted

if TYPE_CHECKING:
    from bayesprem.analysis.treaty_choices import LargeLosses
    from bayesprem.data.experience import Experience

_as_if = panel("From the past to the period priced")


@dataclass(frozen=True)
class LossList:
    index: Annotated[
        str | None,
        _as_if("Claims inflation: 4% a year, or a file of periods and price levels.", "RATE|FILE"),
    ] = None
    to: Annotated[
        str | None, _as_if("The period priced; by default the one after the last.", "PERIOD")
    ] = None
    exposures: Annotated[
        str | None, _as_if("A file of periods and their premium or exposure, on-level.", "FILE")
    ] = None
    next_exposure: Annotated[
        float | None,
        _as_if("The exposure priced; by default the file's, or else its last.", "AMOUNT"),
    ] = None

    def load(self, reading: Reading, source: str, choices: list[str]) -> "LargeLosses":
        """The claims as if they were of the period priced. What was left open joins ``choices``."""
        from bayesprem.analysis.treaty_choices import LargeLosses, likely_threshold
        from bayesprem.data.indexing import index_factors
        from bayesprem.data.periods import period_after, periods_until

        data, to = _by_period(reading, source), self.to
        if data.period is None and (self.index or self.exposures or to):
            raise InputError("--index, --to and --exposures need each claim's --period.")
        if data.period is not None:
            if to is None and (to := period_after(data.period)):
                choices.append(f"The period priced is {to}, the one after the last (--to).")
            elif self.to and (gap := periods_until(data.period, self.to)) is not None and gap < 0:
                raise InputError(f"--to {to} lies before the last period of the claims.")
        data, exposure = self._with_exposure(data, reading, to, choices)

        is_known = reading.threshold is not None or data.highest_threshold > 0
        start = 0.0 if is_known else likely_threshold(data.claims_frame()["amount"].to_numpy())
        if start:
            choices.append(
                f"The list is taken to hold every claim above {tick(start)} (--threshold)."
            )
        if self.index is None:
            choices.append("Amounts are not indexed, so they must be at today's prices (--index).")
        elif to is None:
            raise InputError("Say to which period the claims are indexed, with --to.")
        else:
            index = self._index(reading)
            start *= index_factors(data.period, index, to).max()
            data = data.indexed(index, to)
        return LargeLosses(data, exposure, to, start)

    def _index(self, reading: Reading) -> Any:
        text = str(self.index)
        if Path(text).expanduser().exists() or any(map(str.isalpha, text)):
            return _series(text, reading)
        return parse_share("--index", text)

    def _with_exposure(
        self, data: "Experience", reading: Reading, to: str | None, choices: list[str]
    ) -> tuple["Experience", float]:
        from bayesprem.data.indexing import values_by_period

        exposure = self.next_exposure
        if self.exposures:
            if data.exposure is not None:
                raise InputError("Give --exposure or --exposures, not both.")
            series = _series(self.exposures, reading)
            data = data.replace(exposure=values_by_period(series, data.period, name="exposure"))
            if exposure is None and to is not None:
                exposure = _value_of(series, to)
        if data.period is None or data.exposure is None:
            choices.append("Every past period is taken to have an exposure of 1 (--exposures).")
            exposure = 1.0 if exposure is None else exposure
        elif exposure is None:
            exposure = float(data.exposure[-1])
            choices.append(f"The exposure priced is the last, {money(exposure)} (--next-exposure).")
        return data, number("--next-exposure", exposure, above=0)


def _by_period(reading: Reading, source: str) -> "Experience":
    """Single claims, with a row for each period, in order of time."""
    from bayesprem.data.periods import period_order

    if reading.amounts and not (reading.periods or reading.claims):
        raise InputError(
            "Say which periods the list covers, as in --periods 2010..2024: a year without a "
            "large loss leaves no row in it, and lowers the price."
        )
    data = reading.load(source)
    if data.amounts is None or data.amount_rows is None or not len(data.amounts):
        raise InputError(
            f"A treaty is priced from single claims, each in its period, and {quoted(source)} "
            "gives none. Name their column with --amounts, and their year with --period."
        )
    if (data.amount_rows < 0).any():
        raise InputError(f"Some claims lie in a period that {quoted(source)} lacks. Add it.")
    order = None if data.period is None else period_order(data.period)
    return data if order is None else data.select(order.argsort(kind="stable"))


def _series(path: str, reading: Reading) -> Any:
    from bayesprem.data.reading import read_by_period

    return read_by_period(path, decimal=reading.decimal, dates=reading.dates)


def _value_of(series: Any, period: str) -> float | None:
    from bayesprem.data.indexing import values_by_period

    try:
        return float(values_by_period(series, [period])[0])
    except InputError:
        return None
