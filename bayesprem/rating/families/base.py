"""What a family must do for `calibrate` and `Tariff`.

A family is a stateless class in a file of this folder, found by its ``serves``. One whose prior
is a mixture of Gammas and point masses, on a Poisson or an exponential rate, needs only this::

    class Mine(CountFamily):                        # or SizeFamily
        serves = "frequency.Mine"
        names = ("shape", "rate")
        methods = METHODS

        def fit(self, book, method, **options): ...     # a Fit
        def prior(self, draws): ...                     # a GammaMixture
        def model(self, parameters): ...                # frequency.Mine(...)

Premiums, intervals, credibility, the bonus-malus table and saving follow from those. Every family
is imported when one is looked up, so import PyMC inside the function that needs it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError
from bayesprem.inference.gamma_mixture import GammaMixture
from bayesprem.rating.book import Book, Sizes
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.posteriors import CountPosterior, PoissonPosterior, SizePosterior
from bayesprem.wording import option

SAMPLING = ("draws", "tune", "chains", "seed", "progress")
METHODS = {"ml": (), "moments": (), "em": (), "nuts": SAMPLING}
KEPT_DRAWS = 1000

# Each parameter as a flat array: its kept draws after "nuts", otherwise its one estimate.
Draws = Mapping[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A family's estimate. All but ``idata`` is saved with the tariff.

    Args:
        parameters: The estimates; after sampling, the posterior medians.
        log_likelihood: At the estimates, constants included.
        converged: If False, the family has also raised a `ConvergenceWarning` saying why.
        diagnostics: Whatever else the family reports, in types that JSON holds (inf is allowed).
            Numbers and text are displayed; so is a list of dicts, as a table (one for each start).
        notes: Sentences for the reader of the tariff. Warnings are the family's own to raise.
    """

    parameters: dict[str, float]
    log_likelihood: float | None = None
    converged: bool = True
    diagnostics: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    draws: dict[str, np.ndarray] | None = None
    idata: Any = None

    @staticmethod
    def summarised(draws: Draws) -> dict[str, Any]:
        """The ``parameters`` and the ``draws`` to keep, from all the draws of a sampler."""
        size = len(next(iter(draws.values())))
        kept = np.linspace(0, size - 1, min(size, KEPT_DRAWS)).astype(int)
        return {
            "parameters": {name: float(np.median(values)) for name, values in draws.items()},
            "draws": {name: values[kept] for name, values in draws.items()},
        }

    def noted(self, *notes: str) -> Fit:
        return replace(self, notes=(*self.notes, *notes))

    def thinned(self, most: int = KEPT_DRAWS) -> Draws:
        if self.draws is None:
            return {name: np.array([value]) for name, value in self.parameters.items()}
        return {name: values[:: -(-len(values) // most)] for name, values in self.draws.items()}


class Family(ABC):
    """What families of counts and of sizes have in common."""

    # The model class, as users write it: "frequency.Poisson".
    serves: ClassVar[str]
    # Each method, and the keywords of `calibrate` that it takes. Others are refused for it.
    methods: ClassVar[Mapping[str, tuple[str, ...]]]
    # The keys of `Fit.parameters`.
    names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def fit(self, data: Any, method: str, **options: Any) -> Fit:
        """Learn the prior: from a `Book` for counts, from `Sizes` for sizes."""

    @abstractmethod
    def model(self, parameters: Mapping[str, float]) -> Any:
        """The model that has the fitted prior. It must refuse impossible parameters."""

    def check(self, parameters: Mapping[str, float]) -> None:
        """Raise if parameters that were read from a file are impossible."""
        self.model(parameters)

    def prior(self, draws: Draws) -> GammaMixture:
        """The prior of a risk's rate. See `GammaMixture.of`."""
        raise NotImplementedError

    def goodness_of_fit(self, fit: Fit, data: Any, method: str, **options: Any) -> pd.DataFrame:
        """Behind `Tariff.goodness_of_fit`. ``data`` is as for `fit`."""
        raise InputError(f"{self.serves} has no test of its goodness of fit. Use bp.backtest.")


class CountFamily(Family):
    """A family of claim counts. The methods given here suit any mixed Poisson."""

    # The size family that goes with this one, if the data have sizes and the user names none.
    # None leaves the choice to the data.
    sizes: ClassVar[str | None] = None
    # Whether total claims and total exposure are not sufficient, so `Book.periods` is needed.
    by_period: ClassVar[bool] = False
    # Whether each posterior is one Gamma, so cheap that finding like risks first would not pay.
    conjugate: ClassVar[bool] = False
    # Whether only means and variances are known, which allows the net premium alone.
    distribution_free: ClassVar[bool] = False
    # Whether `observed` is money rather than a number of claims.
    in_money: ClassVar[bool] = False

    def observed(self, data: Experience) -> np.ndarray:
        """The column that is rated."""
        if data.counts is None and data.amounts is not None:
            raise InputError(
                f"{self.serves} needs claim counts, and a claims file alone has none. Name the "
                "policy file too, or the periods observed; to rate sizes alone, choose a family "
                "of sizes."
            )
        if data.counts is None:
            raise InputError(
                f"{self.serves} needs each row's number of claims: give {option('counts')}. "
                f"For losses without counts, use {option('method', 'buhlmann-straub')}."
            )
        return data.counts

    def book(self, data: Experience, risks: Grouping, exposure: np.ndarray | None) -> Book:
        """The statistics to fit on. ``exposure`` is by row, and includes the relativities."""
        return Book.of(data, risks, self.observed(data), exposure, self.by_period)

    def fit_jointly(
        self, book: Book, family: SizeFamily, sizes: Sizes, method: str, **options: Any
    ) -> tuple[Fit, Fit]:
        """Behind ``calibrate(joint=True)``: the fits of the counts and of the sizes.

        The tariff's log-likelihood is the sum of the two.
        """
        raise InputError(
            f"{self.serves} shares no parameter with {family.serves}. Leave out joint=True."
        )

    def posterior(self, draws: Draws, book: Book) -> CountPosterior:
        """Of each risk in the book, given its own claims."""
        prior = self.prior(draws)
        return PoissonPosterior(prior.updated(book.claims, book.exposure, book.is_open))

    def credibility(self, draws: Draws, book: Book) -> np.ndarray:
        """Bühlmann's factor for each risk."""
        prior = self.prior(draws)
        mean = prior.average(prior.mean)
        variances = prior.dispersion * prior.mean**2 + (prior.mean - mean[..., None]) ** 2
        weight = book.exposure[:, None] * (prior.average(variances) / mean)
        return (weight / (1 + weight)).mean(axis=1)

    def classes(
        self, draws: Draws, years: int, exposure: float, top: int
    ) -> tuple[np.ndarray, CountPosterior]:
        """The shares and posteriors of new risks with 0, 1, … and ``top`` or more claims."""
        shares, rate = self.prior(draws).classes(top, years * exposure)
        return shares, PoissonPosterior(rate)


class SizeFamily(Family):
    """A family of claim sizes: given a risk's rate, the excess over the threshold is Gamma."""

    # Whether each claim has its own rate when the data name no risks, rather than each row.
    claims_apart: ClassVar[bool] = True

    def claim_shape(self, draws: Draws) -> np.ndarray:
        """The Gamma shape of one claim, for each draw or for all: 1 is the exponential."""
        return np.ones(1)

    def posterior(self, draws: Draws, book: Book) -> SizePosterior:
        """Of each risk in the book, given those of its claims whose sizes are known."""
        shape = self.claim_shape(draws)
        rate = self.prior(draws).updated(book.sized[:, None] * shape, book.excess)
        if book.size_relativity is not None:
            rate = replace(rate, mean=rate.mean / book.size_relativity[:, None, None])
        return SizePosterior(rate, shape[None, :, None], book.threshold)

    def credibility(self, draws: Draws, book: Book) -> np.ndarray:
        """Bühlmann's factor for each risk's mean size."""
        prior = self.prior(draws)
        first, second = (prior.average(prior.inverse_moment(order)) for order in (1, 2))
        finite = np.isfinite(second)
        # Var/E[·²] of the mean size. It tends to 1 as the variance becomes infinite.
        between = 1 - np.where(finite, first, 0) ** 2 / np.where(finite, second, 1)
        between = np.where(between > 1e-14, between, 0)
        weight = book.sized[:, None] * self.claim_shape(draws) * between
        return (weight / (1 + weight)).mean(axis=1)
