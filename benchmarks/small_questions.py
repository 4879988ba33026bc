"""Time every small exact question of every model, as a multiple of one real FFT of 2²⁰ points.

    python benchmarks/small_questions.py [WORD ...]

Each figure is the CPU time from the data to the answer, posterior included. The target is 100,
which is about a second. With words, only the cases whose name has all of them run. All data are
made up.
"""

import argparse
import signal
import time
import warnings

import numpy as np

import bayesprem as bp
from bayesprem import Experience, frequency, severity

TARGET, GIVE_UP = 100, 400

QUESTIONS = {
    "posterior": lambda posterior, terms: None,
    "summary": lambda posterior, terms: posterior.summary(),
    "premium": lambda posterior, terms: posterior.bayes_premium(**terms),
    "mean": lambda posterior, terms: posterior.predictive(**terms).mean(),
    "quantile": lambda posterior, terms: posterior.predictive(**terms).quantile(0.995),
    "stop-loss": lambda posterior, terms: posterior.predictive(**terms).stop_loss(
        1.1 * posterior.bayes_premium(**terms)
    ),
}


def count_cases():
    small = [[0, 2, 1], [3, 6, 4, 9, 2]]
    any_size = [*small, [1], [200, 210, 190], [41_000, 52_000, 47_500, 60_300]]
    models = {
        "Poisson": frequency.Poisson(),
        "Poisson with a trend": frequency.Poisson(trend=True),
        "NegativeBinomial": frequency.NegativeBinomial(),
        "NegativeBinomial with a trend": frequency.NegativeBinomial(trend=True),
        "PoissonLindley": frequency.PoissonLindley(),
        "TwoStream counts": frequency.TwoStream(p=0.6, alpha1=3, alpha2=1, beta=0.5),
    }
    for name, model in models.items():
        for counts in any_size:
            yield f"{name} on {counts}", model, Experience(counts=counts), {}
    for counts in small:
        model = frequency.TruncatedGeneralizedPoisson()
        yield f"TruncatedGeneralizedPoisson on {counts}", model, Experience(counts=counts), {}


def size_models():
    two_streams = severity.TwoStream(nu=0.8, mu=0.001, delta=2.2, sigma=3_000)
    for name in severity.__all__:
        yield name, two_streams if name == "TwoStream" else getattr(severity, name)()


def size_cases():
    samples = {
        "3 claims": [900, 2_500, 630],
        "20 close claims": [950, 970, 985, 1_000, 1_015, 1_030, 1_050, 960, 1_040, 1_000] * 2,
        "30 heavy claims": 500 / np.linspace(0.02, 0.98, 30) ** (1 / 1.5),
    }
    for name, model in size_models():
        for label, amounts in samples.items():
            threshold = 500 if "heavy" in label or name == "SingleParameterPareto" else None
            yield f"{name} on {label}", model, Experience(amounts=amounts, threshold=threshold), {}


def compound_cases():
    amounts = [900, 2_500, 530, 670, 8_200, 640, 1_900]
    for name, sizes in size_models():
        threshold = 500 if name == "SingleParameterPareto" else None
        for model in (frequency.Poisson(), frequency.NegativeBinomial()):
            for counts in ([3, 0, 4], [200, 210, 190]):
                data = Experience(counts=counts, amounts=amounts, threshold=threshold)
                label = f"{model.title()} and {name} on {counts}, limited"
                yield label, bp.Compound(model, sizes), data, {"limit": 20_000}
    steady = Experience(totals=[1.02e6, 0.97e6, 1.1e6, 0.95e6, 1.05e6])
    known = severity.Exponential(rate=bp.priors.Gamma(shape=20, rate=40_000))
    for name, model, sizes, data in (
        ("five totals near a million", frequency.Poisson(), severity.Exponential(), steady),
        ("the same, claims near 2,000", frequency.Poisson(), known, steady),
        ("the same, with a trend", frequency.Poisson(trend=True), known, steady),
        ("the same", frequency.PoissonLindley(), known, steady),
        (
            "three totals",
            frequency.Poisson(),
            severity.Exponential(),
            Experience(totals=[0, 25, 7]),
        ),
    ):
        yield f"{model.title()} and Exponential: {name}", bp.Compound(model, sizes), data, {}


def give_up(*_):
    raise TimeoutError


def cpu_seconds(work, most=60):
    start = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, most)
    try:
        work()
    except TimeoutError:
        return np.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    words = parser.parse_args().words
    signal.signal(signal.SIGPROF, give_up)
    warnings.simplefilter("ignore", bp.BayespremWarning)  # so few data are rightly warned of

    points = np.random.default_rng(0).random(2**20)
    start = time.process_time()
    for _ in range(20):
        np.fft.rfft(points)
    fft = (time.process_time() - start) / 20
    print(f"One FFT takes {1000 * fft:.1f} ms. inf: given up at {GIVE_UP}.")
    print(f"{'':66}" + "".join(f"{name:>10}" for name in QUESTIONS))
    ratios = []
    for name, model, data, terms in (*count_cases(), *size_cases(), *compound_cases()):
        if all(word in name for word in words):
            row = [
                cpu_seconds(lambda: ask(model.exact(data), terms), GIVE_UP * fft) / fft  # noqa: B023
                for ask in QUESTIONS.values()
            ]
            mark = "  over" if max(row) > TARGET else ""
            print(f"{name:66}" + "".join(f"{x:10.0f}" for x in row) + mark, flush=True)
            ratios += row
    print(
        f"{sum(x <= TARGET for x in ratios)} of {len(ratios)} are within {TARGET}; "
        f"the median is {np.median(ratios):.0f}, and the worst {max(ratios):.0f}."
    )


if __name__ == "__main__":
    main()
