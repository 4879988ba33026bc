"""The options that commands share.

A command asks for a group by annotating one parameter with it, and is handed it filled in::

    def command(data: Data, reading: Reading, output: Output, seed: int = 1) -> None:
        output.check(inputs=[data, reading.claims])
        experience = reading.load(data)
        document = Document("Premium", seed=seed)
        document.add_data(experience, data)
        output.show(document)

``Annotated[Reading, Without("factors")]`` leaves options out, and a command's own parameter
takes the place of a shared one with the same name. A float option shown as AMOUNT takes k and m.
"""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer

from bayesprem.cli.parsing import as_amount, parse_amount
from bayesprem.cli.running import current, say, working
from bayesprem.errors import InputError
from bayesprem.files import FilePath, writable
from bayesprem.wording import listing, option

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.report.document import Document

Data = Annotated[
    str, typer.Argument(help="A CSV, TSV, xlsx or Parquet file, or a bundled data set's name.")
]
_EITHER = "AMOUNT|COLUMN"


def panel(title: str) -> Callable[..., Any]:
    """What makes an option under that heading of the help."""

    def option(text: str, metavar: str | None = None, *flags: str) -> Any:
        return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel=title)

    return option


def _column(text: str, *flags: str, metavar: str = "COLUMN") -> Any:
    return panel("What the data are")(text, metavar, *flags)


_format = panel("If the file is ambiguous")


@dataclass(frozen=True)
class Reading:
    """The keywords of `bayesprem.read`, as options."""

    counts: Annotated[list[str] | None, _column("Claims in each row. Twice for pairs.")] = None
    exposure: Annotated[str | None, _column("Each row's volume, such as years insured.")] = None
    risk: Annotated[str | None, _column("The policy or class.")] = None
    period: Annotated[str | None, _column("The year, quarter or date.")] = None
    totals: Annotated[str | None, _column("Each row's total loss.")] = None
    ratios: Annotated[str | None, _column("Each row's loss per unit of exposure.")] = None
    amounts: Annotated[str | None, _column("Single claims, one a row.")] = None
    factors: Annotated[list[str] | None, _column("A rating factor. Repeatable.", "--factor")] = None
    covariates: Annotated[
        list[str] | None, _column("A numeric rating variable. Repeatable.", "--covariate")
    ] = None
    policies: Annotated[str | None, _column("In a frequency table, policies by class.")] = None
    claims: Annotated[
        str | None, _column("A second file, one row a claim, holding the amounts.", metavar="FILE")
    ] = None
    threshold: Annotated[
        str | float | None, _column("The smallest claim that was recorded.", metavar=_EITHER)
    ] = None
    limits: Annotated[
        str | float | None, _column("The policy limit: a claim at it is censored.", metavar=_EITHER)
    ] = None
    periods: Annotated[
        str | None,
        _column(
            "The periods that a claims file covers: 11, 1980..1990, 2021Q1..2024Q4 or a list.",
            metavar="TEXT",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _column(
            "Only rows with this value, or Year=2010..2024. Repeatable.", metavar="COLUMN=VALUE"
        ),
    ] = None
    join: Annotated[
        list[str] | None,
        _column("The claims file's name for the risk or period column.", metavar="COLUMN=COLUMN"),
    ] = None
    decimal: Annotated[str | None, _format("The decimal mark: '.' or ','.", "MARK")] = None
    delimiter: Annotated[str | None, _format("What parts columns: ';', 'tab', ...", "MARK")] = None
    encoding: Annotated[str | None, _format("Such as cp1252 or utf-16.", "NAME")] = None
    dates: Annotated[str | None, _format("How to read 01/02/2024: dmy or mdy.", "ORDER")] = None
    sheet: Annotated[str | None, _format("The sheet of a workbook.", "NAME")] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `bayesprem.read` takes them."""
        given = {name: value for name, value in vars(self).items() if value not in (None, [])}
        if self.counts:
            given["counts"] = self.counts[0] if len(self.counts) == 1 else tuple(self.counts)
        if self.where:
            pairs = _pairs("--where", self.where, "COLUMN=VALUE, such as Year=2024")
            given["where"] = {column: _range_or(values) for column, values in pairs.items()}
        if self.join:
            pairs = _pairs("--join", self.join, "COLUMN=COLUMN, such as Year=LossDate")
            given["join"] = {column: names[-1] for column, names in pairs.items()}
        if self.periods is not None:
            given["periods"] = _periods(self.periods)
        return given

    def without(self, *names: str) -> "Reading":
        """The same options less some, for a second file that lacks those columns."""
        return dataclasses.replace(self, **dict.fromkeys(names))

    def load(self, source: str) -> "Experience":
        """Read a file or, if there is none of that name, a bundled data set."""
        from bayesprem import datasets

        keywords, path = self.keywords(), Path(source).expanduser()
        if not path.is_file() and source in datasets.names():
            if keywords:
                raise InputError(
                    f"{source} is a bundled data set, whose columns are known. "
                    f"Leave out {', '.join(map(option, keywords))}."
                )
            return datasets.load(source)
        if not path.exists() and not path.suffix:
            raise InputError(
                f"There is no file or bundled data set {source!r}. "
                f"The bundled ones are {listing(datasets.names())}."
            )
        from bayesprem.data.reading import read

        with working(f"Reading {source}"):
            return read(source, **keywords)


def _pairs(flag: str, texts: list[str], form: str) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals or not column.strip():
            raise InputError(f"{flag} takes {form}, got {text!r}.")
        conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions


def _range_or(values: list[str]) -> range | list[str]:
    ends = re.fullmatch(r"(\d{1,6})\.\.(\d{1,6})", values[0]) if len(values) == 1 else None
    return range(int(ends[1]), int(ends[2]) + 1) if ends else values


def _periods(text: str) -> int | list[Any]:
    if re.fullmatch(r"\s*\d{1,9}\s*", text):
        return int(text)
    parts = filter(None, map(str.strip, text.split(",")))
    return [re.sub(r"^(\d{4})[-–:](\d{4})$", r"\1..\2", part) for part in parts]


@dataclass(frozen=True)
class Output:
    """Where a command's document goes."""

    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, not tables.", rich_help_panel="Output")
    ] = False
    report: Annotated[
        str | None,
        typer.Option(
            help="Also write one self-contained HTML page.",
            metavar="FILE.html",
            rich_help_panel="Output",
        ),
    ] = None

    def check(
        self, inputs: Iterable[FilePath | None], outputs: Iterable[FilePath | None] = ()
    ) -> None:
        """Before the work: the report and the other ``outputs`` can be written, over no input."""
        sources = list(inputs)
        targets = [writable(path, sources) for path in (self.report, *outputs) if path is not None]
        places = [target.resolve() for target in targets]
        for target, place in zip(targets, places, strict=True):
            if places.count(place) > 1:
                raise InputError(f"Two outputs are both named {target}. Give each its own name.")
        if self.report is not None and targets[0].suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report writes a web page, so {self.report} must end in .html.")

    def show(self, document: "Document") -> None:
        """Write the report if one was asked for, then print the tables or the JSON."""
        run = current.get()
        if run.interrupted:
            raise KeyboardInterrupt
        document.warnings, document.command = run.warnings, run.command
        if self.report is not None:
            from bayesprem.report.html import write_html

            with working(f"Writing {self.report}"):
                write_html(document, self.report)
            say(f"Wrote {self.report}")
        if self.json:
            print(document.to_json(), file=run.results, flush=True)
        else:
            from bayesprem.report.terminal import print_document

            print_document(document, run.results)


