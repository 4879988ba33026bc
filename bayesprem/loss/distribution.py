"""`LossDistribution`: next period's loss, or a layer of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.errors import AccuracyWarning, InfinitePremium, InputError, warn
from bayesprem.formatting import money, percent
from bayesprem.loss import display
from bayesprem.loss.aggregate import AggregateLoss, Check
from bayesprem.loss.arguments import amounts, numbers, probabilities, round_priorities
from bayesprem.loss.cover import Caveats, Cover
from bayesprem.loss.jackknife import jackknife
from bayesprem.loss.premium import Premium, infinite, with_errors
from bayesprem.pickling import Picklable
from bayesprem.principles import Net, Percentile, Principle, as_principle


class LossDistribution(Picklable):
    """The distribution of next period's loss, from a posterior's ``predictive()`` or ``ceded()``.

    Arguments may be arrays. Every figure has ``.mcse``, its Monte Carlo error (0 if exact), and
    ``.reliable``, which is False where that error cannot be trusted. What does not exist is
    ``inf``, with a warning that says why.

    Attributes:
        method: "fft", "recursive", "draws", or "exact" where no grid was needed.
        step: The distance between the points of the grid, if there is one.
        notes: What was done to get it, such as rounding sums at risk.
        how: The method in words.
    """

    def __init__(
        self, _aggregate: AggregateLoss, _covers: list[Cover] | None = None, _name: str = ""
    ) -> None:
        self._covers = _covers or [Cover(_aggregate, i) for i in range(len(_aggregate.curves))]
        self._name = _name or display.title(self.cover)
        self.method, self.step = (
            _aggregate.method,
            _aggregate.step and _aggregate.step * self.cover.share,
        )
        self.notes, self.how = tuple(_aggregate.notes), display.how(_aggregate)

    @property
    def cover(self) -> Cover:
        """The same loss for the package's own use: plain figures, without errors or warnings."""
        return replace(self._covers[0], caveats=Caveats())

    def _estimate(self, what: str, figure: Callable[[Cover], Any], shape: Any = ()) -> Any:
        """The figure with its jackknife error."""
        cover = self.cover
        try:
            value = figure(cover)
        except InfinitePremium as reason:
            return with_errors(np.full(shape, infinite(what, reason)), np.zeros(shape), True)
        for warning in cover.caveats.warnings[:1]:
            warn(warning, AccuracyWarning)
        error = jackknife(
            np.array([figure(replace(c, caveats=Caveats())) for c in self._covers[1:]])
        )
        return with_errors(np.resize(value, shape), np.resize(error, shape), cover.caveats.reliable)

    def _at(self, x: Any, figure: Callable[[Cover, np.ndarray], np.ndarray]) -> Any:
        points = numbers("x", x)
        return self._estimate("", lambda cover: figure(cover, points.ravel()), points.shape)

    def mean(self) -> Premium:
        """Returns: The expected loss, which is the net premium."""
        return self._estimate("The expected loss", Cover.mean)

    def std(self) -> Premium:
        """Returns: The standard deviation."""
        return self._estimate("The standard deviation", lambda cover: math.sqrt(cover.variance()))

    def pmf(self, x: Any) -> Any:
        """The probability of an exact amount: on a grid, the mass at that point. It is no density.

        Args:
            x: Amounts of loss.

        Returns:
            P(loss = x) for each.
        """
        return self._at(x, Cover.pmf)

    def cdf(self, x: Any) -> Any:
        """The distribution function.

        Args:
            x: Amounts of loss.

        Returns:
            P(loss ≤ x) for each.
        """
        return self._at(x, Cover.cdf)

    def sf(self, x: Any) -> Any:
        """The exceedance probability.

        Args:
            x: Amounts of loss.

        Returns:
            P(loss > x) for each.
        """
        return self._at(x, Cover.sf)

    def quantile(self, p: Any) -> Any:
        """The value at risk.

        Args:
            p: Probabilities, such as 0.995.

        Returns:
            For each, the smallest loss whose cdf reaches it.
        """
        levels, cover = probabilities(p, with_one=True), self.cover
        values = cover.quantile(levels.ravel()).reshape(levels.shape)
        for warning in cover.caveats.warnings:
            warn(warning, AccuracyWarning)
        errors, inside = np.zeros(levels.shape), (levels > 0) & (levels < 1)
        if len(self._covers) > 1 and inside.any():
            errors[inside] = self._quantile_errors(levels[inside], values[inside])
        return with_errors(values, errors, cover.caveats.reliable)

    def _quantile_errors(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The cdf's error carried through the curve: a quantile is too rough to jackknife."""
        main, spread = self.cover, jackknife(np.array([c.sf(x) for c in self._covers[1:]]))
        low, high = np.maximum(p - 2 * spread, p / 4), np.minimum(p + 2 * spread, (3 + p) / 4)
        errors = (
            (main.quantile(high) - main.quantile(low)) * spread / np.maximum(high - low, 1e-300)
        )
        within_step = (self.step or 0) * spread / np.maximum(main.pmf(x), 4 * spread + 1e-300)
        return np.maximum(errors, within_step)

    def tvar(self, p: Any) -> Any:
        """The tail value at risk.

        Args:
            p: Probabilities below 1.

        Returns:
            For each, the mean of the quantiles above it.
        """
        levels = probabilities(p, with_one=False)
        return self._estimate("The TVaR", lambda cover: cover.tvar(levels.ravel()), levels.shape)

    def stop_loss(self, priority: Any) -> Any:
        """The net stop-loss premium.

        Args:
            priority: Amounts, or shares of the expected loss such as "120%".

        Returns:
            For each, the expected part of the loss above it.
        """
        return self._estimate(
            "The stop-loss premium",
            lambda cover: cover.stop_loss(amounts("priority", priority, cover).ravel()),
            amounts("priority", priority, self.cover).shape,
        )

    def layer(self, attachment: float | str, limit: float | str | None = None) -> LossDistribution:
        """A layer of the period's total. For a layer of each claim, see `Posterior.ceded`.

        Args:
            attachment: Where it starts: an amount, or a share of the expected loss such as "120%".
            limit: The most that it pays, likewise; by default no limit.

        Returns:
            The distribution of what the layer pays.
        """
        if np.ndim(attachment) or (limit is not None and np.ndim(limit)):
            raise InputError("A layer has one attachment and one limit. Call layer() for each.")
        main, most = self.cover, math.inf if limit is None else limit
        terms = [
            (float(amounts("attachment", attachment, cover)), float(amounts("limit", most, cover)))
            for cover in self._covers
        ]
        negative = max(main.aggregate.risk.lowest, main.lower) < main.shift
        if math.isinf(terms[0][0]) or (terms[0][0] < 0 and not negative):
            raise InputError(f"attachment must be finite and at least 0, got {attachment}.")
        if terms[0][1] < 0:
            raise InputError(f"limit is the most that is paid, so it cannot be {limit}.")
        covers = [cover.layer(*pair) for cover, pair in zip(self._covers, terms, strict=True)]
        return LossDistribution(main.aggregate, covers)

    def premium(self, principle: Principle | None = None) -> Premium:
        """Price the loss.

        Args:
            principle: One of `bayesprem.principles`; `Net` by default.

        Returns:
            The premium.
        """
        principle = as_principle(principle)
        if isinstance(principle, Percentile):
            return self.quantile(principle.p)
        return self._estimate(f"The premium under {principle!r}", principle.premium)

    def figures(self) -> dict[str, Premium]:
        """Returns: The headline figures by name: mean, spread, values at risk and TVaR."""
        values = {"Mean": self.mean(), "Standard deviation": self.std()}
        values |= {f"VaR {percent(p)}": self.quantile(p) for p in (0.5, 0.9, 0.99, 0.995)}
        return values | {"TVaR 99%": self.tvar(0.99)}

    def table(
        self,
        priorities: Any = None,
        limit: float | str | None = None,
        principle: Principle | None = None,
        plug_in: LossDistribution | None = None,
    ) -> pd.DataFrame:
        """Price the layer above each of several priorities.

        Args:
            priorities: As in `stop_loss`; by default round amounts up to the 99.9 % quantile.
            limit: The most that each layer pays.
            principle: `Net` by default.
            plug_in: The same loss with its parameters taken as known, to price beside it:
                ``posterior.plug_in().predictive()``.

        Returns:
            A frame by priority, with the chance of exceeding it and the premium.
        """
        principle, cover, plug_in = as_principle(principle), self.cover, _plug_in(plug_in)
        given = round_priorities(cover) if priorities is None else priorities
        if not len(starts := amounts("priority", given, cover).ravel()):
            raise InputError("The list of priorities is empty. Give some, or leave it out.")
        # The plug-in is priced for the same amounts, not for the same shares of its own mean.
        most = None if limit is None else amounts("limit", limit, cover).tolist()

        def prices(loss: LossDistribution) -> Any:
            if most is None and isinstance(principle, Net):
                return loss.stop_loss(starts)
            return [loss.layer(x, most).premium(principle) for x in starts]

        mean, premiums = cover.mean_or_inf(), prices(self)
        frame = pd.DataFrame(index=pd.Index(starts, name="priority"))
        frame["share_of_mean"] = starts / mean if 0 < mean < math.inf else math.nan
        frame["probability"], frame["premium"] = cover.sf(starts), np.asarray(premiums)
        for name in ("mcse", "reliable") if len(self._covers) > 1 else ():
            frame[name] = [getattr(premiums[i], name) for i in range(len(starts))]
        if plug_in is not None:
            frame["plug_in_probability"] = plug_in.cover.sf(starts)
            frame["plug_in"] = np.asarray(prices(plug_in))
            frame["ratio"] = frame["premium"] / frame["plug_in"]
        return frame

    def check(self) -> pd.DataFrame:
        """Returns: The engine's own mean, spread and stray mass, beside the analytic ones."""
        rows = [(*check, check.ok) for check in self.cover.aggregate.checks]
        return pd.DataFrame(rows, columns=[*Check._fields, "ok"]).set_index("quantity")

    def plot(self, plug_in: LossDistribution | None = None, axes: Any = None) -> Any:
        """Draw the exceedance curve and the stop-loss curve.

        Args:
            plug_in: As in `table`.
            axes: Two Matplotlib axes to draw on.

        Returns:
            The figure.
        """
        from bayesprem.report.loss_plots import plot_loss

        return plot_loss(self, _plug_in(plug_in), axes)

    def __repr__(self) -> str:
        name, mean = self._name.lower(), money(self.cover.mean_or_inf())
        return f"<LossDistribution: {name}, mean {mean}; {self.how}>"

    def _repr_html_(self) -> str:
        return display.as_html(self._name, self.how, self.figures, self.notes)


def _plug_in(loss: object) -> LossDistribution | None:
    if loss is None or isinstance(loss, LossDistribution):
        return loss
    raise InputError(
        f"plug_in must be a loss distribution, got {loss!r}. "
        "Pass posterior.plug_in().predictive(), with the same terms."
    )
