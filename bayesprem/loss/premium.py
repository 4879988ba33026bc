"""A premium: a float that knows its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Callable

from bayesprem.errors import InfinitePremium, InfinitePremiumWarning, warn


class Premium(float):
    """A float with ``mcse``, its Monte Carlo standard error (0 if exact).

    ``reliable`` is False where so heavy a tail was averaged that ``mcse`` cannot be trusted.
    """

    mcse: float
    reliable: bool

    def __new__(cls, value: float, mcse: float = 0.0, reliable: bool = True) -> Premium:
        premium = super().__new__(cls, value)
        premium.mcse, premium.reliable = float(mcse), bool(reliable)
        return premium

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        text = f"{self:,.7g}" if abs(self) < 1e6 else f"{self:,.0f}"
        if 0 < self.mcse < math.inf:
            # No more digits than the error leaves standing.
            decimals = max(1 - math.floor(math.log10(self.mcse)), 0)
            doubt = "" if self.reliable else ", itself unreliable"
            text = f"{self:,.{decimals}f} ± {self.mcse:,.{decimals}f} (Monte Carlo error{doubt})"
        printer.text(text)  # type: ignore[attr-defined]


def or_infinite(what: str, compute: Callable[[], Premium]) -> Premium:
    """The premium, or ``inf`` with a warning that says why it does not exist."""
    try:
        return compute()
    except InfinitePremium as reason:
        warn(f"{what} is infinite: {reason}", InfinitePremiumWarning)
        return Premium(math.inf)
