"""Test the samplers and the predictive quantiles on risks simulated from each model.

python benchmarks/calibration.py [--replicates N] [--risks 400000] [--case NAME]

0 replicates or 0 risks skips that half. The exit status is 1 if a test fails.
docs/calibration.md has the method and the results.
"""

import argparse
import re
import sys
import time
import warnings
import zlib
from collections import Counter
from contextlib import contextmanager

import numpy as np
from scipy import interpolate, stats
from simulated_risks import CASES

import bayesprem as bp

REPLICATES = {"generalized-poisson": 1_000}  # the hardest to sample; the others get 200
KEPT, BINS = 99, 10  # 99 draws leave 100 possible ranks
FALSE_ALARM = 0.01  # for all the tests of one half together
LEVEL, NODES = 0.995, 48


@contextmanager
def counted(warned):
    """Add one to each kind of warning that the block gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bp.BayespremWarning)
        yield
    kinds = {warning.category.__name__ for warning in caught}
    for warning in caught:
        if warning.category is bp.ConvergenceWarning:
            kinds |= set(re.findall("R-hat|effective draws|diverged|peak", str(warning.message)))
    warned.update(kinds)


def ranks(rng, risks, truth, draws, rows):
    """Where the truth falls among the draws: each parameter, and the likelihood of the data."""
    values = {name: np.r_[truth[name], draws[name]] for name in truth}
    with np.errstate(divide="ignore"):  # a draw from the prior may rule the data out
        values["log-likelihood"] = sum(risks.log_likelihood(values, row) for row in rows)
    found = {}
    for name, x in values.items():
        tied = np.isclose(x[1:], x[0], rtol=1e-12, atol=0)
        found[name] = np.sum((x[1:] < x[0]) & ~tied) + rng.integers(tied.sum() + 1)
    return found


def uniformity(found):
    return stats.chisquare(np.bincount(np.array(found) * BINS // (KEPT + 1), minlength=BINS)).pvalue


def rank_test(name, rng, options):
    """Print a row for each quantity, and return their p-values."""
    risks, warned, sampled, control = CASES[name], Counter(), [], []
    settings = {"draws": options.draws, "tune": options.tune, "progress": False}
    for _ in range(options.replicates or REPLICATES.get(name, 200)):
        truth = risks.prior(rng, 1)
        rows = [risks.period(rng, truth)[0] for _ in range(risks.periods)]
        with counted(warned):
            data, seed = risks.experience(rows), int(rng.integers(2**32))
            posterior = risks.model.fit(data, options.sampler, seed=seed, **settings)
        chains = {k: posterior.draws[k].ravel() for k in truth}
        draws = {k: x[:: len(x) // KEPT][:KEPT] for k, x in chains.items()}
        sampled.append(ranks(rng, risks, truth, draws, rows))
        control.append(ranks(rng, risks, truth, risks.prior(rng, KEPT), rows))
    p_values = []
    for quantity in sampled[0]:
        found = np.array([replicate[quantity] for replicate in sampled])
        p_values.append(uniformity(found))
        covered = np.mean((found >= 5) & (found < 95))
        print(f"{name:24}{quantity:17}p = {p_values[-1]:.3f}   in the 90 % interval: {covered:.1%}")
    ignoring = uniformity([replicate["log-likelihood"] for replicate in control])
    print(f"{'':24}a sampler that ignored the data: p = {ignoring:.1g}")
    print(f"{'':24}fits that warned: {dict(warned) or 'none'}", flush=True)
    return p_values


def quantiles(risks, histories, warned):
    """The predictive and the plug-in quantile of each risk, computed once for equal data."""

    def both(rows):
        with counted(warned):
            posterior = risks.model.exact(risks.experience(rows))
            return [one.predictive().quantile(LEVEL) for one in (posterior, posterior.plug_in())]

    if not risks.has_continuous_data:
        distinct, place = np.unique(np.sort(histories, axis=1), axis=0, return_inverse=True)
        return np.array([both(rows) for rows in distinct])[place.ravel()]
    # The quantile is a smooth function of the one amount seen, apart from a jump at 0.
    seen, found = histories[:, 0], np.empty((len(histories), 2))
    paid = seen > 0
    nodes = np.linspace(np.log1p(seen[paid].min()), np.log1p(seen.max()), NODES)
    curve = interpolate.CubicSpline(nodes, np.log([both([x]) for x in np.expm1(nodes)]))
    found[paid] = np.exp(curve(np.log1p(seen[paid])))
    if not paid.all():
        found[~paid] = both([0.0])
    return found


def exceedance_test(name, rng, options):
    """Print how often next period's loss exceeds each quantile, and return the p-value."""
    risks, warned = CASES[name], Counter()
    if not risks.periods_for_exact:
        return []
    truth = risks.prior(rng, options.risks)
    histories = np.stack([risks.period(rng, truth) for _ in range(risks.periods_for_exact)], axis=1)
    above = risks.next_loss(rng, truth)[:, None] > quantiles(risks, histories, warned)
    # A discrete loss has no quantile that is exceeded exactly so often, and errs on the safe side.
    side = "two-sided" if risks.has_continuous_data else "greater"
    p_value = stats.binomtest(int(above[:, 0].sum()), options.risks, 1 - LEVEL, side).pvalue
    predictive, plug_in = above.mean(axis=0)
    print(
        f"{name:24}predictive {predictive:.3%}   plug-in {plug_in:.3%}   p = {p_value:.3f}   "
        f"warnings: {dict(warned) or 'none'}",
        flush=True,
    )
    return [p_value]


def passes(test, title, options):
    print(title)
    began, p_values = time.process_time(), []
    for name in options.case or CASES:
        rng = np.random.default_rng([options.seed, zlib.crc32(f"{test.__name__} {name}".encode())])
        p_values += test(name, rng, options)
    if not p_values:
        return True
    least = FALSE_ALARM / len(p_values)
    print(
        f"{'Passed' if min(p_values) >= least else 'FAILED'}: the smallest of {len(p_values)} "
        f"p-values is {min(p_values):.2g}, and the limit is {least:.2g}. "
        f"{time.process_time() - began:.0f} s of CPU.\n"
    )
    return min(p_values) >= least


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, help="fits of each model; by default 200 or more")
    parser.add_argument("--risks", type=int, default=400_000, help="risks priced by exact()")
    parser.add_argument("--case", action="append", choices=CASES, help="repeatable; default all")
    parser.add_argument("--sampler", choices=["nuts", "metropolis"], default="nuts")
    parser.add_argument("--draws", type=int, default=1_000, help="in each of four chains")
    parser.add_argument("--tune", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if 4 * options.draws < KEPT or min(options.replicates or 0, options.risks) < 0:
        parser.error("--draws must be at least 25, and --replicates and --risks at least 0")
    results = []
    if options.replicates != 0:
        title = f"Ranks of the truth in fits by {options.sampler}"
        results.append(passes(rank_test, title, options))
    if options.risks:
        error = np.sqrt(LEVEL * (1 - LEVEL) / options.risks)
        title = f"Losses above the {LEVEL:.1%} quantile, of {options.risks:,} (± {error:.3%})"
        results.append(passes(exceedance_test, title, options))
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
