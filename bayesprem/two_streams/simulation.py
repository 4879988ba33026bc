"""Simulated experience from the two streams."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayesprem.compound import Compound
from bayesprem.data import columns
from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, choice, whole
from bayesprem.two_streams import frequency, severity
from bayesprem.two_streams.joint_likelihood import tied_nu

_MOST_CLAIMS = 200_000_000
_LEVELS = {
    "independent": "each period has its own claim rate and each claim its own size rate",
    "shared": "a risk's periods share one claim rate and its claims one size rate",
}


def simulate(
    model: Any,
    periods: int,
    *,
    rates: str,
    risks: int = 1,
    exposure: Any = None,
    seed: int | None = None,
) -> Experience:
    """Simulated experience, labelled as such in its ``notes``.

    Args:
        model: A ``frequency.TwoStream`` for counts; a ``severity.TwoStream`` for one claim in
            each period; or a `Compound` of the two.
        periods: For each risk.
        rates: ``"independent"`` is how the paper estimates: each period has its own Λ and each
            claim its own Θ, and the result has no ``risk`` column. ``"shared"`` is how it prices:
            all the periods of a risk share one Λ, and all its claims one Θ.
        risks: How many risks.
        exposure: One number, one for each period, or one for each row.
        seed: The same seed gives the same data.

    Returns:
        A row for each risk and period.

    >>> model = frequency.TwoStream(p=0.6, alpha1=3, alpha2=1, beta=2)
    >>> len(simulate(model, 4, rates="shared", risks=50, seed=1))
    200
    """
    counted, sized = _parts(model)
    shared = choice("rates", rates, tuple(_LEVELS)) == "shared"
    periods, risks = whole("periods", periods, at_least=1), whole("risks", risks, at_least=1)
    rng, risk = _generator(seed), np.repeat(np.arange(risks), periods)
    volumes = _volumes(exposure, periods, risks)
    counts = np.ones(len(risk), dtype=np.int64)
    if counted:
        rate = np.add(*_claim_rates(counted, risks if shared else len(risk), rng))
        counts = rng.poisson((rate[risk] if shared else rate) * (1 if volumes is None else volumes))
    elif volumes is not None:
        raise InputError("Sizes alone take no exposure. Leave it out, or simulate a Compound.")
    amounts = rows = None
    if sized:
        if counts.sum() > _MOST_CLAIMS:
            raise InputError(
                f"That makes {counts.sum():,} amounts, and the most is {_MOST_CLAIMS:,}. "
                "Simulate fewer periods or risks, or the counts alone."
            )
        rows = np.repeat(np.arange(len(risk)), counts)
        historical = rng.random(risks if shared else len(rows)) < sized.nu
        rate = _size_rates(sized, historical, rng)
        amounts = rng.standard_exponential(len(rows)) / (rate[risk[rows]] if shared else rate)
    return Experience(
        counts=counts if counted else None,
        amounts=amounts,
        amount_rows=rows,
        exposure=volumes,
        risk=risk + 1 if shared else None,
        period=np.tile(np.arange(1, periods + 1), risks),
        notes=[f"Simulated from {model!r}: {_LEVELS[rates]}."],
    )


def simulate_waiting_times(model: Any, claims: int, *, seed: int | None = None) -> pd.DataFrame:
    """Simulated pairs of ``time`` since the last claim and ``size``, as in the paper's section 6.

    For each claim both streams get new rates, and the first to strike sets its size.

    Args:
        model: A `Compound` of the two ``TwoStream`` models. The race between the streams fixes
            ``nu`` at p + (1 − p)·α₁/(α₁ + α₂), and any other value is refused.
        claims: How many pairs.
        seed: The same seed gives the same data.

    Returns:
        A frame with a row for each claim. Its ``attrs["notes"]`` label it as simulated.
    """
    counted, sized = _parts(model)
    if not counted or not sized:
        raise InputError("Waiting times need a Compound of both TwoStream models.")
    nu = tied_nu(counted.p, counted.alpha1, counted.alpha2)
    if abs(sized.nu - nu) > 1e-4:
        raise InputError(
            f"With waiting times the counts' parameters fix nu, and it is {sized.nu:g}. "
            f"Give nu={nu:.7g}."
        )
    claims, rng = whole("claims", claims, at_least=1, at_most=_MOST_CLAIMS), _generator(seed)
    rates = _claim_rates(counted, claims, rng)
    with np.errstate(divide="ignore", over="ignore"):  # a stream that is absent never strikes
        first, second = rng.standard_exponential((2, claims)) / rates
    size = rng.standard_exponential(claims) / _size_rates(sized, first <= second, rng)
    frame = pd.DataFrame({"time": np.minimum(first, second), "size": size})
    frame.attrs["notes"] = (f"Simulated from {model!r}: each claim has its own rates.",)
    return frame


def _parts(model: Any) -> tuple[Any, Any]:
    if isinstance(model, frequency.TwoStream):
        return model, None
    if isinstance(model, severity.TwoStream):
        return None, model
    if isinstance(model, Compound):
        counted, sized = model.frequency, model.severity
        if isinstance(counted, frequency.TwoStream) and isinstance(sized, severity.TwoStream):
            return counted, sized
    raise InputError(
        "model must be a frequency.TwoStream(...), a severity.TwoStream(...) or a Compound of "
        f"the two, got {model!r}."
    )


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole("seed", seed))


def _volumes(exposure: Any, periods: int, risks: int) -> np.ndarray | None:
    volumes = columns.quantities("exposure", exposure)
    if volumes is None:
        return None
    if len(volumes) not in (1, periods, periods * risks):
        raise InputError(
            f"exposure has {len(volumes)} values. Give one, one for each of the {periods} "
            "periods, or one for each row."
        )
    return np.resize(volumes, periods * risks)


def _claim_rates(model: Any, size: int, rng: np.random.Generator) -> np.ndarray:
    """Of the historical stream, and of the unforeseeable one, which is 0 with probability p."""
    second = rng.standard_gamma(model.alpha2, size) * (rng.random(size) >= model.p)
    return np.array([rng.standard_gamma(model.alpha1, size), second]) / model.beta


def _size_rates(model: Any, historical: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn = rng.standard_gamma(model.delta, len(historical)) / model.sigma
    rates = np.where(historical, model.mu, drawn)
    if (rates < 1e-300).any():
        raise InputError(f"With delta={model.delta:g} a claim exceeds 1e300. Use a larger delta.")
    return rates
