"""Risks drawn from each model, for calibration.py.

The priors, the data and the likelihoods are written here with NumPy and SciPy alone. Of the
package, only the description of each model is used.
"""

import numpy as np
from scipy import special, stats

import bayesprem as bp
from bayesprem import frequency, priors, severity


class Risks:
    """``values`` has an array for each parameter, with one entry for each risk."""

    column = "counts"
    periods = 5  # of data for the samplers
    periods_for_exact = 1  # few, so that many risks have the same data; 0 leaves it out
    has_continuous_data = False

    def experience(self, rows):
        return bp.Experience(**{self.column: rows})

    def next_loss(self, rng, values):
        return self.period(rng, values)


class PoissonGamma(Risks):
    model = frequency.Poisson(rate=priors.Gamma(shape=4, rate=0.04))

    def prior(self, rng, size):
        return {"rate": rng.gamma(4, 1 / 0.04, size)}

    def period(self, rng, values):
        return rng.poisson(values["rate"])

    def log_likelihood(self, values, count):
        return stats.poisson.logpmf(count, values["rate"])


class GeneralizedPoisson(Risks):
    """The paper's first prior, with M = 10."""

    model = frequency.TruncatedGeneralizedPoisson(m=priors.DiscreteUniform(lower=1, upper=10))
    periods, periods_for_exact = 50, 2

    def prior(self, rng, size):
        many = 3 * size + 100
        theta, lam = rng.exponential(1 / 2, many), rng.normal(0, 0.1, many)
        m = rng.integers(1, 11, many)
        kept = np.flatnonzero(theta + m * lam > 0)[:size]
        return {"theta": theta[kept], "lam": lam[kept], "m": m[kept]}

    def table(self, values):
        n, theta = np.arange(11)[:, None], values["theta"]
        rate = np.where(n <= values["m"], theta + n * values["lam"], 1)
        terms = theta * rate ** (n - 1) * np.exp(-rate) / special.factorial(n) * (n <= values["m"])
        return terms / terms.sum(axis=0)

    def period(self, rng, values):
        return (self.table(values).cumsum(axis=0) < rng.random(len(values["m"]))).sum(axis=0)

    def log_likelihood(self, values, count):
        return np.log(self.table(values)[count])


def stsp(rng, size, mode=0.8, power=7):
    below, power_law = rng.random(size) < mode, rng.power(power, size)
    return np.where(below, mode * power_law, 1 - (1 - mode) * power_law)


def lindley_counts(rng, theta):
    """Poisson, at a rate that is exponential with probability θ and else a sum of two."""
    shape = 1 + (rng.random(len(theta)) > theta)
    return rng.poisson(rng.gamma(shape, (1 - theta) / theta))


def lindley_log_pmf(k, theta):
    return 2 * np.log(theta) + k * np.log1p(-theta) + np.log(2 - theta + (1 - theta) * k)


class PoissonLindley(Risks):
    model = frequency.PoissonLindley(theta=priors.STSP(mode=0.8, power=7))
    periods, periods_for_exact = 10, 2

    def prior(self, rng, size):
        return {"theta": stsp(rng, size)}

    def period(self, rng, values):
        return lindley_counts(rng, values["theta"])

    def log_likelihood(self, values, count):
        return lindley_log_pmf(count, values["theta"])


class Totals(Risks):
    """Exponential sizes, of which only each period's sum is seen."""

    column, periods, has_continuous_data = "totals", 10, True

    def period(self, rng, values):
        return rng.gamma(self.counts(rng, values)) / values["severity_rate"]

    def log_likelihood(self, values, total):
        if total == 0:
            return self.log_pmf(0, values)
        n = np.arange(1, 150)[:, None]
        sizes = stats.gamma.logpdf(total, n, scale=1 / values["severity_rate"])
        return special.logsumexp(self.log_pmf(n, values) + sizes, axis=0)


