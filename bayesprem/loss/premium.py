"""A premium: a float that knows its Monte Carlo error."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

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


class Premiums(np.ndarray):
    """An array of figures, with their Monte Carlo errors in ``mcse``. Arithmetic drops those."""

    mcse: np.ndarray
    reliable: bool

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __getitem__(self, index: Any) -> Any:
        values = np.asarray(self)[index]
        return with_errors(values, self.mcse[index], self.reliable) if vars(self) else values

    def __reduce__(self) -> Any:
        if not vars(self):
            return np.asarray(self).__reduce__()
        return with_errors, (np.asarray(self), self.mcse, self.reliable)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def with_errors(values: Any, errors: Any, reliable: bool) -> Any:
    """A `Premium`, or `Premiums` for an array."""
    if not np.ndim(values):
        return Premium(float(values), float(errors), reliable)
    figures = values.view(Premiums)
    figures.mcse, figures.reliable = errors, reliable
    return figures


def infinite(what: str, reason: InfinitePremium) -> Premium:
    """``inf``, with a warning that says why the figure does not exist."""
    warn(f"{what} is infinite: {reason}", InfinitePremiumWarning)
    return Premium(math.inf)
