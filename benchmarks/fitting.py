"""Time `fit` and `exact` on the shunters, beside JAGS and plain PyMC.

    python benchmarks/fitting.py [--repeats 7] [--skip-cold]

The first fits are also timed for the README's model. Otherwise it is the truncated generalized
Poisson with m uniform on 1..25, and 4 × 2,000 draws. JAGS is timed if Rscript can load rjags.
Ratios are of medians.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version

import numpy as np

import bayesprem as bp

POLICIES = [121, 85, 19, 1, 0, 0, 1]
MODEL = bp.frequency.TruncatedGeneralizedPoisson()

# The table enters by the ones trick, which is the quickest form that JAGS offers.
JAGS = """
suppressMessages(library(rjags))
text <- "model {
  theta ~ dgamma(1, 2); lam ~ dnorm(0, 100); m ~ dcat(flat[])
  for (i in 1:26) {
    rate[i] <- max(theta + (i - 1) * lam, 1e-300)
    term[i] <- step(m - i + 1) * theta * exp((i - 2) * log(rate[i]) - rate[i] - logfact(i - 1))
  }
  fit <- inprod(policies[], log(term[1:7] + 1e-300)) - sum(policies[]) * log(sum(term[]))
  one ~ dbern(step(theta + m * lam) * exp(fit))
}"
data <- list(policies = c(121, 85, 19, 1, 0, 0, 1), flat = rep(1, 25), one = 1)
for (run in seq_len(as.integer(commandArgs(TRUE)[1]))) {
  start <- Sys.time()
  model <- jags.model(textConnection(text), data, list(theta = 0.5, lam = 0, m = 10),
                      n.chains = 4, n.adapt = 1000, quiet = TRUE)
  draws <- coda.samples(model, c("theta", "lam", "m"), 2000, progress.bar = "none")
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  cat(seconds, min(effectiveSize(draws)), mean(as.matrix(draws)[, "theta"]), "\\n")
}
"""
README_FIT = """
import bayesprem as bp
from bayesprem import frequency, priors, severity
model = bp.Compound(
    frequency.Poisson(rate=priors.Gamma(shape=4, rate=1)),
    severity.Exponential(rate=priors.Gamma(shape=4, rate=30_000)),
)
model.fit(bp.Experience(counts=[3, 6, 4], totals=[21_500, 74_000, 38_200]), seed=1)
"""
# With PyMC's own NUTS, which is the quicker to start.
PLAIN_README = """
import pymc as pm
with pm.Model():
    claims, sizes = pm.Gamma("claims", 4, 1), pm.Gamma("sizes", 4, 30_000)
    pm.Poisson("counts", claims, observed=[3, 6, 4])
    pm.Gamma("totals", [3, 6, 4], sizes, observed=[21_500, 74_000, 38_200])
    pm.sample(2000, chains=4, cores=2, random_seed=1, progressbar=False, nuts_sampler="pymc")
"""
FIRST_FIT = """
import bayesprem as bp
bp.frequency.TruncatedGeneralizedPoisson().fit(bp.datasets.load("shunters"), seed=1)
"""
PLAIN_PYMC = """
import numpy as np, pymc as pm, pytensor.tensor as pt
n, policies = np.arange(26), np.array([121, 85, 19, 1, 0, 0, 1])
with pm.Model():
    theta, lam = pm.Gamma("theta", 1, 2), pm.Normal("lam", 0, 0.1)
    m = pm.DiscreteUniform("m", 1, 25)
    rate = pt.maximum(theta + n * lam, 1e-12)
    logs = pt.log(theta) + (n - 1) * pt.log(rate) - rate - pt.gammaln(n + 1)
    fit = pt.dot(policies, logs[:7]) - 227 * pt.log((pt.exp(logs) * (n <= m)).sum())
    pm.Potential("table", pt.switch((theta + m * lam > 0) & (m >= 6), fit, -np.inf))
    pm.sample(2000, tune=1000, chains=4, cores=2, random_seed=1, progressbar=False)
