"""`read`: from the files an actuary has to an `Experience`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.data.readers import frequency_tables
from bayesprem.data.readers.counting import count_claims
from bayesprem.data.readers.joining import join as join_claims
from bayesprem.data.readers.period_columns import as_years_if_yearly, warn_of_repeats
from bayesprem.data.readers.rows import COVARIATE, FACTOR, Rows
from bayesprem.data.readers.sources import open_table
from bayesprem.data.readers.table import Format, Remarks, Table, plain
from bayesprem.errors import DataWarning, InputError, choice, number, warn
from bayesprem.wording import listing, option

_OF_A_CLAIM = ("amounts", "threshold", "limits")


def read(
    source: Any,
    *,
    counts: str | tuple[str, str] | None = None,
    exposure: str | None = None,
    risk: str | None = None,
    period: str | None = None,
    totals: str | None = None,
    amounts: str | None = None,
    factors: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    claims: Any = None,
    threshold: float | str | None = None,
    limits: float | str | None = None,
    policies: str | None = None,
    ratios: str | None = None,
    periods: int | str | Iterable[Any] | None = None,
    where: Mapping[str, Any] | None = None,
    join: Mapping[str, str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
) -> Experience:
    """Read a CSV, TSV, gzip, xlsx or Parquet file, or a pandas or Polars frame.

    What was skipped, assumed or left unmatched is in the result's ``notes``; what may change a
    premium is a `DataWarning` too.

    Args:
        source: The file's path, or the frame.
        counts: The column of claim counts; two columns for a pair of correlated counts.
        exposure: The column of each row's volume.
        risk: The column of policies or classes.
        period: The column of years, quarters or dates.
        totals: The column of each row's loss.
        amounts: The column of single claims, in ``claims`` if that is given.
        factors: The columns of rating factors.
        covariates: The columns of numeric rating variables, such as age or sum insured.
        claims: A second file or frame, one row a claim, joined on ``risk`` and ``period``.
        threshold: The smallest claim that was recorded and counted: a number, or a column.
        limits: The most that was paid on a claim: a number, or a column whose empty cells mean
            no limit. An amount that reaches its limit is censored.
        policies: In a frequency table, the column that says how many policies each class has.
        ratios: The column of losses per unit of exposure, in place of ``totals``.
        periods: For a claims file alone, how many periods were observed, a list of them, or
            a range such as ``"2021Q1..2024Q4"``.
        where: Keep only rows with these values: ``{"County": "Dane", "Year": [2023, 2024]}``.
        join: The claims file's names for the columns to join on, where they differ:
            ``{"Year": "LossDate"}``.
        decimal: ``"."`` or ``","``, if the numbers do not show it.
        delimiter: What parts the columns, if it is not a comma, semicolon, tab or bar.
        encoding: Such as ``"cp1250"``, if it is guessed wrongly.
        dates: ``"dmy"`` or ``"mdy"``, if the dates do not show it.
        sheet: A workbook's sheet, if several have the columns.

    Returns:
        The experience.

    >>> from bayesprem import datasets
    >>> read(datasets.path("shunters"), counts="claims", policies="policies")
    Experience(227 policies in 7 classes, 132 claims)
    """
    named = _named(
        counts,
        {FACTOR: factors, COVARIATE: covariates},
        {"exposure": exposure, "totals": totals, "ratios": ratios, "policies": policies}
        | {"amounts": amounts, "risk": risk, "period": period}
        | {
            k: v
            for k, v in {"threshold": threshold, "limits": limits}.items()
            if isinstance(v, str)
        },
    )
    if limits is not None and amounts is None:
        raise InputError(f"{option('limits')} needs {option('amounts')} too.")
    _check_together(named, claims is not None, periods is not None, join is not None)
    where, join = _mapping("where", where), _mapping("join", join)
    format = Format(
        decimal and choice(option("decimal").rstrip("="), decimal, (".", ",")),
        delimiter,
        encoding,
        dates and choice(option("dates").rstrip("="), dates, ("dmy", "mdy")),
        sheet,
    )
    remarks = Remarks()
    own = {role: name for role, name in named.items() if claims is None or role not in _OF_A_CLAIM}
    table, takes = open_table(source, "the frame", [*own.values(), *where], format, remarks)
    if not own:
        raise InputError(
            f"Say which columns of {table.name} to read, with {option('counts')}, "
            f"{option('totals')} or {option('amounts')}. {table.offer()}"
        )
    rows = claim_rows = Rows(table, own, format, where)
    if claims is not None:
        theirs, their_where = _in_claims_file(named, where, join)
        wanted = [*theirs.values(), *their_where]
        other, also = open_table(claims, "the claims frame", wanted, format, remarks)
        _check_keys(other, theirs)
        claim_rows, takes = Rows(other, theirs, format, their_where, True), takes | also
    for name in sorted({"sheet", "encoding", "delimiter"} - takes):
        if getattr(format, name) is not None:
            raise InputError(f"{option(name)} does not apply to {table.name}. Leave it out.")
    terms = _terms(claim_rows, threshold, limits)
    if amounts is not None and claims is None:
        listed = list(periods) if hasattr(periods, "__next__") else periods  # type: ignore[arg-type]
        arguments = count_claims(rows, listed, format.dates)
    else:
        arguments = _policy_columns(rows)
        if claims is not None:
            arguments |= join_claims(rows, claim_rows, is_picked=len(their_where) < len(where))
    kept = arguments.pop("kept", slice(None))
    terms = {k: v[kept] if isinstance(v, np.ndarray) else v for k, v in terms.items()}
    with rows.traced():
        data = Experience(**arguments, **terms, notes=remarks.notes)
    for message in remarks.warnings:
        warn(message, DataWarning)
    return data


def read_by_period(
    source: Any,
    *,
    values: str | None = None,
    period: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Read one number for each period, such as a price index or the yearly premium income.

    Args:
        source: A file or frame, as for `read`.
        values: The column of numbers. By default the table has two columns, and it is the second.
        period: The column of periods. By default the first.
        decimal, dates, sheet: As for `read`.

    Returns:
        The numbers by period, as `Experience.indexed` takes them.

    >>> read_by_period(pd.DataFrame({"Year": [2024, 2025], "CPI": [100, 103.5]})).to_dict()
    {2024: 100.0, 2025: 103.5}
    """
    format, remarks = Format(decimal, dates=dates, sheet=sheet), Remarks()
    table, _ = open_table(source, "the frame", [n for n in (period, values) if n], format, remarks)
    names = list(filter(None, table.names))
    if len(names) < 2 or (values is None and len(names) > 2):
        raise InputError(
            f"{table.name} must have two columns: the periods, then a number for each. "
            f"{table.offer()}"
        )
    rows = Rows(table, {"period": period or names[0], "values": values or names[1]}, format, {})
    periods = pd.Index(np.asarray(rows.values["period"]))
    table.refuse(rows.used["period"], periods.duplicated(), "an earlier row has that period too")
    for message in remarks.warnings:
        warn(message, DataWarning)
    return pd.Series(rows.values["values"], periods, name=table.names[rows.used["values"]])


