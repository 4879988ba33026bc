"""A tariff as versioned JSON."""

import base64
import json
import math
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.errors import InputError, number
from bayesprem.files import FilePath, replacing
from bayesprem.rating.covariance import Covariance
from bayesprem.rating.families import families
from bayesprem.rating.families.base import CountFamily, Fit, SizeFamily
from bayesprem.rating.pricing import Part, Pricer
from bayesprem.rating.rater import Rater
from bayesprem.rating.relativities import Relativities
from bayesprem.rating.size_relativities import SizeRelativities
from bayesprem.rating.terms import Curve, Factor, Term

FORMAT, VERSION = "bayesprem tariff", 2
LARGEST_FILE = 200 * 2**20

# What a `Tariff` is made of.
Contents = tuple[Rater, str, dict[str, Any], tuple[str, ...]]


def save(
    path: FilePath, rater: Rater, method: str, portfolio: dict[str, Any], notes: tuple[str, ...]
) -> None:
    sizes = rater.sizes
    record = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"bayesprem {version('bayesprem')}",
        "method": method,
        "threshold": rater.threshold,
        "portfolio": portfolio,
        "notes": notes,
        "counts": _record(rater.pricer.counts),
        "sizes": _record(rater.pricer.sizes),
        "relativities": _tables(rater.counts),
        "size_relativities": sizes and vars(sizes) | {"relativities": _tables(sizes.relativities)},
    }
    text = json.dumps(_encoded(record), indent=1, allow_nan=False)
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def _tables(relativities: Relativities) -> dict[str, Any]:
    terms = [
        {"columns": list(map(asdict, term.columns)), "entries": table.index}
        | {"table": table.to_dict("list")}
        for term, table in zip(relativities.terms, relativities.tables, strict=True)
    ]
    covariance: Any = relativities.covariance
    if covariance:
        # Up to half a million numbers that nobody reads, so they are packed.
        triangle = covariance.matrix[np.tril_indices(len(covariance.core))].astype("<f4")
        covariance = vars(covariance) | {"matrix": base64.b64encode(triangle).decode()}
    return {"terms": terms, "covariance": covariance, "converged": relativities.converged}


def _record(part: Part | None) -> dict[str, Any] | None:
    if part is None:
        return None
    fit = {name: value for name, value in vars(part.fit).items() if name != "idata"}
    return {"family": part.family.serves, **fit}


