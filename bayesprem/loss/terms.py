"""The terms of cover: what is priced, and what is paid on each claim."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bayesprem.errors import number, whole


@dataclass(frozen=True)
class Terms:
    """Next period's cover. Use `checked` for what a user has typed.

    Attributes:
        exposure: The volume of one risk.
        deductible: Taken off each claim.
        limit: The most that is paid on each claim; inf for no limit.
        risks: How many such risks there are, independent given the parameters.
    """

    exposure: float = 1.0
    deductible: float = 0.0
    limit: float = math.inf
    risks: int = 1

    @classmethod
    def checked(
        cls, exposure: float = 1, deductible: float = 0, limit: float | None = None, risks: int = 1
    ) -> Terms:
        """The terms, or an `InputError` that names the one at fault. No limit is None or inf."""
        unlimited = limit is None or (isinstance(limit, float) and limit == math.inf)
        return cls(
            number("exposure", exposure, above=0),
            number("deductible", deductible, at_least=0),
            math.inf if unlimited else number("limit", limit, above=0),
            whole("risks", risks, at_least=1),
        )
