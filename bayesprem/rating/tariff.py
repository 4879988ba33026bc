"""`Tariff`: relativities and a fitted prior, ready to price any list of risks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, interval, number
from bayesprem.files import FilePath
from bayesprem.principles import Principle, as_principle
from bayesprem.rating import display, one_risk, storage
from bayesprem.rating.book import checked, sizes_of
from bayesprem.rating.families.gamma import GammaSizes
from bayesprem.rating.families.poisson import PoissonGamma
from bayesprem.rating.pricing import Pricer
from bayesprem.rating.quotation import quote
from bayesprem.rating.rater import Rater
from bayesprem.rating.relativities import Relativities
from bayesprem.rating.size_relativities import SizeRelativities


@dataclass(frozen=True, eq=False, repr=False)
class Tariff:
    """What `calibrate` returns, and `Tariff.load` reads. It holds no risk's own data.

    Its arguments are the package's own.

    Args:
        method: How it was learnt.
    """

    _pricer: Pricer
    _factors: Relativities
    method: str
    _threshold: float = 0.0
    _portfolio: dict[str, Any] = field(default_factory=dict)
    _sizes: SizeRelativities | None = None
    _remarks: tuple[str, ...] = ()

    @property
    def rater(self) -> Rater:
        """The fitted priors and relativities, for the package's own use."""
        return Rater(self._pricer, self._threshold, self._factors, self._sizes)

    @property
    def portfolio(self) -> dict[str, Any]:
        """The size of the portfolio that it was learnt from."""
        return dict(self._portfolio)

    @property
    def family(self) -> str:
        """The names of the models of counts and of sizes."""
        return " × ".join(part.family.serves for part in self._pricer.parts.values())

    @property
    def parameters(self) -> dict[str, float]:
        """Of the prior; posterior medians after NUTS. Those of sizes begin ``severity_``."""
        link = self.rater.sizes and self.rater.sizes.link
        return self._gathered("parameters") | ({"severity_link": link} if link else {})

    @property
    def diagnostics(self) -> dict[str, Any]:
        """``converged``, ``log_likelihood`` where there is one, and what the family adds."""
        rater = self.rater
        fits = [part.fit for part in rater.pricer.parts.values()]
        steps: list[Any] = [*fits, rater.counts, rater.sizes and rater.sizes.relativities]
        common: dict[str, Any] = {"converged": all(step.converged for step in steps if step)}
        values = [fit.log_likelihood for fit in fits if fit.log_likelihood is not None]
        if len(values) == len(fits):
            common["log_likelihood"] = sum(values)
        return common | self._gathered("diagnostics")

    def _gathered(self, name: str) -> dict[str, Any]:
        parts = self._pricer.parts.items()
        return {prefix + k: v for prefix, part in parts for k, v in getattr(part.fit, name).items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the fit."""
        notes = [note for part in self._pricer.parts.values() for note in part.fit.notes]
        return tuple(dict.fromkeys([*notes, *self._remarks]))

    @property
    def relativities(self) -> pd.DataFrame:
        """By factor and level: the claim rate's ``relativity``, from ``lower`` to ``upper``.

        That is a 90 % interval. A curve's levels are its knots. With sizes,
        ``severity_relativity``, ``severity_lower`` and ``severity_upper`` are the mean claim's.
        """
        frame, sizes = self.rater.counts.to_frame(), self.rater.sizes
        if sizes and sizes.relativities.terms:
            for name, values in sizes.relativities.to_frame().iloc[:, :3].items():
                frame[f"severity_{name}"] = values.to_numpy()
        return frame

    @property
    def idata(self) -> Any:
        """The draws, for ArviZ. None unless just fitted by NUTS."""
        return self._pricer.parts[""].fit.idata

    @property
    def severity_idata(self) -> Any:
        """Likewise for the claim sizes."""
        return self._pricer.sizes.fit.idata if self._pricer.sizes else None

    @property
    def model(self) -> Any:
        """The prior of a new risk at the base rate, as a model. See also `posterior`."""
        return one_risk.model(self._pricer, self._threshold)

    def posterior(self, history: Experience) -> Any:
        """One risk's exact posterior, for its quantiles, layers and plots.

        The tariff's parameters and relativities are taken as known.

        Args:
            history: The rows of one risk.

        Returns:
            The posterior, which predicts at the factors of the risk's latest period.
        """
        return one_risk.posterior(self.rater, checked(history, "history"))

    def build(self, history: Experience) -> Any:
        """The tariff as a PyMC model, which ``method="nuts"`` samples.

        Args:
            history: The portfolio to observe, with the tariff's factors and covariates.

        Returns:
            The ``pm.Model``, with a variable of relativities for each term.
        """
        from bayesprem.rating.pymc_model import build

        history, pricer = checked(history, "history"), self._pricer
        counts, sizes = (part and part.family for part in (pricer.counts, pricer.sizes))
        if not has_pymc_model(counts, sizes, history):
            raise InputError(
                "build needs a row for each period of a risk, and a tariff of Poisson counts with "
                f"exponential or Gamma sizes or none. Got {history!r} and {self.family}."
            )
        return build(self.rater, self.rater.history(history))

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """The prior's parameters.

        Args:
            level: The probability between ``lower`` and ``upper``.

        Returns:
            Each one's ``estimate``; after NUTS also ``sd``, ``lower`` and ``upper``.
        """
        p = interval(level)
        draws: dict[str, np.ndarray] = {}
        for prefix, part in self._pricer.parts.items():
            draws |= {prefix + name: values for name, values in (part.fit.draws or {}).items()}
        frame = pd.DataFrame({"estimate": self.parameters}).rename_axis("parameter")
        if draws:
            spreads = {name: [x.std(), *np.quantile(x, p)] for name, x in draws.items()}
            frame = frame.join(pd.DataFrame(spreads, index=["sd", "lower", "upper"]).T)
        return frame

    def collective_premium(self, principle: Principle | None = None, exposure: float = 1) -> float:
        """Price a risk without a history, all of whose relativities are 1.

        Args:
            principle: As in `rate`.
            exposure: Its exposure.

        Returns:
            The premium.
        """
        exposure, pricer = number("exposure", exposure, at_least=0), self._pricer
        if pricer.counts is None and exposure != 1:
            raise InputError("This tariff prices one claim, so it takes no exposure.")
        return pricer.collective(self._threshold, exposure, as_principle(principle))

    def rate(
        self,
        history: Experience | None,
        renewals: Any = None,
        *,
        principle: Principle | None = None,
        level: float = 0.9,
        own_exposure: bool = False,
    ) -> pd.DataFrame:
        """Price each risk.

        Args:
            history: The risks' experience, from any periods. Without ids, each row is a risk.
            renewals: The risks to price, with next period's exposure, factors and covariates: an
                `Experience`, a frame with the columns risk, exposure and the others, or a list
                of ids. A risk without a history gets the collective premium. By default each
                risk of the history is priced for one unit of exposure, at its latest factors.
            principle: `Net`, `ModifiedVariance`, `Esscher` or `Exponential`.
            level: The probability between ``lower`` and ``upper``.
            own_exposure: Price each risk of the history for the exposure of its latest period.

        Returns:
            By risk: ``premium``, ``lower``, ``upper`` and ``credibility``. The interval is for
            the risk's true premium, not for next period's loss. With sizes, the expected claims
            and mean size follow as ``frequency`` and ``severity``.
        """
        return quote(self.rater, history, renewals, principle, level, own_exposure).premiums

    def bonus_malus(
        self,
        years: int = 5,
        claims: int = 4,
        *,
        exposure: float = 1,
        principle: Principle | None = None,
        values: str = "premium",
    ) -> pd.DataFrame:
        """Next year's premium at the base rate, by years insured and total claims in them.

        Args:
            years: The number of rows.
            claims: The last column, which stands for so many claims or more.
            exposure: In each year.
            principle: As in `rate`.
            values: ``"premium"``; ``"relative"``, as a multiple of the collective premium; or
                ``"share"``, the proportion of risks in each cell.

        Returns:
            The table. A row's net premiums, weighted by the shares, give the collective premium.
        """
        return one_risk.bonus_malus_table(self.rater, years, claims, exposure, principle, values)

    def goodness_of_fit(self, data: Experience, **options: Any) -> pd.DataFrame:
        """Test the fitted two streams.

        Args:
            data: The portfolio that they were calibrated on.
            **options: ``seed``, and the number of simulations.

        Returns:
            A row for each test.
        """
        data, pricer = checked(data, "data"), self._pricer
        history, frames = self.rater.history(data), {}
        if counts := pricer.counts:
            seen = history.book[history.book.exposure > 0]
            frames["counts"] = counts.family.goodness_of_fit(
                counts.fit, seen, self.method, **options
            )
        if sizes := pricer.sizes:
            known = sizes_of(data, history.risks, sizes.family.claims_apart)
            frames["sizes"] = sizes.family.goodness_of_fit(sizes.fit, known, self.method, **options)
        return pd.concat(frames, names=["part"]) if len(frames) > 1 else frames.popitem()[1]

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, whole or not at all.

        Args:
            path: The file.
        """
        storage.save(path, self.rater, self.method, self.portfolio, self._remarks)

    @classmethod
    def load(cls, path: FilePath) -> Tariff:
        """Read what `save` wrote, in this release or an earlier one.

        Args:
            path: The file.

        Returns:
            The tariff.
        """
        return tariff_of(*storage.load(path))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        terms = ", ".join(term.name for term in self.rater.counts.terms)
        title = f"Tariff({self.family} by {self.method}: {values}{terms and '; factors '}{terms})"
        return "\n".join([title, *self.notes])

    def _repr_html_(self) -> str:
        return display.to_html(self)


def tariff_of(
    rater: Rater, method: str, portfolio: dict[str, Any], remarks: tuple[str, ...]
) -> Tariff:
    return Tariff(
        rater.pricer, rater.counts, method, rater.threshold, portfolio, rater.sizes, remarks
    )


def has_pymc_model(counts: Any, sizes: Any, data: Any) -> bool:
    """Whether `Tariff.build` can state these families of counts and sizes for these data."""
    by_row = len(data) and data.policies is None and data.is_open is None
    return (
        bool(by_row) and isinstance(counts, PoissonGamma) and isinstance(sizes, GammaSizes | None)
    )
