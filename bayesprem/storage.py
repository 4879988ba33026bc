"""Saved posteriors: netCDF that ArviZ opens too, with the model and the data. Nothing is pickled.

The group ``bayesprem`` has one attribute, ``description``: JSON with the ``format``
number, the ``model`` by class and keywords, the ``run`` if sampled, the data's labels, and a
``checksum`` of everything that is read back. Its variables are the data's columns. ``posterior``
and ``sample_stats`` hold the draws. An exact posterior has none, and is computed again. The other
groups of ``idata`` are written for ArviZ, unless they are very large, and are not read back.

Format 2 adds a threshold or censoring for each claim, and draws that were made elsewhere. A file
that needs neither is written as format 1, so that earlier releases open it too.
"""

from __future__ import annotations

import datetime
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.files import FilePath, replacing
from bayesprem.given_draws import GIVEN, GivenDraws
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.sampled import Chains, Run, SampledPosterior
from bayesprem.model import Model
from bayesprem.priors import Prior
from bayesprem.wording import public_name

if TYPE_CHECKING:
    from bayesprem.rating.tariff import Tariff

FORMAT = 2
_OWN = "bayesprem"
_MOST_DERIVED = 25_000_000  # numbers in a group that `load` can compute again


def _descendants(kind: Any) -> Iterator[type]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _encoded(value: Any) -> Any:
    if isinstance(value, Model | Prior):
        stated = {k: _encoded(v) for k, v in value.keywords().items() if v is not None}
        return {"class": public_name(type(value))} | stated
    if isinstance(value, tuple | list | np.ndarray):
        return [_encoded(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    with suppress(AttributeError):  # one of our classes is known only once it has been asked for
        attrgetter(value["class"])(import_module("bayesprem"))
    known = {public_name(kind): kind for base in (Model, Prior) for kind in _descendants(base)}
    if value["class"] not in known:
        raise InputError(f"it has a model, {value['class']}, that is not defined here")
    return known[value["class"]](**{k: _decoded(v) for k, v in value.items() if k != "class"})


def _label(value: Any) -> Any:
    if isinstance(value, pd.Period):
        return {"period": str(value), "of": value.freqstr}
    if isinstance(value, datetime.date):
        return {"time" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    value = _encoded(value)
    return value if isinstance(value, str | int | float) else str(value)


def _unlabel(value: Any) -> Any:
    match value:
        case {"period": text, "of": length}:
            return pd.Period(text, length)
        case {"time": text}:
            return pd.Timestamp(text)
        case {"date": text}:
            return datetime.date.fromisoformat(text)
    return value


def _stored(data: Experience) -> tuple[Chains, dict[str, Any]]:
    """Numeric columns as arrays. Other labels are codes, with their values in the JSON."""
    arrays: Chains = {}
    rest: dict[str, Any] = {"notes": list(data.notes), "labels": {}}
    rest["threshold"] = None if np.ndim(data.threshold) else data.threshold
    for name, column in vars(data).items():
        if isinstance(column, pd.Categorical):
            arrays[name] = column.codes.astype(np.int64)
            rest["labels"][name] = [_label(level) for level in column.categories]
        elif isinstance(column, np.ndarray):
            arrays[name] = column.astype(np.int64) if column.dtype.kind in "bM" else column
            rest["labels"][name] = str(column.dtype)
    return arrays, rest


def _restored(arrays: Chains, rest: dict[str, Any]) -> Experience:
    given: dict[str, Any] = {
        name: arrays[name].astype(how)
        if isinstance(how, str)
        else pd.Categorical.from_codes(arrays[name], [*map(_unlabel, how)])
        for name, how in rest["labels"].items()
    }
    if "second_counts" in given:
        given["counts"] = np.column_stack([given["counts"], given.pop("second_counts")])
    return Experience(**{"threshold": rest["threshold"]} | given, notes=rest["notes"])


def _checksum(description: dict[str, Any], *groups: Chains) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for group in groups:
        for name in sorted(group):
            digest.update(name.encode() + np.asarray(group[name], dtype="<f8").tobytes())
    return digest.hexdigest()


def save(posterior: Posterior, path: FilePath) -> None:
    import xarray as xr

    columns, labels = _stored(posterior.data)
    by_claim = columns.keys() & {"threshold", "censored", "row_thresholds"}
    format = 2 if by_claim or isinstance(posterior, GivenDraws) else 1
    description = {"format": format, "written_by": version("bayesprem"), "data": labels}
    description["model"] = _encoded(posterior.model)
    groups = {_OWN: xr.Dataset({name: (f"{name}_row", x) for name, x in columns.items()})}
    chains: Chains = {}
    stats: Chains = {}
    if isinstance(posterior, SampledPosterior):
        chains, stats = posterior.draws, posterior.stats
        description["run"] = asdict(posterior.run)
        for name, group in posterior.arviz_groups().items():
            group = group.reset_coords(drop=True)
            numbers = sum(x.size for x in group.data_vars.values())
            if numbers and (name in ("posterior", "sample_stats") or numbers <= _MOST_DERIVED):
                groups[name] = group
    description["checksum"] = _checksum(description, columns, chains, stats)
    groups[_OWN].attrs["description"] = json.dumps(description)
    with replacing(path) as draft:
        packed = {
            f"/{name}": {key: {"zlib": True, "complevel": 1} for key in groups[name].data_vars}
            for name in groups.keys() & {"log_likelihood", "posterior_predictive"}
        }
        xr.DataTree.from_dict(groups).to_netcdf(draft, engine="h5netcdf", encoding=packed)


def load(path: FilePath) -> Posterior | Tariff:
    """Open a saved posterior or tariff.

    Args:
        path: A file that ``save`` wrote, in this release or an earlier one.

    Returns:
        The posterior with its model and data, or the tariff.
    """
    file = Path(path).expanduser()
    try:
        with file.open("rb") as handle:
            start = handle.read(64)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    if start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        return import_module("bayesprem").Tariff.load(file)
    try:
        return _posterior(file)
    except InputError as error:
        raise InputError(f"Cannot load {file}: {str(error).rstrip('.')}.") from None
    except Exception as error:  # HDF5 reports damage in many ways
        raise InputError(
            f"Cannot load {file}: it is damaged, or was not written by save() "
            f"({type(error).__name__}). Restore it from a copy, or fit again."
        ) from error


def _posterior(file: Path) -> Posterior:
    import xarray as xr

    with xr.open_datatree(file, engine="h5netcdf") as tree:
        if _OWN not in tree.children:
            raise InputError("it is netCDF, but holds no bayesprem posterior. ArviZ may open it")
        description = json.loads(tree[_OWN].attrs["description"])
        if description["format"] > FORMAT:
            raise InputError(
                f"it has format {description['format']}, which is newer than this release "
                f"reads ({FORMAT}). Upgrade bayesprem"
            )
        columns, chains, stats = (
            {str(k): x.values for k, x in tree[group].data_vars.items()}
            if group in tree.children
            else {}
            for group in (_OWN, "posterior", "sample_stats")
        )
    if description.pop("checksum") != _checksum(description, columns, chains, stats):
        raise InputError(
            "it is damaged, or was edited: its checksum fails. Restore it, or fit again"
        )
    model, data = _decoded(description["model"]), _restored(columns, description["data"])
    if "run" not in description:
        return model.posterior_class(sampled=False)(model, data, model.exact_points(data))
    run = Run(**description["run"])
    kind = GivenDraws if run.sampler == GIVEN else model.posterior_class(sampled=True)
    return kind(model, data, run, chains, stats)
