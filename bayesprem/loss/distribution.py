"""`LossDistribution`: next period's loss, or a layer of it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesprem.errors import (
    AccuracyWarning,
    InfinitePremium,
    InfinitePremiumWarning,
    InputError,
    warn,
)
from bayesprem.loss.cover import Cover, Doubts
from bayesprem.loss.outcome import Outcome, finite_or_inf, jackknife
from bayesprem.loss.premium import Premium
from bayesprem.principles import Percentile, Principle, as_principle

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")


class Premiums(np.ndarray):
    """An array of figures, with their Monte Carlo errors in ``mcse``. Arithmetic drops those."""

    mcse: np.ndarray
    reliable: bool

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __getitem__(self, index: Any) -> Any:
        values = np.asarray(self)[index]
        return _figures(values, self.mcse[index], self.reliable) if vars(self) else values

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _figures(values: Any, errors: Any, reliable: bool) -> Any:
    if not np.ndim(values):
        return Premium(float(values), float(errors), reliable)
    figures = values.view(Premiums)
    figures.mcse, figures.reliable = errors, reliable
    return figures


def _numbers(name: str, values: Any, wanted: str = "a number") -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.isnan(array := array.astype(float)).any():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be {wanted}, or a list of them; got {values!r}.") from None
    return array


def _probabilities(values: Any, with_one: bool) -> np.ndarray:
    p = _numbers("p", values)
    if (bad := (p < 0) | (p > 1 if with_one else p >= 1)).any():
        top = "up to 1" if with_one else "and below 1"
        raise InputError(f"p must be at least 0 {top}, got {p[bad][0]:g}. Write 99.5 % as 0.995.")
    return p


def amounts_of(name: str, values: Any) -> Callable[[Cover], np.ndarray]:
    """Amounts, where a text such as "120%" stands for that share of the cover's expected loss."""
    wanted = 'an amount or a share of the expected loss, such as "120%"'
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        amounts = _numbers(name, values, wanted)
        return lambda cover: amounts
    cells = np.array(values, dtype=object)
    shares = np.zeros(cells.shape, dtype=bool)
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, str) and (found := _PERCENTAGE.fullmatch(cell)):
            cells[place], shares[place] = float(found[1]) / 100, True
    amounts = _numbers(name, cells.tolist(), wanted)

    def resolved(cover: Cover) -> np.ndarray:
        if not shares.any():
            return amounts
        mean = finite_or_inf(cover.mean)
        if not 0 < mean < math.inf:
            raise InputError(f"The expected loss is {mean:g}, so give the {name} as an amount.")
        return np.where(shares, amounts * mean, amounts)

    return resolved