def _encoded(value: Any) -> Any:
    """JSON has no infinity, so it is written {"float": "inf"}."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decoded(record: dict[str, Any]) -> Any:
    special = record.keys() == {"float"} and isinstance(record["float"], str)
    return float(record["float"]) if special else record


def load(path: FilePath) -> Contents:
    source = Path(path).expanduser()
    try:
        if source.stat().st_size > LARGEST_FILE:
            raise InputError(f"{source} is not a tariff: it is over {LARGEST_FILE >> 20} MB.")
        content = source.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from error
    try:
        record = json.loads(content, object_hook=_decoded)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source} is damaged or not a tariff: it is not valid JSON ({error}). "
            "Restore it from a copy, or calibrate again."
        ) from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{source} is not a tariff. Give a file written by Tariff.save.")
    if isinstance(record.get("version"), int) and record["version"] > VERSION:
        raise InputError(
            f"{source} has tariff format {record['version']}, which is newer than this "
            f"bayesprem reads ({VERSION}). Upgrade bayesprem."
        )
    try:
        return _contents(record)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The tariff {source} is damaged: {fault}. Restore it from a copy, or calibrate again."
        ) from None


def _contents(record: dict[str, Any]) -> Contents:
    number("version", record["version"], at_least=1, at_most=VERSION)
    pricer = Pricer(_part(record["counts"], CountFamily), _part(record["sizes"], SizeFamily))
    if not pricer.parts:
        raise ValueError("it has neither counts nor sizes")
    threshold = number("threshold", record["threshold"], at_least=0)
    if record["version"] == 1:
        record = record | _from_format_1(record["factors"])
    counts, sizes = _relativities(record["relativities"], 0), record["size_relativities"]
    if sizes is not None:
        link = number("link", sizes["link"])
        sizes = SizeRelativities(
            _relativities(sizes["relativities"], bool(link)),
            link,
            math.inf if sizes["cap"] == math.inf else number("cap", sizes["cap"], above=threshold),
            number("loading", sizes["loading"], above=0),
        )
        if len(pricer.parts) < 2 or sizes.relativities.terms not in ((), counts.terms):
            raise ValueError("its relativities of sizes do not go with the rest")
    rater, notes = Rater(pricer, threshold, counts, sizes), tuple(map(str, record["notes"]))
    return rater, str(record["method"]), {**record["portfolio"]}, notes


def _from_format_1(factors: dict[str, Any]) -> dict[str, Any]:
    """That had factors only, on the claim rate only, and without intervals."""
    terms = [
        {
            "columns": [{"name": name, "levels": list(levels)}],
            "entries": range(len(levels)),
            "table": {
                key: [row[key] for row in levels.values()]
                for key in ("relativity", "exposure", "observed")
            },
        }
        for name, levels in factors.items()
    ]
    relativities = {"terms": terms, "covariance": None, "converged": True}
    return {"relativities": relativities, "size_relativities": None, "notes": []}


def _relativities(record: dict[str, Any], slopes: int) -> Relativities:
    terms, tables = [], []
    for saved in record["terms"]:
        term, entries = Term(tuple(map(_column, saved["columns"]))), list(saved["entries"])
        labels, table = term.labels, saved["table"]
        if len(set(entries)) < len(entries) or min(entries, default=0) < 0:
            raise ValueError(f"the entries of {term.name} are not those of a table")
        for key in {"relativity", "exposure", "observed", *table}:
            bound: Any = {"above": 0} if key == "relativity" else {"at_least": 0}
            for entry, value in zip(entries, table[key], strict=True):
                number(f"the {key} of {term.name} {labels[entry]}", value, **bound)
        terms.append(term)
        tables.append(pd.DataFrame(table, entries, dtype=float))
    covariance = record["covariance"]
    if covariance is not None:
        covariance = _covariance(covariance, 1 + sum(map(len, terms)) + slopes)
    return Relativities(tuple(terms), tuple(tables), covariance, bool(record["converged"]))


def _column(record: dict[str, Any]) -> Factor | Curve:
    name = record["name"]
    if "levels" in record:
        levels = tuple(map(str, record["levels"]))
        if len(set(levels)) < len(levels):
            raise ValueError(f"{name} has a level twice")
        return Factor(name, levels)
    origin = None if record["origin"] is None else number("origin", record["origin"])
    knots = tuple(number(f"a knot of {name}", knot, above=origin) for knot in record["knots"])
    if len(knots) < 2 or min(np.diff(knots)) <= 0:
        raise ValueError(f"the knots of {name} do not rise")
    return Curve(name, knots, origin)


def _covariance(record: dict[str, Any], size: int) -> Covariance:
    core, diagonal = np.array(record["core"], dtype=int), np.array(record["diagonal"], dtype=float)
    triangle = np.frombuffer(base64.b64decode(record["matrix"], validate=True), "<f4")
    fits = diagonal.shape == (size,) and 2 * len(triangle) == len(core) * (len(core) + 1)
    sound = np.isfinite(triangle).all() and np.isfinite(diagonal).all() and diagonal.min() >= 0
    if not (fits and sound and np.isin(core, np.arange(size)).all()):
        raise ValueError("its covariance is not that of its relativities")
    matrix = np.zeros((len(core), len(core)), np.float32)
    matrix[np.tril_indices(len(core))] = triangle
    return Covariance(core, matrix + np.tril(matrix, -1).T, diagonal)


def _part(record: dict[str, Any] | None, kind: type) -> Any:
    if record is None:
        return None
    family = families().get(record["family"])
    if family is None or not isinstance(family, kind):
        raise ValueError(f"this bayesprem has no such family as {record['family']!r}")
    parameters = {
        name: value if value == math.inf else number(name, value, at_least=0)
        for name, value in record["parameters"].items()
    }
    family.check(parameters)
    if not parameters.keys() >= set(family.names) and parameters.keys() & set(family.names):
        raise KeyError(min(set(family.names) - parameters.keys()))
    draws = record["draws"]
    if draws is not None:
        draws = {name: np.array(draws[name], dtype=float) for name in parameters}
        stacked = np.stack(list(draws.values()))
        if stacked.ndim != 2 or not stacked.size:
            raise ValueError("its draws are not lists of numbers")
        for extreme in (stacked.min(axis=1), stacked.max(axis=1)):
            family.check(dict(zip(draws, extreme.tolist(), strict=True)))
    value = record["log_likelihood"]
    fit = Fit(
        parameters=parameters,
        log_likelihood=None if value is None else float(value),
        converged=bool(record["converged"]),
        diagnostics={**record["diagnostics"]},
        notes=tuple(map(str, record["notes"])),
        draws=draws,
    )
    return Part(family, fit)
