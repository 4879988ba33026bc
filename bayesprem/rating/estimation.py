"""Numerical steps that several families share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.rating.book import Book
from bayesprem.rating.families.base import Fit
from bayesprem.wording import option

# A gain in log-likelihood below this is rounding, not variation between risks.
NO_GAIN = 1e-6
# Half the 5 % point of the likelihood-ratio test for a variance on its boundary.
CLEAR_GAIN = 1.353
_BLOCK = 2**17


def binned(
    values: np.ndarray, width: float, *weights: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Few (weight, value) pairs that stand for many in Σ weight·f(value), for each weighting.

    Positive values within a relative ``width`` share their mean, which is exact for a linear f
    and off by about width²/24 for the others met here. A likelihood then costs the same for a
    thousand risks as for ten million.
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


def tallied(values: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The total weight of each distinct value, and that value."""
    codes, distinct = pd.factorize(values)
    return np.bincount(codes, weights), distinct


def log_rising(shape: Any, n: np.ndarray) -> np.ndarray:
    """log[Γ(shape + n) / (Γ(shape)·shape^n)] for n > 0, which tends to 0 at large shapes."""
    return special.gammaln(n) - special.betaln(shape, n) - n * np.log(shape)


def peak(f: Callable[[float], float], low: float, high: float, scan: bool = False) -> float:
    """Where ``f`` is highest. ``scan`` first looks at every whole step, in case of two peaks."""
    if scan:
        best = max(np.arange(low, high + 0.5), key=f)
        low, high = max(best - 1, low), min(best + 1, high)
    found = optimize.minimize_scalar(
        lambda x: -f(x), bounds=(low, high), method="bounded", options={"xatol": 1e-9}
    )
    return float(found.x)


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
    from bayesprem.inference import compat
    from bayesprem.inference.convergence import faults_of
    from bayesprem.inference.sampling.samplers import sample_model

    # Small steps for the narrow neck that the posterior has where the risks hardly differ.
    options = {"target_accept": 0.9} | options
    idata = sample_model(model, **options)
    stats = compat.arrays(idata, "sample_stats")
    table = compat.diagnose(compat.arrays(idata, "posterior"))
    faults = faults_of(table, stats)
    diagnostics = {
        "largest_r_hat": float(table["r_hat"].max()),
        "least_ess": round(table[["ess_bulk", "ess_tail"]].to_numpy().min()),
        "divergences": int(stats["diverging"].sum()),
    }
    notes = (f"The sampler has not converged: {'; '.join(faults)}.",) if faults else ()
    return Fit.sampled(idata, names, converged=not faults, diagnostics=diagnostics, notes=notes)
