"""A tariff as versioned JSON."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesprem
from bayesprem.errors import InputError, number
from bayesprem.files import FilePath, replacing
from bayesprem.rating.factors import Relativities
from bayesprem.rating.families import families
from bayesprem.rating.families.base import CountFamily, Fit, SizeFamily
from bayesprem.rating.pricing import Part, Pricer

FORMAT, VERSION = "bayesprem tariff", 1
LARGEST_FILE = 200 * 2**20
_COLUMNS = ("relativity", "exposure", "observed")

Contents = tuple[Pricer, Relativities, str, float, dict[str, Any]]


def save(
    path: FilePath,
    pricer: Pricer,
    factors: Relativities,
    method: str,
    threshold: float,
    portfolio: dict[str, Any],
) -> None:
    record = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"bayesprem {bayesprem.__version__}",
        "method": method,
        "threshold": threshold,
        "portfolio": portfolio,
        "counts": _record(pricer.counts),
        "sizes": _record(pricer.sizes),
        "factors": {name: table.to_dict("index") for name, table in factors.tables.items()},
    }
    text = json.dumps(_encoded(record), indent=1, allow_nan=False)
    with replacing(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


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
    tables = {}
    for name, levels in record["factors"].items():
        rows = [
            [number(f"the relativity of {name} {level}", row["relativity"], above=0)]
            + [number(f"{key} of {name} {level}", row[key], at_least=0) for key in _COLUMNS[1:]]
            for level, row in levels.items()
        ]
        tables[name] = pd.DataFrame(rows, pd.Index(list(levels), name="level"), list(_COLUMNS))
    threshold = number("threshold", record["threshold"], at_least=0)
    return pricer, Relativities(tables), str(record["method"]), threshold, {**record["portfolio"]}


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
