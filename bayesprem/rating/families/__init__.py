"""The families whose prior `calibrate` can learn. A new family is one new file here."""

import functools
import pkgutil
from importlib import import_module
from typing import Any

from bayesprem.errors import InputError
from bayesprem.rating.families.base import Family
from bayesprem.wording import option


@functools.cache
def families() -> dict[str, Family]:
    """Every family in this folder, by the name of the model it serves."""
    found = {}
    for module in pkgutil.iter_modules(__path__):
        for value in vars(import_module(f"{__name__}.{module.name}")).values():
            if isinstance(value, type) and issubclass(value, Family) and "serves" in vars(value):
                found[value.serves] = value()
    return found


def family_of(model: Any, keyword: str = "family") -> Family:
    """The family that serves a model class such as ``frequency.Poisson``, or its dotted name."""
    name = model
    if isinstance(model, type):
        package = model.__module__.removeprefix("bayesprem.").partition(".")[0]
        name = f"{package}.{model.__name__}"
    if isinstance(name, str) and name in families():
        return families()[name]
    if name == "frequency.NegativeBinomial":
        raise InputError(
            "The negative binomial is already the default: Poisson counts whose rate is Gamma over "
            f"the portfolio. Leave out {option(keyword)}; its shape is tariff.parameters['shape']."
        )
    options = ", ".join(name for name in families() if "." in name)
    raise InputError(
        f"{keyword} must be one of {options}, got {name!r}. "
        "Give the class itself, without brackets: its prior is what will be learnt."
    )
