"""Simulated portfolios, whose true rates are known."""

import numpy as np
import pandas as pd

from bayesprem import Experience

BELGIUM_LIKE = {0: 7800, 1: 1300, 2: 240, 3: 45, 4: 15, 5: 6, 7: 2}
REGIONS = {"north": 0.5, "east": 1.0, "south": 2.0}


def lindley_rates(rng, theta):
    return rng.gamma(1 + (rng.random(theta.shape) > theta), (1 - theta) / theta)


def simulate(risks=400, years=3, seed=0, shape=2.0, mean=0.6, regions=False, lindley=None):
    """A row for each risk and year. Sizes are exponential, with a rate that is Gamma(6, 5000)."""
    rng = np.random.default_rng(seed)
    risk = np.repeat(np.arange(risks), years)
    exposure = rng.uniform(0.3, 1.2, len(risk))
    rate = drawn = rng.gamma(shape, mean / shape, risks)[risk]
    if lindley is not None:
        theta = lindley.quantile(rng.random(risks))[risk]
        rate, drawn = (2 - theta) * (1 - theta) / theta, lindley_rates(rng, theta)
    region = rng.choice(list(REGIONS), risks)[risk]
    relativity = pd.Series(region).map(REGIONS).to_numpy() if regions else 1
    counts = rng.poisson(drawn * relativity * exposure)
    size = 1 / rng.gamma(6, 1 / 5000, risks)[risk]
    columns = {"risk": risk, "period": 2020 + np.tile(np.arange(years), risks), "region": region}
    columns |= {"exposure": exposure, "counts": counts, "totals": rng.gamma(counts, size)}
    columns["age"] = rng.integers(18, 80, risks)[risk] + columns["period"] - 2020
    return pd.DataFrame(columns | {"rate": rate * relativity, "size": size})


def experience(frame, *more):
    """``more`` may name "totals", "region" and "age"."""
    columns = {name: frame[name] for name in ("risk", "period", "counts", "exposure")}
    return Experience(
        **columns,
        totals=frame["totals"] if "totals" in more else None,
        factors={"region": frame["region"]} if "region" in more else None,
        covariates={"age": frame["age"]} if "age" in more else None,
    )