class Without:
    """In ``Annotated[Reading, Without("factors")]``: options that a command has no use for."""

    def __init__(self, *names: str) -> None:
        self.names = names


def _amounts(typed: Any, flag: str, metavar: str) -> Any:
    if not isinstance(typed, str):
        return typed and [_amounts(text, flag, metavar) for text in typed]
    return typed if metavar == _EITHER and as_amount(typed) is None else parse_amount(typed, flag)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """``command`` with each group spread into its options, which is what Typer reads."""
    own = inspect.signature(command, eval_str=True).parameters
    parameters, shared = [], []
    groups: dict[str, tuple[type, list[str]]] = {}
    for name, parameter in own.items():
        hint = parameter.annotation
        group, *extras = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        if not (isinstance(group, type) and dataclasses.is_dataclass(group)):
            parameters.append(parameter)
            continue
        omitted = {*own, *(n for e in extras if isinstance(e, Without) for n in e.names)}
        fields = inspect.signature(group, eval_str=True).parameters
        groups[name] = group, [field for field in fields if field not in omitted]
        shared += [fields[field] for field in groups[name][1]]

    spread = [p.replace(kind=p.KEYWORD_ONLY) for p in parameters + shared]
    amounts = {}
    for place, parameter in enumerate(spread):
        kind, *extras = get_args(parameter.annotation) or [None]
        metavar = getattr(extras[0], "metavar", None) if extras else None
        if metavar in ("AMOUNT", _EITHER) and "float" in str(kind):
            amounts[parameter.name] = metavar
            as_typed = list[str] | None if "list" in str(kind) else str | None
            spread[place] = parameter.replace(annotation=Annotated[as_typed, extras[0]])

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        for name, metavar in amounts.items():
            arguments[name] = _amounts(arguments[name], option(name), metavar)
        filled = {
            name: group(**{field: arguments.pop(field) for field in fields})
            for name, (group, fields) in groups.items()
        }
        command(**arguments, **filled)

    gathered.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in spread}
    return gathered
