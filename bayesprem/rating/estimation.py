"""Numerical steps that several families share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.inference.marginal_likelihood import Events, log_rising
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import Fit
from bayesprem.wording import option

# A gain in log-likelihood below this is rounding, not variation between risks.
NO_GAIN = 1e-6
# Half the 5 % point of the likelihood-ratio test for a variance on its boundary.
CLEAR_GAIN = 1.353
_BLOCK = 2**17


class GammaLikelihood:
    """The sum of the rows' `log_marginal`, at the same cost for a thousand risks or ten million.

    It splits into sums over counts and sums over exposures, which are tallied apart. The
    dispersion is 1/shape, and each event counts ``k`` times: that is a claim's own Gamma shape.
    """

    def __init__(self, events: Events) -> None:
        self._open = events[events.is_open]
        events = events[~events.is_open] if len(self._open) else events
        place, self.counts = events.distinct_counts
        self.risks = np.bincount(place, events.weights)
        self._claims = self.risks @ self.counts
        # Large counts measure a risk's exposure finely, so their bins must be finer too.
        width = 0.002 / math.sqrt(max(self.risks @ self.counts**2 / max(self._claims, 1), 1))
        seen = events if events.exposure.all() else events[events.exposure > 0]
        weightings = seen.weights, seen.weights * seen.count
        self._by_risk, self._by_claim = _binned(seen.exposure, width, *weightings)

    def __call__(self, mean: float, dispersion: float, k: float = 1) -> float:
        rising = self.risks @ log_rising(1 / dispersion, k * self.counts) if dispersion else 0
        return float(rising + self.of_mean(mean, dispersion, k))

    def of_mean(self, mean: float, dispersion: float, k: float = 1) -> float:
        """The part that depends on the mean."""
        (risks, t), (claims, u), x = self._by_risk, self._by_claim, dispersion * mean
        value = k * (self._claims * math.log(mean) - claims @ np.log1p(x * u))
        value -= risks @ (np.log1p(x * t) / dispersion if dispersion else mean * t)
        if len(self._open):
            shape = 1 / dispersion if dispersion else math.inf
            value += self._open.weights @ self._open.log_tail(mean, shape)
        return value


def _binned(
    values: np.ndarray, width: float, *weights: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Few (weight, value) pairs that stand for many in Σ weight·f(value), for each weighting.

    Positive values within a relative ``width`` share their mean, which is exact for a linear f
    and off by about width²/24 for the others met here.
    """
    keys, sums = [], []
    # In blocks that stay in the cache, whose sums are then merged.
    for start in range(0, max(len(values), 1), _BLOCK):
        rows = slice(start, start + _BLOCK)
        codes, distinct = pd.factorize(np.floor(np.log(values[rows]) / width).astype(np.int64))
        keys.append(distinct)
        sums.append([np.bincount(codes, w[rows] * x) for w in weights for x in (1, values[rows])])
    codes = pd.factorize(np.concatenate(keys))[0]
    merged = [np.bincount(codes, part) for part in np.concatenate(sums, axis=1)]
    pairs = zip(merged[::2], merged[1::2], strict=True)
    return [(total[total > 0], moment[total > 0] / total[total > 0]) for total, moment in pairs]


def peak(f: Callable[[float], float], low: float, high: float) -> float:
    """Where ``f`` is highest."""
    found = optimize.minimize_scalar(
        lambda x: -f(x), bounds=(low, high), method="bounded", options={"xatol": 1e-9}
    )
    return float(found.x)


def best_variance(profile: Callable[[float], float], low: int, high: int) -> float:
    """Where a log-likelihood is highest: between e^low and e^high, or else at 0."""
    # A look at every whole step comes first, in case there are two peaks.
    near = max(range(low, high + 1), key=lambda x: profile(math.exp(x)))
    best = math.exp(peak(lambda x: profile(math.exp(x)), max(near - 1, low), min(near + 1, high)))
    return best if profile(best) >= profile(0) + NO_GAIN else 0


def closed(book: Book, method: str) -> None:
    if book.is_open is not None and book.is_open.any():
        raise InputError(
            f"The table's top class is open, so it has no moments for {option('method', method)}. "
            f"Use {option('method', 'ml')}."
        )


def no_overdispersion(chance: str = "chance") -> str:
    """Warn, and return the same words for the tariff's notes."""
    message = (
        f"The portfolio shows no overdispersion: its risks differ no more than {chance} "
        "explains. Credibility is zero, and experience does not change any risk's claim rate."
    )
    warn(message, DataWarning)
    return message


def evidence(gain: float) -> tuple[str, ...]:
    """A note, if the differences between risks raise the log-likelihood only a little."""
    if gain > CLEAR_GAIN:
        return ()
    return (
        "The overdispersion is slight and could be chance, so the credibility is uncertain and "
        "the intervals too narrow. Calibrating by NUTS allows for that.",
    )


def same_maximum(method: str) -> tuple[str, ...]:
    direct = "The maximum that EM would approach was found directly, which is quicker here."
    return (direct,) if method == "em" else ()


def variation() -> Any:
    """In the current PyMC model: the relative spread between risks, with mean 1.

    Near 0 it is flat in the variance. A prior that peaks there makes the intervals too narrow.
    """
    import pymc as pm

    return pm.Gamma("variation", 2, 2)


def sampled(model: Any, names: tuple[str, ...], options: dict[str, Any]) -> Fit:
    """Sample a PyMC model, and keep the figures by which its convergence is judged."""
    from bayesprem.inference.sampling.samplers import sample_model

    # Small steps for the narrow neck that the posterior has where the risks hardly differ.
    options = {"target_accept": 0.9} | options
    idata = sample_model(model, **options)
    attrs = idata["posterior"].attrs
    diagnostics = {name: attrs[name] for name in ("largest_r_hat", "least_ess", "divergences")}
    faults = attrs["faults"]
    notes = (f"The sampler has not converged: {faults}.",) if faults else ()
    found = Fit.summarised({name: np.ravel(idata.posterior[name]) for name in names})
    return Fit(**found, converged=not faults, diagnostics=diagnostics, notes=notes, idata=idata)
