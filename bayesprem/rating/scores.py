"""How premiums compare with what then happened: deviance, lift, and actual against expected."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesprem.data.experience import Experience
from bayesprem.rating.terms import Factor

_BANDS = 10
# What happened in each row and what was expected: of claims under "", of money under "loss_".
Outcomes = Mapping[str, tuple[np.ndarray, np.ndarray]]


def table(
    actual: np.ndarray, expected: Mapping[str, np.ndarray], exposure: np.ndarray, in_money: bool
) -> pd.DataFrame:
    """A row of scores for each method, of which the first is the flat rate."""
    rows = {}
    for method, premium in expected.items():
        if in_money:
            # Tweedie's with power 1.5. Where no loss was expected and none came, it is 0.
            root = np.sqrt(np.maximum(premium, 1e-300))
            deviance = 4 * (np.sqrt(actual) - root) ** 2 / root
        else:
            deviance = 2 * special.kl_div(actual, premium)
        dearest = _tenths(premium, exposure, actual)[-1]
        rows[method] = deviance.mean(), 10 * dearest / actual.sum(), actual.sum() / premium.sum()
    frame = pd.DataFrame(rows, ["deviance", "lift", "actual_to_expected"]).T.rename_axis("method")
    flat = frame["deviance"].iloc[0]
    frame.insert(1, "gain", 1 - frame["deviance"] / flat if flat else 0.0)
    return frame.add_prefix("loss_" if in_money else "")


def by_decile(outcomes: Outcomes, data: Experience) -> pd.DataFrame:
    """Claims are ranked by the expected claim rate, and losses by the premium rate."""
    columns = {"exposure": np.full(10, data.volumes.sum() / 10)}
    for prefix, (actual, premium) in outcomes.items():
        columns |= _compared(
            prefix, *(_tenths(premium, data.volumes, x) for x in (actual, premium))
        )
    return pd.DataFrame(columns, pd.RangeIndex(1, 11, name="decile"))


def by_factor(outcomes: Outcomes, data: Experience) -> pd.DataFrame:
    """A covariate is cut into bands of about equally many rows."""
    groups = {name: _levels(name, values) for name, values in data.factors.items()}
    groups |= {name: _bands(values) for name, values in data.covariates.items()}
    frames = {}
    for name, (codes, labels) in groups.items():
        columns = {"exposure": np.bincount(codes, data.volumes)}
        for prefix, both in outcomes.items():
            columns |= _compared(prefix, *(np.bincount(codes, x) for x in both))
        frames[name] = pd.DataFrame(columns, pd.Index(labels, name="level"))
    return pd.concat(frames, names=["factor"]) if frames else pd.DataFrame()


def _tenths(premium: np.ndarray, exposure: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The total of the values in each tenth of the exposure, from the lowest rate up."""
    # Rows with the same rate, to rounding, enter a tenth together and in proportion.
    ranks = np.unique((premium / exposure).astype(np.float32), return_inverse=True)[1]
    volume, total = (np.append(0, np.bincount(ranks, x).cumsum()) for x in (exposure, values))
    return np.diff(np.interp(np.linspace(0, volume[-1], 11), volume, total))


def _compared(prefix: str, actual: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    ratio = pd.Series(actual).div(expected).to_numpy()
    columns = {"actual": actual, "expected": expected, "actual_to_expected": ratio}
    return {prefix + name: values for name, values in columns.items()}


def _levels(name: str, values: Any) -> tuple[np.ndarray, list[str]]:
    factor = Factor.of(name, values)
    return factor.entries(values)[0][:, 0], list(factor.levels)


def _bands(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    tops = np.unique(np.quantile(values, np.arange(1, _BANDS + 1) / _BANDS, method="lower"))
    codes = np.searchsorted(tops, values)
    ends = zip(pd.Series(values).groupby(codes).min(), tops, strict=True)
    return codes, [" to ".join(dict.fromkeys(f"{x:,.10g}" for x in pair)) for pair in ends]