def _terms(claims: Rows, threshold: Any, limits: Any) -> dict[str, Any]:
    """The threshold and the censoring, checked while each amount still has its line."""
    threshold, amounts = claims.values.get("threshold", threshold), claims.values.get("amounts")
    if "threshold" in claims.values and len(np.unique(threshold)) == 1:
        threshold = threshold[0]
    if amounts is None:
        return {"row_thresholds" if isinstance(threshold, np.ndarray) else "threshold": threshold}
    with claims.traced():
        Experience(amounts=amounts, threshold=threshold)
    if limits is None:
        return {"threshold": threshold}
    limits = (
        claims.values["limits"] if "limits" in claims.values else number("limits", limits, above=0)
    )
    if (over := amounts > limits * (1 + 1e-9)).any():
        limit = np.broadcast_to(limits, len(amounts))[over.argmax()]
        why = f"its limit is {limit:,.10g}. Mend one, or give this claim no limit"
        claims.table.refuse(claims.used["amounts"], over, why)
    return {"threshold": threshold, "censored": amounts >= limits * (1 - 1e-9)}


def _named(counts: Any, groups: dict[str, Any], others: dict[str, Any]) -> dict[str, str]:
    """Each role that was given, and its column's name."""
    named = {"counts": counts}
    if isinstance(counts, list | tuple) and len(counts) in (1, 2):
        named = dict(zip(("counts", "second counts"), counts, strict=False))
    named = {role: name for role, name in (named | others).items() if name is not None}
    listed = []
    for group, names in groups.items():
        several = hasattr(names, "__iter__") and not isinstance(names, str)
        listed += [(group, name) for name in (names if several else [names] * (names is not None))]
    for role, name in [*named.items(), *((f"{group.strip()}s", name) for group, name in listed)]:
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"{option(role.removeprefix('second '))} takes the name of a column"
                f"{', or of two for pairs' * (role == 'counts')}, got {name!r:.60}."
            )
    names = [name for _, name in listed]
    if len(set(map(plain, names))) < len(names):
        raise InputError(f"The factors and covariates have a column twice in {listing(names)}.")
    return named | {group + name: name for group, name in listed}


