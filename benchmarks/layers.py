"""Time aggregate loss distributions, beside GEMAct, aggregate and actuar.

    python benchmarks/layers.py [--peers PYTHON] [--repeats 7] [--skip-sampled]

The loss is negative binomial (mean 5,000, shape 50) × lognormal(8, 1.2), each claim limited to a
million and rounded to a step of 250. PYTHON has gemact and aggregate installed; actuar is timed
if Rscript can load it. Each tool runs in a process of its own, after its imports and one warm-up,
from its parameters to the 99.5 % quantile. The ratios are of medians.
"""

import argparse
import json
import math
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import bayesprem as bp
from bayesprem import frequency, severity

TIMER = """
import json, math, sys, time
cases, repeats = json.load(open(sys.argv[1])), int(sys.argv[2])
{setup}
work(*cases[0])
seconds = []
for _ in range(repeats):
    start = time.perf_counter()
    quantiles = [work(*case) for case in cases]
    seconds.append(time.perf_counter() - start)
print(json.dumps({{"seconds": seconds, "quantile": float(quantiles[0])}}))
"""
OURS = """
import bayesprem as bp
from bayesprem import frequency, severity
def work(mean, shape, mu, sigma, log2):
    counts = frequency.NegativeBinomial(mean=mean, shape=shape)
    model = bp.Compound(counts, severity.Lognormal(mu=mu, sigma=sigma))
    return model.exact().predictive(limit=1e6, step=250, method=METHOD).quantile(0.995)
"""
GEMACT = """
from gemact.lossmodel import Frequency, Layer, LossModel, PolicyStructure, Severity
def work(*case):
    try:
        return quantile(*case)
    except ValueError:  # after its transform, where rounding leaves a probability below 0
        return math.nan
def quantile(mean, shape, mu, sigma, log2):
    shape = max(round(shape), 1)  # it takes whole shapes only
    return LossModel(
        frequency=Frequency(dist="nbinom", par={"n": shape, "p": shape / (shape + mean)}),
        severity=Severity(dist="lognormal", par={"scale": math.exp(mu), "shape": sigma}),
        policystructure=PolicyStructure(layers=Layer(cover=1e6)),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_sev_discr_nodes=4001,
        sev_discr_step=250,
        n_aggr_dist_nodes=2**log2,
    ).ppf(0.995)
"""
AGGREGATE = """
from aggregate import build
def work(mean, shape, mu, sigma, log2):
    sizes = f"1000000 xs 0 sev {math.exp(mu)} * lognorm {sigma}"
    program = f"agg Book {mean} claims {sizes} mixed gamma {shape**-0.5}"
    return build(program, log2=log2, bs=250).q(0.995)
"""
# P(no claim) is 1e-100 here, which actuar can still start from.
ACTUAR = """
suppressMessages(library(actuar))
work <- function() {
    sizes <- discretize(plnorm(x, 8, 1.2), from = 0, to = 1e6, step = 250, method = "rounding")
    loss <- aggregateDist("recursive", model.freq = "negative binomial", size = 50,
        model.sev = c(sizes, 1 - sum(sizes)), prob = 50 / 5050, x.scale = 250, maxit = 2^18)
    quantile(loss, 0.995)
}
seconds <- replicate(3, system.time(found <<- work())[["elapsed"]])
cat('{"seconds": [', paste(seconds, collapse = ", "), '], "quantile":', found, '}')
"""
# Five layers of 5m xs 5m, 5m xs 10m, ..., each with two reinstatements at 100 %.
OUR_TOWER = """
import bayesprem as bp
from bayesprem import frequency, severity
losses = bp.datasets.load("simulated_large_losses").indexed(0.04, to=2025).above(1e6)
def work(sizes):
    posterior = bp.Compound(frequency.Poisson(), getattr(severity, sizes)()).exact(losses)
    tower = [bp.Layer(attachment=k * 5e6, limit=5e6, reinstatements=[1, 1]) for k in range(1, 6)]
    return posterior.price(tower)["plug_in"].iloc[0]
"""
GEMACT_TOWER = """
from gemact.lossmodel import Frequency, Layer, LossModel, PolicyStructure, Severity
def work(rate, alpha):
    terms = {"cover": 5e6, "n_reinst": 2, "reinst_percentage": 1}
    return LossModel(
        frequency=Frequency(dist="poisson", par={"mu": rate}),
        severity=Severity(dist="pareto2", par={"min": 1e6, "scale": 1e6, "shape": alpha}),
        policystructure=PolicyStructure([Layer(deductible=k * 5e6, **terms) for k in range(1, 6)]),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_sev_discr_nodes=501,  # GEMAct spreads these over the layer, whatever the step
        sev_discr_step=1e4,
        n_aggr_dist_nodes=2**14,
    ).pure_premium_dist[0]
"""
BOOK, TENFOLD = [5_000, 50, 8, 1.2, 18], [50_000, 50, 8, 1.2, 22]


