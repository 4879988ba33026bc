"""How well `calibrate` prices: known answers, backtests on real portfolios, interval coverage.

    python benchmarks/accuracy.py [FOLDER] [--portfolios 40] [--nuts 0] [--pairs 0]

FOLDER holds the public portfolios that docs/rating.md credits. Without it, only the coverage on
simulated portfolios is measured. The exit status is 1 if a target is missed.
"""

import argparse
import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import bayesprem as bp
from bayesprem import frequency, priors

# The file, its columns, the arguments of `calibrate`, and the targets by score and year.
PANELS = {
    "French motor": (
        "fremotor2_panel_1999_2006.csv.gz",
        {"risk": "IDpol", "counts": "NbClaim", "exposure": "Expo"}
        | {"factors": ["Usage", "VehType", "VehPower"]},
        {"interactions": True},
        {("deviance", 2006): 0.504},
    ),
    "Wisconsin fund": (
        "lgpif_bc_2006_2010.csv",
        {"risk": "PolicyNum", "counts": "Freq", "totals": "BCClaim"}
        | {"factors": ["EntityType"], "covariates": ["BCcov", "Deduct"]},
        {},
        {("deviance", 2010): 1.44, ("loss_deviance", 2010): 900, ("loss_deviance", 2009): 345},
    ),
}
FRENCH_FACTORS = ["Area", "VehBrand", "VehGas", "Region"]
FRENCH_COVARIATES = ["VehPower", "VehAge", "DrivAge", "BonusMalus", "Density"]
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
    for title, (name, columns, keywords, targets) in PANELS.items():
        data, years = bp.read(folder / name, period="Year", **columns), {}
        for year in np.unique(data.period)[1:]:
            with warnings.catch_warnings():
                # Early years have levels not yet seen.
                warnings.filterwarnings("ignore", "The tariff (has never seen|was learnt on)")
                years[year] = bp.backtest(data.select(data.period <= year), **keywords)
        for score in dict.fromkeys(score for score, _ in targets):
            table = pd.DataFrame({year: scores[score] for year, scores in years.items()})
            print(f"\n{title}: {score}\n{table.round(4).to_string()}")
        for (score, year), target in targets.items():
            found = years[year].loc["tariff", score]
            results.append(verdict(f"{score} {year}: {found:.4f} ≤ {target}", found <= target))
    return results


def wisconsin(folder: Path, nuts: bool) -> list[bool]:
    """A policy whose five years each cost 140,000 to 236,000; and NUTS against the quick fit."""
    name, columns, *_ = PANELS["Wisconsin fund"]
    data = bp.read(folder / name, period="Year", **columns)
    quick = bp.calibrate(data)
    premiums = quick.rate(data)["premium"].rename(str)
    own = premiums["138109"]
    results = [verdict(f"\nPolicy 138109: {own:,.0f}, from 100,000 to 350,000", 1e5 < own < 3.5e5)]
    if nuts:
        sampled = bp.calibrate(data, method="nuts", seed=1)
        apart = abs(sampled.rate(data)["premium"].rename(str) / premiums - 1)
        print(f"NUTS moves a premium by {apart.median():.1%} (median), at most {apart.max():.1%}")
        for prefix in ("", "severity_"):
            ends = [prefix + end for end in ("lower", "relativity", "upper")]
            (_, ours, _), (low, theirs, high) = (
                np.log(x.relativities[ends]).T.to_numpy() for x in (quick, sampled)
            )
            sds = (abs(ours - theirs) / (high - low) * 3.29).max()
            results.append(verdict(f"{ends[1]}: at most {sds:.2f} sd from NUTS's", sds < 1))
    return results


def french_split(folder: Path) -> tuple[bp.Experience, bp.Experience]:
    """The learning and test sets of Noll, Salzmann and Wüthrich, with their caps."""
    frame = pd.read_csv(folder / "fremtpl2_freq.csv.gz")
    frame[["ClaimNb", "Exposure"]] = frame[["ClaimNb", "Exposure"]].clip(upper=[4, 1])
    held = frame["IDpol"].isin(pd.read_csv(folder / "fremtpl2_test_ids_noll.csv.gz")["IDpol"])
    columns = {"risk": "IDpol", "counts": "ClaimNb", "exposure": "Exposure"}
    columns |= {"factors": FRENCH_FACTORS, "covariates": FRENCH_COVARIATES}
    return bp.read(frame[~held], **columns), bp.read(frame[held], **columns)


