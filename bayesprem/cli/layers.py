"""The options that state a treaty's layers.

>>> parse_reinstatements("1@free, 2@50%")
[0.0, 0.5, 0.5]
"""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from bayesprem.cli.options import panel
from bayesprem.cli.parsing import as_amount, parse_amount
from bayesprem.errors import InputError
from bayesprem.wording import counted, option, quoted

if TYPE_CHECKING:
    from bayesprem.loss.layer import Layer

_terms = panel("The layers (give a term once for all layers, or once for each in their order)")


@dataclass(frozen=True)
class Tower:
    layer: Annotated[
        list[str] | None, _terms("Limit and attachment, such as '3m xs 2m'. Repeatable.", "TEXT")
    ] = None
    reinstatements: Annotated[
        list[str] | None,
        _terms(
            "How many, at what share of the premium: 1@100%, '1@free,2@50%', none, or unlimited "
            "(and free; the default).",
            "TEXT",
        ),
    ] = None
    aggregate_deductible: Annotated[
        list[float] | None, _terms("Taken off a period's total loss to the layer.", "AMOUNT")
    ] = None
    share: Annotated[list[str] | None, _terms("The share written, such as 25%.", "SHARE")] = None

    def layers(self) -> list["Layer"]:
        from bayesprem import Layer

        if not self.layer:
            raise InputError("Say what to price, as in --layer '3m xs 2m'.")
        terms: dict[str, list[Any]] = {
            "reinstatements": [parse_reinstatements(text) for text in self.reinstatements or ()],
            "aggregate_deductible": self.aggregate_deductible or [],
            "share": [parse_share("--share", text) for text in self.share or ()],
        }
        for name, given in terms.items():
            if len(given) not in (0, 1, len(self.layer)):
                raise InputError(
                    f"{option(name)} is given {len(given)} times, for "
                    f"{counted(len(self.layer), 'layer')}. Give it once for all, or once for each."
                )
        return [
            Layer(
                **_extent(text), **{k: given[i % len(given)] for k, given in terms.items() if given}
            )
            for i, text in enumerate(self.layer)
        ]


def _extent(text: str) -> dict[str, Any]:
    ends = re.split(r"xs|x/s|\bx\b|(?:in )?excess of", text.lower())
    if len(ends) != 2:
        raise InputError(
            f"--layer takes a limit and an attachment, as in '3m xs 2m'; got {quoted(text)}."
        )
    unlimited = ends[0].strip() in ("unlimited", "unl", "inf")
    return {
        "limit": math.inf if unlimited else parse_amount(ends[0], f"The limit of {quoted(text)}"),
        "attachment": parse_amount(ends[1], f"The attachment of {quoted(text)}"),
    }


def parse_share(flag: str, text: str) -> float:
    """From 25% or 0.25. A bare 25 is refused, since it may mean either."""
    bare = text.strip().removesuffix("%")
    value = None if bare[-1:].isalpha() else as_amount(bare)
    if value is None or (bare == text.strip() and abs(value) > 1):
        raise InputError(f"{flag} takes a share such as 25% or 0.25, got {quoted(text)}.")
    return value if bare == text.strip() else value / 100


def parse_reinstatements(text: str) -> list[float] | None:
    """The price of each one, as `Layer` takes them."""
    bare = "".join(text.lower().split())
    if bare in ("none", "0", "unlimited"):
        return None if bare == "unlimited" else []
    prices: list[float] = []
    for part in re.split("[,+]", bare):
        if not (found := re.fullmatch(r"(\d{1,2})@(.+)", part)):
            raise InputError(
                "--reinstatements takes their number and their price, such as 1@100% or "
                f"'1@free,2@50%', or else none or unlimited; got {quoted(text)}."
            )
        price = 0.0 if found[2] == "free" else parse_share("--reinstatements", found[2])
        prices += [price] * int(found[1])
    return prices
