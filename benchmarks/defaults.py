"""Judge the default priors by their prices on samples from known populations.

python benchmarks/defaults.py [--data FOLDER] [--samples 100] [--sizes 10 30 300] [--only WORD]

A size model prices the layer that one claim in 30 reaches, with a limit equal to its attachment.
The count models' populations are in defaults_counts.py.
Each cell gives the median price over the true cost, the percentage of 90 % intervals that hold
that cost, and the percentage of samples with a warning. --data adds the public portfolios.
"""

import argparse
import warnings
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import defaults_counts
import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesprem as bp
from bayesprem import severity
from bayesprem.loss.payment import Payment

# A model, a description, SciPy's law, and the share of its claims that are recorded.
SIMULATED = [
    ("Exponential", "any", stats.expon(), 1),
    *[("Gamma", f"shape {k:g}", stats.gamma(k), 1) for k in (0.3, 1, 4, 400)],
    *[("Gamma", f"shape {k:g}, top third", stats.gamma(k), 1 / 3) for k in (0.5, 2)],
    *[("Weibull", f"shape {k:g}", stats.weibull_min(k), 1) for k in (0.3, 0.6, 1, 2)],
    ("Weibull", "shape 0.5, top tenth", stats.weibull_min(0.5), 0.1),
    *[("Lognormal", f"sigma {s:g}", stats.lognorm(s), 1) for s in (0.4, 1, 2.5)],
    ("Lognormal", "sigma 1, top half", stats.lognorm(1), 0.5),
    ("Lognormal", "sigma 2, top tenth", stats.lognorm(2), 0.1),
    *[("Pareto", f"shape {a:g}", stats.lomax(a), 1) for a in (1.2, 1.5, 2.5, 4)],
    ("Pareto", "shape 2.5, top half", stats.lomax(2.5), 0.5),
    *[("Pareto", f"single-parameter {a:g}", stats.pareto(a), 1) for a in (1.5, 3)],
    *[("SingleParameterPareto", f"alpha {a:g}", stats.pareto(a), 1) for a in (0.8, 1.2, 2, 4)],
    *[
        ("GeneralizedPareto", f"xi {xi:g}", stats.genpareto(xi, 1), 1)
        for xi in (-0.2, 0, 0.25, 0.5, 0.75, 1.1)
    ],
]
HEAVY = ("Lognormal", "Pareto", "SingleParameterPareto", "GeneralizedPareto")
# A file, its column of amounts, a threshold, the layer's attachment if it is set, and the models.
PUBLIC = [
    ("danish_fire", "Loss", 5, 25, HEAVY),
    ("secura_motor", "Loss", 1.2e6, None, ("Lognormal", "GeneralizedPareto")),
    ("secura_motor", "Loss", 2.5e6, None, ("SingleParameterPareto",)),
    ("loss_alae", "Loss", 0, None, ("Lognormal", "Pareto")),
    ("lgpif_bc_claims", "Claim", 10_000, None, ("Pareto", "GeneralizedPareto")),
]


@dataclass
class Population:
    model: str
    name: str
    isf: object  # the amount that a recorded claim exceeds with a given chance
    threshold: float
    attachment: float
    cost: float


def simulated(model, name, law, recorded):
    threshold, attachment = law.isf(recorded), law.isf(recorded / 30)
    cost = integrate.quad(law.sf, attachment, 2 * attachment)[0] / recorded
    return Population(model, name, lambda p: law.isf(p * recorded), threshold, attachment, cost)


def public(folder):
    for file, column, threshold, attachment, models in PUBLIC:
        amounts = pd.read_csv(folder / f"{file}.csv")[column].to_numpy(float)
        amounts = np.sort(amounts[amounts > threshold])[::-1]
        attachment = attachment or amounts[len(amounts) // 30]
        cost = np.clip(amounts - attachment, 0, attachment).mean()
        name = f"{file} above {threshold:,.0f}" if threshold else file

        def isf(p, amounts=amounts):
            return amounts[(p * len(amounts)).astype(int)]

        for model in models:
            yield Population(model, name, isf, threshold, attachment, cost)


def chances(samples, claims, rng):
    """Uniform samples, evenly spread from light to heavy, which steadies the figures.

    Of 50 times as many random samples, sorted by the weight of their tails, every 50th is kept.
    """
    drawn = rng.random((50 * samples, claims))
    return drawn[np.argsort((np.log(drawn) ** 2).sum(axis=1))[rng.integers(50) :: 50]]


def judge(population, amounts):
    """The price over the cost, whether the interval holds the cost, and whether it warned."""
    layer = {"deductible": population.attachment, "limit": population.attachment}
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        data = bp.Experience(amounts=amounts, threshold=population.threshold)
        posterior = getattr(severity, population.model)().exact(data)
        price = posterior.bayes_premium(**layer)
    points = posterior.points
    costs = Payment(posterior.model.law(points.values), population.threshold, **layer).moment(1)
    return (
        price / population.cost,
        0.05 < points.weights @ (costs < population.cost) < 0.95,
        bool(told),
    )


def rows(populations, sizes, samples, only):
    for population in populations:
        for claims in sizes if only in f"{population.model} {population.name}" else ():
            rng = np.random.default_rng([claims, *(population.model + population.name).encode()])
            found = [judge(population, population.isf(p)) for p in chances(samples, claims, rng)]
            yield population.model, population.name, claims, found


def show(cells, sizes):
    """As Markdown. A ratio outside 0.7 to 1.5 or a coverage under 85 % at 30 claims is bold."""
    print("| Model | Population |", " | ".join(map(str, sizes)), "|")
    print("|---" * (2 + len(sizes)) + "|")
    warnings_at = {n: [] for n in sizes}
    for (model, population), row in groupby(cells, key=lambda cell: cell[:2]):
        texts = []
        for *_, n, found in row:
            ratios, held, warned = np.array(found, dtype=float).T
            ratio, coverage = round(np.nanmedian(ratios), 2), round(100 * np.nanmean(held))
            text = f"{ratio:.2f}, {coverage}, {100 * warned.mean():.0f}"
            missed = n == 30 and not (0.7 <= ratio <= 1.5 and coverage >= 85)
            texts.append(f"**{text}**" if missed else text)
            warnings_at[n].extend(warned)
        print(f"| {model} | {population} |", " | ".join(texts), "|", flush=True)
    shares = [f"{np.mean(told):.1%} of {n}" for n, told in warnings_at.items() if told]
    print("\nSamples with a warning:", ", ".join(shares), "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder of the public portfolios")
    parser.add_argument("--samples", type=int, default=100, help="for each cell")
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 30, 300])
    parser.add_argument("--only", default="", help="a word in a model's or a population's name")
    options = parser.parse_args()
    asked = options.sizes, options.samples, options.only
    show(rows([simulated(*case) for case in SIMULATED], *asked), options.sizes)
    if options.data:
        show(rows(public(options.data), *asked), options.sizes)
    show(defaults_counts.rows(defaults_counts.populations(options.data), *asked), options.sizes)


if __name__ == "__main__":
    main()
