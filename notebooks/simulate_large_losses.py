"""Write datasets/simulated_large_losses.csv: a loss list that is simulated, so its truth is known.

python notebooks/simulate_large_losses.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

YEARS, PRICES_OF, SEED = np.arange(2010, 2025), 2026, 1
INFLATION, REPORTED_FROM = 0.04, 500_000
# At the prices of 2026, claims above MINIMUM come at RATE a year, and are Pareto with ALPHA.
MINIMUM, RATE, ALPHA = 500_000, 20, 1.8


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    years = YEARS.repeat(rng.poisson(RATE, len(YEARS)))
    at_todays_prices = MINIMUM * (1 + rng.pareto(ALPHA, len(years)))
    paid = (at_todays_prices / (1 + INFLATION) ** (PRICES_OF - years)).round().astype(int)
    # The reporting threshold was never indexed, so the early years list fewer of their claims.
    losses = pd.DataFrame({"period": years, "amount": paid, "threshold": REPORTED_FROM})
    return losses[paid >= REPORTED_FROM]


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "datasets" / "simulated_large_losses.csv"
    simulate(np.random.default_rng(SEED)).to_csv(path, index=False, lineterminator="\n")
