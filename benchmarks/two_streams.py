"""Time the two streams' EM on a million simulated claim sizes, at the paper's parameters.

python benchmarks/two_streams.py [--claims 1000000] [--repeats 5] [--plain]

Each time covers validation, all the starts and the final log-likelihood. --plain also runs the
paper's EM without acceleration, from its own start and to its own tolerance, which takes minutes.
"""

import argparse
import statistics
import time

import numpy as np
from scipy import optimize

import bayesprem as bp
from bayesprem import severity

# The truth and the start of the paper's tables 3 and 4.
CASES = [
    ({"nu": 0.9039196, "mu": 1, "delta": 2, "sigma": 1}, (0.9, 1.5, 2.5, 0.5)),
    ({"nu": 0.9039196, "mu": 1, "delta": 0.3, "sigma": 0.5}, (0.9, 1.5, 0.5, 0.2)),
]


def shares(y, nu, mu, delta, sigma):
    """The log-likelihood, and each claim's probability of being unforeseeable."""
    other = np.log((1 - nu) * delta / sigma) - (delta + 1) * np.log1p(y / sigma)
    total = np.logaddexp(np.log(nu * mu) - mu * y, other)
    return total.sum(), np.exp(other - total)


def pareto_step(y, weights, sigma):
    def shape(log_sigma):
        return 1 / (weights @ np.log1p(y / np.exp(log_sigma)))

    def slope(log_sigma):
        return weights @ (1 / (1 + y / np.exp(log_sigma))) - 1 / (1 + 1 / shape(log_sigma))

    log_sigma = optimize.newton(slope, np.log(sigma), tol=1e-8)
    return shape(log_sigma), np.exp(log_sigma)


def plain_em(y, parameters):
    previous, iterations = -np.inf, 0
    while True:
        value, other = shares(y, *parameters)
        if value - previous < 1e-3:
            return value, iterations
        previous, iterations, own = value, iterations + 1, 1 - other
        pareto = pareto_step(y, other / other.sum(), parameters[3])
        parameters = (own.mean(), own.sum() / (own @ y), *pareto)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--claims", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--plain", action="store_true")
    options = parser.parse_args()
    for truth, start in CASES:
        model = severity.TwoStream(**truth)
        y = bp.two_streams.simulate(model, options.claims, rates="independent", seed=1).amounts
        at_truth, seconds = shares(y, **truth)[0], []
        for _ in range(options.repeats + 1):
            began = time.perf_counter()
            tariff = bp.calibrate(bp.Experience(amounts=y), severity.TwoStream, "em")
            seconds.append(time.perf_counter() - began)
        lead = shares(y, **tariff.parameters)[0] - at_truth
        print(
            f"delta = {truth['delta']}, {len(y):,} simulated sizes: "
            f"{statistics.median(seconds[1:]):.2f} s for {len(tariff.diagnostics['starts'])} "
            f"starts, {tariff.diagnostics['iterations']} iterations, "
            f"log-likelihood {lead:+.3f} on the truth"
        )
        if options.plain:
            began = time.perf_counter()
            value, iterations = plain_em(y, start)
            print(
                f"  without acceleration: {time.perf_counter() - began:.2f} s for one start, "
                f"{iterations} iterations, log-likelihood {value - at_truth:+.3f} on the truth"
            )


if __name__ == "__main__":
    main()