"""


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def process(*arguments, cache=None):
    """The seconds that a whole Python process takes; with ``cache``, compiling into that folder."""
    folders = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
    options = {"env": os.environ | folders if cache else None, "capture_output": True}
    return timed(lambda: subprocess.run([sys.executable, *arguments], check=True, **options))[0]


def jags(repeats):
    """Median seconds, and smallest effective size a second; None without JAGS."""
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(
        ["Rscript", "-", str(repeats)], input=JAGS, capture_output=True, text=True
    )
    if done.returncode:
        print(f"JAGS is left out: {done.stderr.strip()[-200:]}")
        return None
    seconds, sizes, means = np.loadtxt(done.stdout.splitlines(), ndmin=2).T
    assert abs(means.mean() - 0.5798) < 0.005, "JAGS sampled another posterior"
    return np.median(seconds), np.median(sizes / seconds)


def second_fits(repeats):
    """Each on new data of the same shape, with its convergence diagnostics."""
    MODEL.fit(bp.Experience.from_table(dict(enumerate(POLICIES))), seed=0, progress=False)
    seconds, speeds = [], []
    for run in range(1, repeats + 1):
        data = bp.Experience.from_table(dict(enumerate(POLICIES)) | {0: POLICIES[0] + run})
        took, posterior = timed(lambda data=data, run=run: MODEL.fit(data, seed=run))
        seconds.append(took)
        speeds.append(posterior.summary()["ess_bulk"].min() / took)
    return statistics.median(seconds), statistics.median(speeds)


def first_fits(name, program, plain):
    """Whole processes: one that finds the caches empty, and the median of three after it."""
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        runs = [
            (process("-c", program, cache=ours), process("-c", plain, cache=theirs))
            for _ in range(4)
        ]
    for state, (first, peer) in {"empty": runs[0], "filled": np.median(runs[1:], axis=0)}.items():
        report(f"{name} first fit, {state} caches", first, "plain PyMC", peer)


def report(what, ours, peer, theirs, unit="s", *, more_is_better=False):
    line = f"{what}: {ours:,.4g} {unit}"
    if theirs is not None:
        ratio = ours / theirs if more_is_better else theirs / ours
        line += f"; {peer} {theirs:,.4g}; {ratio:.2f} times as fast"
    print(line, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--skip-cold", action="store_true", help="leave out the first fits")
    arguments = parser.parse_args()
    print(f"PyMC {version('pymc')}, nutpie {version('nutpie')}, {os.cpu_count()} cores")

    def median(work):
        return statistics.median(work() for _ in range(arguments.repeats))

    shunters = bp.datasets.load("shunters")
    jags_seconds, jags_speed = jags(arguments.repeats) or (None, None)
    for what, work in {
        "exact": lambda: MODEL.exact(shunters),
        "exact with its summary": lambda: MODEL.exact(shunters).summary(),
        "exact with its premium": lambda: MODEL.exact(shunters).bayes_premium(),
    }.items():
        report(what, median(lambda work=work: timed(work)[0]), "JAGS", jags_seconds)
    seconds, speed = second_fits(arguments.repeats)
    report("second fit", seconds, "JAGS", jags_seconds)
    report("second fit", speed, "JAGS", jags_speed, "effective draws a second", more_is_better=True)

    line = ["-m", "bayesprem", "fit", "shunters", "--frequency", "truncated-generalized-poisson"]
    whole = median(lambda: process(*line, "--exact"))
    report(
        "command line, exact", whole, "import pymc", median(lambda: process("-c", "import pymc"))
    )

    if not arguments.skip_cold:
        first_fits("README's", README_FIT, PLAIN_README)
        first_fits("Scollnik's", FIRST_FIT, PLAIN_PYMC)


if __name__ == "__main__":
    main()