class PoissonLindleyTotals(Totals):
    model = bp.Compound(
        PoissonLindley.model, severity.Exponential(rate=priors.Gamma(shape=4, rate=6))
    )

    def prior(self, rng, size):
        return {"frequency_theta": stsp(rng, size), "severity_rate": rng.gamma(4, 1 / 6, size)}

    def counts(self, rng, values):
        return lindley_counts(rng, values["frequency_theta"])

    def log_pmf(self, n, values):
        return lindley_log_pmf(n, values["frequency_theta"])


class PoissonTotals(Totals):
    model = bp.Compound(
        frequency.Poisson(rate=priors.Gamma(shape=3, rate=1)),
        severity.Exponential(rate=priors.Gamma(shape=3, rate=3)),
    )

    def prior(self, rng, size):
        return {"frequency_rate": rng.gamma(3, 1, size), "severity_rate": rng.gamma(3, 1 / 3, size)}

    def counts(self, rng, values):
        return rng.poisson(values["frequency_rate"])

    def log_pmf(self, n, values):
        return stats.poisson.logpmf(n, values["frequency_rate"])


class GroupLife(Risks):
    """The paper's lives and life table, in units of 500,000. A row has each class's deaths."""

    units = np.array([[200, 150, 50, 50, 50], [100] * 5, [50, 50, 200, 100, 100]])
    amounts, q = np.arange(1, 6), np.array([0.00051, 0.00114, 0.00344])
    model = bp.RiskClasses.from_life_table(units=units, amounts=amounts, q=q, table_exposure=10_000)
    names = ("rate_0", "rate_1", "rate_2")
    periods = 20

    def prior(self, rng, size):
        beta = 10_000 / (1 - self.q)
        return dict(zip(self.names, rng.gamma(beta * self.q, 1 / beta, (size, 3)).T, strict=True))

    def rates(self, values):
        return np.column_stack([values[name] for name in self.names])

    def period(self, rng, values):
        return rng.poisson(500 * self.rates(values))

    def next_loss(self, rng, values):
        return rng.poisson(self.rates(values) @ self.units) @ self.amounts

    def log_likelihood(self, values, deaths):
        return stats.poisson.logpmf(deaths, 500 * self.rates(values)).sum(axis=1)

    def experience(self, rows):
        deaths = np.ravel(rows)
        return bp.Experience(counts=deaths, exposure=500, risk=np.arange(len(deaths)) % 3)


class TwoStreamCounts(PoissonGamma):
    """Not the paper's 5,000 claims a period, after which the prior would hardly matter."""

    model = frequency.TwoStream(p=0.6, alpha1=6, alpha2=18, beta=1.5)
    periods = 2

    def prior(self, rng, size):
        return {"rate": rng.gamma(6 + 18 * (rng.random(size) > 0.6), 1 / 1.5)}


class TwoStreamSizes(Risks):
    """The paper's estimates. A period is one claim."""

    nu, mu, delta, sigma = 0.8343595, 0.9925845, 2.219456, 1.159886
    model = severity.TwoStream(nu=nu, mu=mu, delta=delta, sigma=sigma)
    column, periods, has_continuous_data = "amounts", 10, True

    def prior(self, rng, size):
        other = rng.gamma(self.delta, 1 / self.sigma, size)
        return {"rate": np.where(rng.random(size) < self.nu, self.mu, other)}

    def period(self, rng, values):
        return rng.exponential(1 / values["rate"])

    def log_likelihood(self, values, amount):
        return np.log(values["rate"]) - values["rate"] * amount


class PoissonTrend(Risks):
    """A row has the counts of eight years."""

    model = frequency.Poisson(
        rate=priors.Gamma(shape=4, rate=0.5), trend=priors.Normal(mean=0, sd=0.1)
    )
    periods, periods_for_exact, lags = 1, 0, np.arange(8, 0, -1)

    def prior(self, rng, size):
        return {"rate": rng.gamma(4, 2, size), "trend": rng.normal(0, 0.1, size)}

    def means(self, values):
        return values["rate"][:, None] * np.exp(-values["trend"][:, None] * self.lags)

    def period(self, rng, values):
        return rng.poisson(self.means(values))

    def log_likelihood(self, values, counts):
        return stats.poisson.logpmf(counts, self.means(values)).sum(axis=1)

    def experience(self, rows):
        return bp.Experience(counts=rows[0], period=2026 - self.lags)