def french_policies(folder: Path, pairs: int) -> list[bool]:
    """Pairs are ranked by what each gains alone, on a fifth of the learning set."""
    learning, test = french_split(folder)

    def deviance(interactions: list[tuple[str, str]]) -> float:
        expected = bp.calibrate(learning, interactions=interactions).rate(None, test)["premium"]
        return 200 * special.kl_div(test.counts, expected.to_numpy()).mean()

    plain = deviance([])
    print("\nFrench policies: 100 × mean Poisson deviance on the test set")
    if pairs:
        ranked = sorted(
            itertools.combinations(FRENCH_FACTORS + FRENCH_COVARIATES, 2),
            key=lambda pair: bp.backtest(learning, interactions=[pair]).loc["tariff", "deviance"],
        )
        print(f"With the pairs {ranked[:pairs]}: {deviance(ranked[:pairs]):.3f}")
    return [verdict(f"Without pairs: {plain:.3f} ≤ 32.08", plain <= 32.08)]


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


def simulate_rated(rng: np.random.Generator, risks: int) -> tuple[bp.Experience, np.ndarray, dict]:
    """Two factors and two curves, on the claim rate and on the size. Also their true effects."""
    columns = {
        "use": rng.integers(6, size=risks),
        "postcode": 1000 + (300 * rng.random(risks) ** 2).astype(int),
        "age": rng.integers(18, 90, risks),
        "value": np.round(rng.lognormal(10, 1, risks)),
    }
    effects, products = {}, {}
    for prefix, scale in (("", 1), ("severity_", 0.6)):
        use, postcode, (young, old, power) = (rng.normal(0, 0.25 * scale, n) for n in (6, 300, 3))
        effects[prefix] = {
            "use": lambda x, use=use: use[x.astype(int)],
            "postcode": lambda x, postcode=postcode: postcode[x.astype(int) - 1000],
            "age": lambda x, a=young, b=old: 4 * a * np.exp((18 - x) / 10) + b * np.sin(x / 12),
            "value": lambda x, power=power: power * np.log(x / 22_000 + 0.2),
        }
        products[prefix] = np.exp(sum(f(columns[name]) for name, f in effects[prefix].items()))
    rate = rng.gamma(1.5, 0.15, risks) * products[""]
    size = 4000 / rng.gamma(5, size=risks) * products["severity_"]
    exposure, risk = rng.uniform(0.2, 1, 5 * risks), np.arange(risks).repeat(5)
    counts = rng.poisson(rate[risk] * exposure)
    data = bp.Experience(
        risk=risk,
        counts=counts,
        totals=rng.gamma(counts, size[risk]),
        exposure=exposure,
        factors={name: columns[name][risk] for name in ("use", "postcode")},
        covariates={name: columns[name][risk] for name in ("age", "value")},
    )
    return data, np.array([rate, rate * size]), effects


def coverage_with_relativities(portfolios: int, risks: int) -> list[bool]:
    rng, books = np.random.default_rng(1), []
    for _ in range(portfolios):
        data, premiums, effects = simulate_rated(rng, risks)
        counts, tariff, shares = data.replace(totals=None), bp.calibrate(data), {}
        rated = {"claims": bp.calibrate(counts).rate(counts), "money": tariff.rate(data)}
        for (unit, ends), true in zip(rated.items(), premiums, strict=True):
            shares[f"premiums in {unit}"] = np.mean((ends["lower"] < true) & (true < ends["upper"]))
        for prefix, weights in (("", data.exposure), ("severity_", data.counts)):
            for name, effect in effects[prefix].items():
                ends, values = tariff.relativities.loc[name], (data.factors | data.covariates)[name]
                average = np.average(np.exp(effect(np.asarray(values, float))), weights=weights)
                true = np.exp(effect(ends.index.to_numpy(float))) / average
                inside = (ends[prefix + "lower"] < true) & (true < ends[prefix + "upper"])
                shares[f"{prefix}relativity of {name}"] = inside.mean()
        books.append(shares)
    print(f"\nThe same for {portfolios} portfolios of {risks:,} risks, with factors and curves")
    table = pd.DataFrame(books)
    return [
        verdict(f"{name:<34}{x.mean():.1%} ± {x.sem():.1%}", 0.87 <= x.mean() <= 0.93)
        for name, x in table.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--portfolios", type=int, default=40, help="simulated for each row")
    parser.add_argument("--nuts", type=int, default=0, help="portfolios to calibrate by NUTS too")
    parser.add_argument("--pairs", type=int, default=0, help="to choose for the French policies")
    arguments = parser.parse_args()
    results = []
    if arguments.folder:
        results += known_answers(arguments.folder) + backtests(arguments.folder)
        results += wisconsin(arguments.folder, bool(arguments.nuts))
        results += french_policies(arguments.folder, arguments.pairs)
    if arguments.portfolios:
        results += coverage(arguments.portfolios, arguments.nuts)
        for risks in (2_000, 10_000):
            results += coverage_with_relativities(2 * arguments.portfolios, risks)
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