class LossDistribution:
    """The distribution of next period's loss, from a posterior's ``predictive()``.

    Arguments may be arrays. Every figure has ``.mcse``, its Monte Carlo error (0 if exact), and
    ``.reliable``, which is False where that error cannot be trusted. What does not exist is
    ``inf``, with a warning that says why.
    """

    def __init__(self, outcome: Outcome, covers: list[Cover] | None = None) -> None:
        self._outcome = outcome
        self._covers = covers or [Cover(outcome, i) for i in range(len(outcome.curves))]

    @property
    def method(self) -> str:
        """``"fft"``, ``"recursive"``, ``"draws"``, or ``"exact"`` where no grid was needed."""
        return self._outcome.method

    @property
    def step(self) -> float | None:
        """The distance between the points of the grid, if there is one."""
        return self._outcome.step

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to get it, such as rounding sums at risk."""
        return tuple(self._outcome.notes)

    def _replicates(self, what: str, figure: Callable[[Cover], Any]) -> tuple[np.ndarray, bool]:
        doubts = Doubts()
        try:
            values = [figure(replace(self._covers[0], doubts=doubts))]
        except InfinitePremium as reason:
            warn(f"{what} is infinite: {reason}", InfinitePremiumWarning)
            return np.array([math.inf]), True
        for warning in doubts.warnings[:1]:
            warn(warning, AccuracyWarning)
        values += [figure(replace(cover, doubts=Doubts())) for cover in self._covers[1:]]
        return np.array(values), doubts.reliable

    def _estimate(self, what: str, figure: Callable[[Cover], Any], shape: Any = ()) -> Any:
        values, reliable = self._replicates(what, figure)
        value, error = (np.resize(x, shape) for x in (values[0], jackknife(values[1:])))
        return _figures(value, error, reliable)

    def _at(self, x: Any, figure: Callable[[Cover, np.ndarray], np.ndarray]) -> Any:
        points = _numbers("x", x)
        return self._estimate("", lambda cover: figure(cover, points.ravel()), points.shape)

    def mean(self) -> Premium:
        """The expected loss, which is the net premium."""
        return self._estimate("The expected loss", Cover.mean)

    def std(self) -> Premium:
        """The standard deviation."""
        return self._estimate("The standard deviation", lambda cover: math.sqrt(cover.variance()))

    def pmf(self, x: Any) -> Any:
        """The probability of exactly x: on a grid, the mass at that point. It is no density."""
        return self._at(x, Cover.pmf)

    def cdf(self, x: Any) -> Any:
        """The probability of x or less."""
        return self._at(x, Cover.cdf)

    def sf(self, x: Any) -> Any:
        """The probability of more than x."""
        return self._at(x, Cover.sf)

    def quantile(self, p: Any) -> Any:
        """The value at risk: the smallest loss whose cdf reaches p."""
        levels = _probabilities(p, with_one=True)
        flat, doubts = levels.ravel(), Doubts()
        values = replace(self._covers[0], doubts=doubts).quantile(flat)
        for warning in doubts.warnings:
            warn(warning, AccuracyWarning)
        errors = self._quantile_errors(flat, values).reshape(levels.shape)
        return _figures(values.reshape(levels.shape), errors, doubts.reliable)

    def _quantile_errors(self, p: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The cdf's error carried through the curve: a quantile is too rough to jackknife."""
        errors = np.zeros(p.shape)
        main, inside = replace(self._covers[0], doubts=Doubts()), (p > 0) & (p < 1)
        if len(self._covers) == 1 or not inside.any():
            return errors
        p, x = p[inside], values[inside]
        spread = jackknife(np.array([cover.sf(x) for cover in self._covers[1:]]))
        low, high = np.maximum(p - 2 * spread, p / 4), np.minimum(p + 2 * spread, (3 + p) / 4)
        width = np.maximum(high - low, 1e-300)
        errors[inside] = (main.quantile(high) - main.quantile(low)) * spread / width
        if self.step:
            within = self.step * spread / np.maximum(main.pmf(x), 4 * spread + 1e-300)
            errors[inside] = np.maximum(errors[inside], within)
        return errors

    def tvar(self, p: Any) -> Any:
        """The tail value at risk: the mean of the quantiles above p."""
        levels = _probabilities(p, with_one=False)
        return self._estimate("The TVaR", lambda cover: cover.tvar(levels.ravel()), levels.shape)

    def stop_loss(self, priority: Any) -> Any:
        """E[(S − priority)₊]. A priority is an amount, or a share of the mean such as "120%"."""
        amounts = amounts_of("priority", priority)
        return self._estimate(
            "The stop-loss premium",
            lambda cover: cover.stop_loss(amounts(cover).ravel()),
            np.shape(priority),
        )

    def layer(self, attachment: float | str, limit: float | str | None = None) -> LossDistribution:
        """The distribution of min((S − attachment)₊, limit). Either may be a share: "120%"."""
        if np.ndim(attachment) or (limit is not None and np.ndim(limit)):
            raise InputError("A layer has one attachment and one limit. Call layer() for each.")
        start = amounts_of("attachment", attachment)
        width = amounts_of("limit", math.inf if limit is None else limit)
        terms = [(float(start(cover)), float(width(cover))) for cover in self._covers]
        negative = max(self._outcome.lowest, self._covers[0].lower) < self._covers[0].shift
        if math.isinf(terms[0][0]) or (terms[0][0] < 0 and not negative):
            raise InputError(f"attachment must be finite and at least 0, got {attachment}.")
        if terms[0][1] < 0:
            raise InputError(f"limit is the most that is paid, so it cannot be {limit}.")
        covers = [cover.layer(*pair) for cover, pair in zip(self._covers, terms, strict=True)]
        return LossDistribution(self._outcome, covers)

    def premium(self, principle: Principle | None = None) -> Premium:
        """The premium under a principle; the net premium without one."""
        principle = as_principle(principle)
        if isinstance(principle, Percentile):
            return self.quantile(principle.p)
        return self._estimate(f"The premium under {principle!r}", principle.premium)

    def table(
        self,
        priorities: Any = None,
        limit: float | str | None = None,
        principle: Principle | None = None,
        plug_in: LossDistribution | None = None,
    ) -> pd.DataFrame:
        """The price of the layer above each priority, as a frame.

        ``plug_in`` is the same loss with its parameters taken as known, to set beside it:
        ``posterior.plug_in().predictive()``.
        """
        from bayesprem.loss.tables import priority_table

        return priority_table(self, priorities, limit, principle, _plug_in(plug_in))

    def check(self) -> pd.DataFrame:
        """The engine's own test: its mean, spread and stray mass, beside the analytic ones."""
        from bayesprem.loss.tables import check_table

        return check_table(self._outcome.checks)

    def plot(self, plug_in: LossDistribution | None = None, axes: Any = None) -> Figure:
        """The exceedance and the stop-loss curve, on two ``axes`` if given. See `table`."""
        from bayesprem.report.loss_plots import plot_loss

        return plot_loss(self, _plug_in(plug_in), axes)

    def __repr__(self) -> str:
        from bayesprem.loss.tables import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bayesprem.loss.tables import as_html

        return as_html(self)


def _plug_in(loss: object) -> LossDistribution | None:
    if loss is None or isinstance(loss, LossDistribution):
        return loss
    raise InputError(
        f"plug_in must be a loss distribution, got {loss!r}. "
        "Pass posterior.plug_in().predictive(), with the same terms."
    )