class NegativeBinomialTrend(PoissonTrend):
    model = frequency.NegativeBinomial(
        mean=priors.Gamma(shape=4, rate=0.5),
        shape=priors.Gamma(shape=3, rate=0.5),
        trend=priors.Normal(mean=0, sd=0.1),
    )

    def prior(self, rng, size):
        values = super().prior(rng, size)
        return {"mean": values["rate"], "shape": rng.gamma(3, 2, size), "trend": values["trend"]}

    def law(self, values):
        means, shape = self.means(values | {"rate": values["mean"]}), values["shape"][:, None]
        return stats.nbinom(shape, shape / (shape + means))

    def period(self, rng, values):
        return np.atleast_2d(self.law(values).rvs(random_state=rng))

    def log_likelihood(self, values, counts):
        return self.law(values).logpmf(counts).sum(axis=1)


class LargeLosses(Risks):
    """A row is one claim, and its own threshold of 1 or 1.5. A policy limit stops it at 8."""

    periods, periods_for_exact, limit = 20, 0, 8

    def period(self, rng, values):
        law, threshold = self.law(values), rng.choice([1, 1.5])
        amounts = np.minimum(law.isf(rng.random() * law.sf(threshold)), self.limit)
        return np.column_stack([amounts, np.full(len(amounts), threshold)])

    def log_likelihood(self, values, row):
        law, (amount, threshold) = self.law(values), row
        seen = law.logsf(amount) if amount == self.limit else law.logpdf(amount)
        return seen - np.maximum(law.logsf(threshold), -1e300)

    def experience(self, rows):
        amounts, thresholds = np.transpose(rows)
        return bp.Experience(amounts=amounts, threshold=thresholds, censored=amounts == self.limit)


class SingleParameterPareto(LargeLosses):
    model = severity.SingleParameterPareto(alpha=priors.Gamma(shape=4, rate=2), minimum=1)

    def prior(self, rng, size):
        return {"alpha": rng.gamma(4, 1 / 2, size)}

    def law(self, values):
        return stats.pareto(values["alpha"])


class GeneralizedPareto(LargeLosses):
    model = severity.GeneralizedPareto(
        xi=priors.Uniform(lower=-0.3, upper=1.2), scale=priors.Gamma(shape=8, rate=5), minimum=1
    )

    def prior(self, rng, size):
        return {"xi": rng.uniform(-0.3, 1.2, size), "scale": rng.gamma(8, 1 / 5, size)}

    def law(self, values):
        return stats.genpareto(values["xi"], 1, values["scale"])


class Weibull(LargeLosses):
    model = severity.Weibull(
        shape=priors.Gamma(shape=6, rate=6), scale=priors.Gamma(shape=4, rate=2)
    )

    def prior(self, rng, size):
        return {"shape": rng.gamma(6, 1 / 6, size), "scale": rng.gamma(4, 1 / 2, size)}

    def law(self, values):
        return stats.weibull_min(values["shape"], scale=values["scale"])


CASES = {
    "generalized-poisson": GeneralizedPoisson(),
    "poisson-lindley": PoissonLindley(),
    "poisson-lindley-totals": PoissonLindleyTotals(),
    "poisson-totals": PoissonTotals(),
    "risk-classes": GroupLife(),
    "two-stream-counts": TwoStreamCounts(),
    "two-stream-sizes": TwoStreamSizes(),
    "poisson-gamma": PoissonGamma(),
    "poisson-trend": PoissonTrend(),
    "negative-binomial-trend": NegativeBinomialTrend(),
    "single-parameter-pareto": SingleParameterPareto(),
    "generalized-pareto": GeneralizedPareto(),
    "weibull": Weibull(),
}
