"""How well `calibrate` prices: known answers, backtests on real portfolios, interval coverage.

    python benchmarks/accuracy.py [FOLDER] [--portfolios 40] [--nuts 0]

FOLDER holds the public portfolios that docs/rating.md credits. Without it, only the coverage on
simulated portfolios is measured. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesprem as bp
from bayesprem import frequency, priors

PANELS = {
    "French motor": (
        "fremotor2_panel_1999_2006.csv.gz",
        {"risk": "IDpol", "counts": "NbClaim", "exposure": "Expo"},
        ["Usage", "VehType", "VehPower"],
        0.509,
    ),
    "Wisconsin fund": (
        "lgpif_bc_2006_2010.csv",
        {"risk": "PolicyNum", "counts": "Freq"},
        ["EntityType"],
        1.58,
    ),
}
# Hachemeister's premiums are actuar's.
KNOWN = {
    "datacar.csv.gz": ({"counts": "numclaims", "exposure": "exposure"}, [2.0368, 13.090]),
    "norberg_group_life.csv": ({"counts": "Death", "exposure": "Exposure"}, [6.020, 1805.7]),
    "hachemeister.csv": (
        {"risk": "state", "ratios": "ratio", "exposure": "weight"},
        [2055.165350, 1523.706278, 1793.443604, 1442.966549, 1603.285404],
    ),
}


def verdict(text: str, met: bool) -> bool:
    print(f"{text}: {'met' if met else 'MISSED'}")
    return met


def known_answers(folder: Path) -> list[bool]:
    results = []
    for name, (columns, expected) in KNOWN.items():
        data = bp.read(folder / name, **columns)
        if data.counts is None:
            found, digits = bp.calibrate(data, method="buhlmann-straub").rate(data)["premium"], 1e-9
        else:
            found, digits = list(bp.calibrate(data).parameters.values()), 1e-4
        text = f"{name}: {', '.join(f'{x:.6f}' for x in found)}"
        results.append(verdict(text, np.allclose(found, expected, rtol=digits, atol=0)))
    return results


def backtests(folder: Path) -> list[bool]:
    """Every year in turn is held out, and priced from the years before it."""
    results = []
    for title, (name, columns, factors, target) in PANELS.items():
        data = bp.read(folder / name, period="Year", factors=factors, **columns)
        years = {}
        for year in np.unique(data.period)[1:]:
            until = data.select(data.period <= year)
            with warnings.catch_warnings():
                # Early years have levels not yet seen.
                warnings.filterwarnings("ignore", "The tariff has never seen")
                years[year] = bp.backtest(until)["deviance"]
            years[year]["tariff without factors"] = bp.backtest(until.replace(factors=None)).loc[
                "tariff", "deviance"
            ]
        print(f"\n{title}: mean Poisson deviance\n{pd.DataFrame(years).round(4).to_string()}")
        last = years[max(years)]["tariff"]
        results.append(verdict(f"{last:.4f} against a target of {target}", last <= target))
    return results


def simulate(rng: np.random.Generator, case: str, risks: int) -> tuple[bp.Experience, np.ndarray]:
    """Five years of each risk, and its true premium."""
    rate = drawn = rng.gamma(1.5, 0.15, (risks, 1))
    exposure, more = rng.uniform(0.2, 1, (risks, 5)), {}
    if case == "factors":
        levels = rng.integers(6, size=(2, risks, 1))
        rate = drawn = rate * np.exp(0.25 * levels[0] - 0.2 * levels[1])
        more["factors"] = {"a": levels[0].repeat(5), "b": levels[1].repeat(5)}
    if case in ("Beta", "STSP"):
        prior = priors.Beta(alpha=12, beta=4) if case == "Beta" else priors.STSP(mode=0.8, power=7)
        theta = prior.quantile(rng.random((risks, 1)))
        rate = (2 - theta) * (1 - theta) / theta
        drawn = rng.gamma(1 + (rng.random(exposure.shape) > theta), (1 - theta) / theta)
    counts = rng.poisson(drawn * exposure)
    if case == "sizes":
        size = 4000 / rng.gamma(5, size=(risks, 1))
        rate, more["totals"] = rate * size, rng.gamma(counts, size).ravel()
    risk = np.arange(risks).repeat(5)
    data = bp.Experience(counts=counts.ravel(), exposure=exposure.ravel(), risk=risk, **more)
    return data, rate.ravel()


def coverage(portfolios: int, nuts: int) -> list[bool]:
    lindley = {"family": frequency.PoissonLindley}
    sampling = {"method": "nuts", "progress": False}
    # The title, what is simulated, the risks, how it is calibrated, and whether 89 to 91 % is due.
    rows = [
        ("Poisson-gamma", "plain", 10_000, {}, True),
        ("  by moments", "plain", 10_000, {"method": "moments"}, True),
        ("  by Bühlmann–Straub", "plain", 10_000, {"method": "buhlmann-straub"}, False),
        ("  with two factors", "factors", 10_000, {}, True),
        ("  with claim sizes", "sizes", 10_000, {}, True),
        ("Poisson-Lindley, Beta", "Beta", 5_000, lindley, True),
        ("Poisson-Lindley, STSP", "STSP", 5_000, lindley | {"prior": priors.STSP}, True),
        ("Poisson-gamma, small", "plain", 1_000, {}, False),
        ("Poisson-gamma, tiny", "plain", 100, {}, False),
        *[("  by NUTS", "plain", 100, sampling, False)] * bool(nuts),
    ]
    print("\nShare of true premiums inside their 90 % intervals, on simulated portfolios")
    results = []
    for title, case, risks, keywords, is_due in rows:
        rng, shares = np.random.default_rng(1), []
        for seed in range(
            nuts if keywords is sampling else portfolios * (10 if risks < 5000 else 1)
        ):
            data, true = simulate(rng, case, risks)
            with warnings.catch_warnings():
                # A small portfolio may show none by chance, and is scored all the same.
                warnings.filterwarnings("ignore", "The portfolio shows no overdispersion")
                rated = bp.calibrate(data, seed=seed, **keywords).rate(data)
            shares.append(np.mean((rated["lower"] <= true) & (true <= rated["upper"])))
        share, error = np.mean(shares), np.std(shares, ddof=1) / np.sqrt(len(shares))
        text = f"{title:<24}{len(shares):>5} × {risks:>6,} risks  {share:.2%} ± {error:.2%}"
        if is_due:
            results.append(verdict(text, 0.89 <= share <= 0.91))
        else:
            print(text)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--portfolios", type=int, default=40, help="simulated for each row")
    parser.add_argument("--nuts", type=int, default=0, help="portfolios to calibrate by NUTS too")
    arguments = parser.parse_args()
    results = []
    if arguments.folder:
        results += known_answers(arguments.folder) + backtests(arguments.folder)
    sys.exit(not all(results + coverage(arguments.portfolios, arguments.nuts)))


if __name__ == "__main__":
    main()
