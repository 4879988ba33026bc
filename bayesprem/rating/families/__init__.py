"""The families whose prior `calibrate` can learn. A new family is one new file here."""

import functools
import pkgutil
from importlib import import_module
from typing import Any

from bayesprem.errors import InputError
from bayesprem.rating.families.base import Family
from bayesprem.wording import option, public_name


@functools.cache
def families() -> dict[str, Family]:
    """Those in this folder and the two streams', by the name of the model that each serves."""
    from bayesprem.two_streams import families as two_streams

    own = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    return {
        value.serves: value()
        for module in (*own, two_streams)
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Family) and "serves" in vars(value)
    }


def family_of(model: Any, keyword: str = "family") -> Family:
    """The family that serves a model class such as ``frequency.Poisson``, or its dotted name."""
    name = public_name(model) if isinstance(model, type) else model
    if isinstance(name, str) and name in families():
        return families()[name]
    if name == "frequency.NegativeBinomial":
        raise InputError(
            "The negative binomial is already the default: Poisson counts whose rate is Gamma over "
            f"the portfolio. Leave out {option(keyword)}; its shape is tariff.parameters['shape']."
        )
    options = ", ".join(name for name in sorted(families()) if "." in name)
    raise InputError(
        f"{keyword} must be one of {options}, got {name!r}. "
        "Give the class itself, without brackets: its prior is what will be learnt."
    )