def run(command: list[str]) -> tuple[float, float]:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    found = json.loads(done.stdout.splitlines()[-1])
    return statistics.median(found["seconds"]), found["quantile"]


def python(interpreter: str, setup: str, cases: list, repeats: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.json"
        path.write_text(json.dumps(cases))
        return run([interpreter, "-c", TIMER.format(setup=setup), str(path), str(repeats)])


def ours(case: list, repeats: int, method: str = "fft") -> tuple[float, float]:
    return python(sys.executable, OURS.replace("METHOD", repr(method)), [case], repeats)


def actuar() -> tuple[float, float] | None:
    loads = ["Rscript", "-e", "library(actuar)"]
    if not shutil.which("Rscript") or subprocess.run(loads, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "loss.R").write_text(ACTUAR)
        return run(["Rscript", str(Path(folder) / "loss.R")])


def line(name: str, result: tuple[float, float] | None, base: float, remark: str = "") -> None:
    figures = "not available"
    if result:
        found = "fails" if math.isnan(result[1]) else f"{result[1]:,.0f}"
        figures = f"{result[0]:8.3f} s {result[0] / base:7.1f} × ours   {found}{remark}"
    print(f"  {name:<34}{figures}", flush=True)


def known_parameters(peers: str | None, repeats: int) -> None:
    print("Known parameters; the 99.5 % quantile should be 43,179,250")
    base, _ = result = ours(BOOK, repeats)
    line("bayesprem, with its checks", result, base)
    line("GEMAct", peers and python(peers, GEMACT, [BOOK], repeats), base, " (target 3 ×)")
    line("aggregate", peers and python(peers, AGGREGATE, [BOOK], repeats), base)
    line("bayesprem, recursion", ours(BOOK, 3, "recursive"), base)
    line("actuar, recursion", actuar(), base)
    print("Ten times the claims, on the same step")
    tenfold, _ = result = ours(TENFOLD, repeats)
    line("bayesprem", result, tenfold, f", {tenfold / base:.1f} × the time above")
    line("GEMAct", peers and python(peers, GEMACT, [TENFOLD], 3), tenfold)


def treaty(peers: str | None, repeats: int) -> None:
    print("Five layers with reinstatements; the figure is the first one's plug-in premium")
    losses = bp.datasets.load("simulated_large_losses").indexed(0.04, to=2025).above(1e6)
    model = bp.Compound(frequency.Poisson(), severity.SingleParameterPareto())
    means = model.exact(losses).summary()["mean"].tolist()
    base, _ = result = python(sys.executable, OUR_TOWER, [["SingleParameterPareto"]], repeats)
    line("bayesprem, the whole posterior", result, base)
    theirs = peers and python(peers, GEMACT_TOWER, [means], repeats)
    line("GEMAct, one parameter value", theirs, base, " (target 0.5 ×)")
    other = python(sys.executable, OUR_TOWER, [["GeneralizedPareto"]], repeats)
    line("bayesprem, generalized Pareto", other, base)


def mixed_over_draws(peers: str | None) -> None:
    print("Mixed over the posterior from 20 simulated years and 2,000 simulated amounts")
    rng = np.random.default_rng(1)
    data = bp.Experience(
        counts=rng.negative_binomial(50, 50 / 5050, 20), amounts=rng.lognormal(8, 1.2, 2000)
    )
    model, times = bp.Compound(frequency.NegativeBinomial(), severity.Lognormal()), []
    for draws in (1_000, 10_000):
        posterior = model.fit(data, draws=draws // 4, seed=1, progress=False)

        def work(posterior=posterior) -> float:
            return posterior.predictive(limit=1e6, step=250, method="fft").quantile(0.995)

        tracemalloc.start()
        quantile, megabytes = work(), tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            work()
            seconds.append(time.perf_counter() - start)
        times.append(statistics.median(seconds))
        remark = f", {megabytes:,.0f} MB at most"
        line(f"bayesprem, {draws:,} draws", (times[-1], quantile), times[0], remark)
        if peers and draws == 1_000:
            names = "frequency_mean", "frequency_shape", "severity_mu", "severity_sigma"
            table = np.column_stack([np.ravel(posterior.idata.posterior[name]) for name in names])
            loop = python(peers, GEMACT, [[*row, 18] for row in table.tolist()], 1)[0]
            timed = f"{loop:8.3f} s {loop / times[0]:7.1f} × ours (target 5 ×)"
            print(f"  {'GEMAct, once for each draw':<34}{timed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peers", metavar="PYTHON", help="one with gemact and aggregate")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--skip-sampled", action="store_true", help="leave out the posterior draws")
    arguments = parser.parse_args()
    known_parameters(arguments.peers, arguments.repeats)
    treaty(arguments.peers, arguments.repeats)
    if not arguments.skip_sampled:
        mixed_over_draws(arguments.peers)


if __name__ == "__main__":
    main()