def _mapping(name: str, given: Any) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{option(name)} takes a dict whose keys are columns, got {given!r:.60}.")
    return given


def _check_together(
    named: Mapping[str, str], has_claims: bool, has_periods: bool, has_join: bool
) -> None:
    given = {f"{r.split()[0]}s" if r.startswith((FACTOR, COVARIATE)) else r for r in named}
    given |= {"claims"} if has_claims else set()
    given |= {"periods"} if has_periods else set()
    given |= {"join"} if has_join else set()
    for one, other in (
        ("claims", "amounts"),
        ("periods", "amounts"),
        ("join", "claims"),
        ("ratios", "exposure"),
        ("policies", "counts"),
    ):
        if one in given and other not in given:
            raise InputError(f"{option(one)} needs {option(other)} too.")
    for one, other, why in (
        ("ratios", "totals", "both give each row's loss"),
        ("periods", "claims", "the policy file shows which periods were observed"),
        ("policies", "claims", "a class of a frequency table has no claims of its own"),
    ):
        if {one, other} <= given:
            raise InputError(f"Give {option(one)} or {option(other)}, not both: {why}.")
    extra = sorted(given - {*_OF_A_CLAIM, "risk", "period", "periods", "second counts"})
    if "amounts" in given and not has_claims and extra:
        raise InputError(
            f"{option('amounts')} makes each row one claim, so {option(extra[0])} has no place. "
            f"If a row is a policy with its whole loss, use {option('totals')}. If the claims "
            f"are in a second file, name it with {option('claims')}."
        )


def _in_claims_file(
    named: Mapping[str, str], where: Mapping[str, Any], join: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, Any]]:
    """The claims file's columns, and those of the conditions that it can meet by itself."""
    keys = {role: named[role] for role in ("risk", "period") if role in named}
    renamed = {plain(name): str(theirs) for name, theirs in join.items()}
    if stray := renamed.keys() - set(map(plain, keys.values())):
        raise InputError(
            f"{option('join')} names {listing(stray)}, which is neither the {option('risk')} nor "
            f"the {option('period')} column."
        )
    theirs = {role: renamed.get(plain(name), name) for role, name in keys.items()}
    if keys:
        # Other columns may be coded differently there, and a year may be a date.
        risk = plain(keys.get("risk", ""))
        picked = [value for name, value in where.items() if plain(name) == risk]
        where = {theirs["risk"]: picked[0]} if picked else {}
    return {role: named[role] for role in _OF_A_CLAIM if role in named} | theirs, dict(where)


def _check_keys(claims: Table, theirs: Mapping[str, str]) -> None:
    for role, name in theirs.items():
        if role not in _OF_A_CLAIM and plain(name) not in map(plain, claims.names):
            raise InputError(
                f"{claims.name} has no column {listing([name])} to join on. {claims.offer()} "
                f"If one of them is the {role}, say which: {option('join', {name: '...'})}."
            )


def _policy_columns(rows: Rows) -> dict[str, Any]:
    table, used, values = rows.table, rows.used, rows.values
    if (counts := rows.counts) is not None:
        check = (
            frequency_tables.check_classes
            if "policies" in used
            else frequency_tables.check_one_policy_a_row
        )
        check(table, used, counts, rows.is_open)
    arguments = {role: values.get(role) for role in ("exposure", "totals", "risk", "policies")}
    if "ratios" in values:
        arguments["totals"] = values["ratios"] * values["exposure"]
    if "period" in values:
        arguments["period"] = as_years_if_yearly(
            table, used["period"], values["period"], values.get("risk")
        )
        if "risk" in values and not used.keys() & {"exposure", "policies"}:
            warn_of_repeats(table, values["risk"], arguments["period"])
    for group, prefix in (("factors", FACTOR), ("covariates", COVARIATE)):
        arguments[group] = {r[len(prefix) :]: v for r, v in values.items() if r.startswith(prefix)}
    return arguments | {"counts": counts, "is_open": rows.is_open}
