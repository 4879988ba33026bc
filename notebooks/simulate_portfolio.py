"""Write datasets/simulated_portfolio.csv: a motor book that is simulated, so its truth is known.

python notebooks/simulate_portfolio.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

POLICIES, YEARS, SEED = 3_000, np.arange(2021, 2026), 1
# Each level's share of the policies, and its multiplier of the claim rate.
FACTORS = {
    "region": {"rural": (0.3, 0.75), "town": (0.45, 1.0), "city": (0.25, 1.4)},
    "vehicle": {"car": (0.75, 1.0), "van": (0.25, 1.5)},
}
BASE_RATE, RATE_SHAPE = 0.2, 1.5  # a policy's own claim rate is Gamma about that of its levels
SIZE_SHAPE, SIZE_RATE = 8, 14_000  # its own size rate is Gamma: a claim costs 2,000 on average
LAPSE = 0.08


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    book = pd.DataFrame({"policy": [f"{i:05d}" for i in range(1, POLICIES + 1)]})
    book["rate"] = rng.gamma(RATE_SHAPE, BASE_RATE / RATE_SHAPE, POLICIES)
    for name, levels in FACTORS.items():
        shares, multipliers = np.array(list(levels.values())).T
        level = rng.choice(len(levels), POLICIES, p=shares)
        book[name] = np.array(list(levels))[level]
        book["rate"] *= multipliers[level]
    book["size_rate"] = rng.gamma(SIZE_SHAPE, 1 / SIZE_RATE, POLICIES)
    # Seven in ten are there from the start. Joining and lapsing do not depend on claims.
    book["joins"] = rng.choice(YEARS, POLICIES, p=[0.7, 0.075, 0.075, 0.075, 0.075])
    book["lapses"] = book["joins"] + rng.geometric(LAPSE, POLICIES)

    rows = book.merge(pd.DataFrame({"period": YEARS}), how="cross")
    rows = rows[rows["period"].between(rows["joins"], rows["lapses"])].copy()
    joining = (rows["period"] == rows["joins"]) & (rows["joins"] > YEARS[0])
    partial = joining | (rows["period"] == rows["lapses"])
    rows["exposure"] = np.where(partial, rng.uniform(0.05, 1, len(rows)).round(2), 1)
    rows["claims"] = rng.poisson(rows["rate"] * rows["exposure"])
    rows["total"] = np.ceil(rng.gamma(rows["claims"]) / rows["size_rate"]).astype(int)
    return rows[["policy", "period", "exposure", *FACTORS, "claims", "total"]]


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "datasets" / "simulated_portfolio.csv"
    simulate(np.random.default_rng(SEED)).to_csv(
        path, index=False, float_format="%g", lineterminator="\n"
    )
