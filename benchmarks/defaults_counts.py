"""The count models' populations for `defaults.py`, which prints their rows.

A sample has n periods or policies. With a trend it has n claims on average, over a fixed span.
The price is next period's net premium.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesprem as bp
from bayesprem import Experience, frequency, severity
from bayesprem.loss.terms import Terms


def known(model, **terms):
    """The truth, and a way to draw counts from it."""
    truth = model.exact().predictive(**terms)
    exposure = terms.get("exposure", 1)

    def draw(n, rng):
        counts = truth.quantile(rng.uniform(1e-9, 1 - 1e-9, n))
        return Experience(counts=counts, exposure=None if exposure == 1 else np.full(n, exposure))

    return truth, draw


def own_family():
    for rate in (0.3, 3, 300):
        truth, draw = known(frequency.Poisson(rate=rate))
        yield frequency.Poisson(), f"Poisson({rate})", truth, draw, 1
    for mean, shape in ((0.3, 1), (5, 2), (5, 50), (200, 5), (200, 500)):
        truth, draw = known(frequency.NegativeBinomial(mean=mean, shape=shape))
        yield frequency.NegativeBinomial(), f"mean {mean}, shape {shape}", truth, draw, 1
    for theta, exposure in ((0.8, 1), (0.3, 1), (0.02, 1), (0.99, 365)):
        truth, draw = known(frequency.PoissonLindley(theta=theta), exposure=exposure)
        label = f"theta {theta}, exposure {exposure}"
        yield frequency.PoissonLindley(), label, truth, draw, exposure
    for theta, lam, m in ((0.6, 0, 6), (1.2, -0.15, 5)):
        truth, draw = known(frequency.TruncatedGeneralizedPoisson(theta=theta, lam=lam, m=m))
        yield frequency.TruncatedGeneralizedPoisson(), f"theta {theta}, lam {lam}", truth, draw, 1


def trends():
    """The exposure is scaled with n, so that the rate next period is always 1."""
    for periods, trend in ((5, 0.1), (10, 0), (10, 0.04), (10, -0.08), (25, 0.05), (60, 0.004)):

        def draw(n, rng, periods=periods, trend=trend):
            means = np.exp(-trend * np.arange(periods, 0, -1))
            exposure = np.full(periods, n / means.sum())
            return Experience(counts=rng.poisson(exposure * means), exposure=exposure)

        truth = frequency.Poisson(rate=1).exact().predictive()
        yield frequency.Poisson(trend=True), f"{periods} periods, trend {trend}", truth, draw, 1

    def overdispersed(n, rng):
        means = np.exp(-0.04 * np.arange(10, 0, -1))
        exposure = np.full(10, n / means.sum())
        counts = rng.poisson(exposure * means * rng.gamma(20, 1 / 20, 10))
        return Experience(counts=counts, exposure=exposure)

    truth = frequency.NegativeBinomial(mean=1, shape=20).exact().predictive()
    yield frequency.NegativeBinomial(trend=True), "10 periods, trend 0.04", truth, overdispersed, 1


def totals():
    model = bp.Compound(frequency.Poisson(), severity.Exponential())
    for rate in (0.5, 5, 500):
        true = bp.Compound(frequency.Poisson(rate=rate), severity.Exponential(rate=0.001))

        def draw(n, rng, rate=rate):
            return Experience(totals=1_000 * rng.gamma(rng.poisson(rate, n)))

        yield model, f"totals of {rate} claims", true.exact().predictive(), draw, 1


class Observed:
    """A real table of counts, as the population."""

    def __init__(self, counts, policies):
        self.law = stats.rv_discrete(values=(counts, policies / policies.sum()))
        self.mean = self.law.mean

    def draw(self, n, rng):
        return Experience(counts=self.law.rvs(size=n, random_state=rng))


def real(folder):
    tables = pd.read_csv(folder / "count_tables.csv").groupby("table")
    populations = {name: rows.set_index("count")["frequency"] for name, rows in tables}
    highest = max(
        populations, key=lambda k: np.average(populations[k].index, weights=populations[k])
    )
    wisconsin = pd.read_csv(folder / "lgpif_bc_2006_2010.csv")["Freq"].value_counts()
    for name, policies, models in (
        (highest, populations[highest], (frequency.NegativeBinomial(), frequency.PoissonLindley())),
        ("Wisconsin property", wisconsin, (frequency.NegativeBinomial(),)),
    ):
        truth = Observed(policies.index.to_numpy(), policies.to_numpy())
        for model in models:
            yield model, f"real: {name}", truth, truth.draw, 1


def judge(model, data, truth, exposure):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", bp.BayespremWarning)
        try:
            posterior = model.exact(data)
        except bp.InputError:  # totals without any claim
            return np.nan, np.nan, True
        risk = posterior.risk(Terms(exposure))
        low, high = risk.expected_loss_quantiles((0.05, 0.95))
        return risk.net_premium() / truth.mean(), low <= truth.mean() <= high, bool(told)


def populations(folder):
    return [*own_family(), *trends(), *totals(), *(real(folder) if folder else ())]


def rows(populations, sizes, samples, only):
    for model, population, truth, draw, exposure in populations:
        name = model.title() + (" with a trend" if "trend" in model.priors() else "")
        if only not in f"{name} {population}":
            continue
        runs = samples // 2 if len(model.priors()) > 2 else samples  # three parameters are slow
        for n in sizes:
            rng = np.random.default_rng([n, *(name + population).encode()])
            found = [judge(model, draw(n, rng), truth, exposure) for _ in range(runs)]
            yield name, population, n, found
