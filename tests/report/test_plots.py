"""What the pictures show, read back from Matplotlib's artists."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity
from bayesprem.inference.sampled import Run, SampledPosterior
from bayesprem.rating.terms import Factor, Term
from bayesprem.report import posterior_plots, premium_plots, tariff_plots

COUNTS = frequency.Poisson(rate=priors.Gamma(shape=4, rate=1))
MODEL = bp.Compound(COUNTS, severity.Exponential(rate=priors.Gamma(shape=4, rate=30_000)))
HISTORY = bp.Experience(counts=[3, 6, 4], totals=[21_500, 74_000, 38_200])
RATE = stats.gamma(4 + 13, scale=1 / (1 + 3))  # the claim rate's posterior


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def sampled():
    """Independent draws from the known posterior stand in for a sampler's."""
    chains = {"rate": RATE.rvs((2, 5_000), random_state=1)}
    data = bp.Experience(counts=HISTORY.counts)
    return SampledPosterior(COUNTS, data, Run("nuts", 5_000, 1, 2, 1), chains, {})


def drawn(ax, label):
    return dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))[label]


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return [label for x, label in pairs if low <= x <= high and label.get_text()]


def assert_legible(figure):
    """Every axis has a name, and no text is cut off or covers another."""
    figure.draw_without_rendering()
    texts = []
    for ax in figure.axes:
        assert ax.get_xlabel() and ax.get_ylabel()
        texts += [ax.xaxis.label, ax.yaxis.label, *ticks(ax.xaxis), *ticks(ax.yaxis)]
        assert not any("e-1" in label.get_text() for label in texts)  # rounding noise for a 0
    for legend in [*figure.legends, *(ax.get_legend() for ax in figure.axes)]:
        texts += [text for text in legend.findobj(Text) if text.get_text()] if legend else []
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    for name, box in boxes:
        assert figure.bbox.padded(1).contains(*box.min), name
        assert figure.bbox.padded(1).contains(*box.max), name
    for (first, one), (second, other) in itertools.combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)


def test_an_exact_posterior_is_drawn_as_its_density():
    figure = MODEL.exact(HISTORY).plot()
    laws = {"frequency_rate": RATE, "severity_rate": stats.gamma(17, scale=1 / 163_700)}
    assert [ax.get_xlabel() for ax in figure.axes] == list(laws)
    for ax, law in zip(figure.axes, laws.values(), strict=True):
        x, y = drawn(ax, "Exact").get_data()
        assert y == pytest.approx(law.pdf(x), abs=0.002 * y.max())
    assert_legible(figure)


def test_a_density_is_not_drawn_beyond_its_range():
    figure = frequency.PoissonLindley(theta=priors.Beta(alpha=8, beta=1)).exact().plot()
    x, y = drawn(figure.axes[0], "Exact").get_data()
    assert x.max() < 1
    assert y == pytest.approx(8 * x**7, abs=0.02)


def test_draws_are_a_histogram_on_the_scale_of_the_density(sampled):
    figure = sampled.plot()
    heights, edges, _ = drawn(figure.axes[0], "Sampled").get_data()
    chances = np.diff(RATE.cdf(edges))
    assert (abs(heights * np.diff(edges) - chances) < 5 * np.sqrt(chances / 10_000)).all()
    assert_legible(figure)


def test_each_chain_has_a_line_of_its_own_draws(sampled):
    figure = posterior_plots.plot_chains(sampled)
    for line, chain in zip(figure.axes[0].lines, sampled.draws["rate"], strict=True):
        assert (line.get_ydata() == chain[line.get_xdata()]).all()
    assert_legible(figure)


def test_a_whole_parameter_is_drawn_as_probabilities():
    m = priors.DiscreteUniform(lower=3, upper=6)
    (ax,) = frequency.TruncatedGeneralizedPoisson(theta=1, lam=0, m=m).exact().plot().axes
    x, y = drawn(ax, "Exact").get_data()
    assert (list(x), ax.get_ylabel()) == ([3, 4, 5, 6], "Probability")
    assert y == pytest.approx(0.25)


@pytest.mark.parametrize("counted", [False, True])
def test_a_point_mass_is_marked_and_kept_out_of_the_density(counted):
    sizes = severity.TwoStream(nu=0.8, mu=1, delta=3, sigma=2)
    figure = (bp.Compound(COUNTS, sizes) if counted else sizes).exact().plot()
    x, y = drawn(figure.axes[-1], "Exact").get_data()
    assert y == pytest.approx(0.2 * stats.gamma.pdf(x, 3, scale=1 / 2), abs=0.001)
    assert [text.get_text().strip() for text in figure.axes[-1].texts] == ["80% at 1"]


def test_parameters_that_are_left_out_are_counted():
    model = bp.RiskClasses(units=[[1]] * 13, amounts=[1], rates=[COUNTS.rate] * 13)
    assert model.exact().plot().get_suptitle() == "The first 12 of 13 parameters"


def test_without_a_free_parameter_there_is_nothing_to_draw():
    with pytest.raises(bp.InputError, match="Every parameter is fixed"):
        frequency.Poisson(rate=2).exact().plot()


def test_a_rootogram_hangs_the_observed_from_the_expected():
    ax = bp.goodness_of_fit(frequency.Poisson(), bp.datasets.load("shunters")).plot()
    bars = drawn(ax, "Observed")[:7]
    assert [bar.get_height() ** 2 for bar in bars] == pytest.approx([121, 85, 19, 1, 0, 0, 1])
    tops = [(bar.get_y() + bar.get_height()) ** 2 for bar in bars]
    assert tops == pytest.approx(227 * stats.poisson.pmf(range(7), 132 / 227), rel=1e-3)
    assert ax.get_ylim()[0] < min(bar.get_y() for bar in bars)
    assert_legible(ax.figure)


def test_a_path_shows_each_premium_beside_the_loss_seen():
    ax = bp.premium_path({"ours": MODEL}, HISTORY).plot()
    premiums = [7 / 2 * 51_500 / 6, 13 / 3 * 125_500 / 12, 17 / 4 * 163_700 / 16]
    assert drawn(ax, "ours").get_ydata() == pytest.approx(premiums)
    assert list(drawn(ax, "observed").get_ydata()) == [21_500, 74_000, 38_200]
    assert_legible(ax.figure)
    assert "40,000" in [label.get_text() for label in ticks(ax.yaxis)]


def test_a_path_of_one_period_is_a_point_with_its_interval():
    ax = bp.premium_path({"ours": COUNTS}, bp.Experience(counts=[3])).plot()
    assert drawn(ax, "ours").get_marker() == "D"
    ends = drawn(ax, "its 90% interval").get_segments()[0][:, 1]
    assert ends == pytest.approx(stats.gamma.ppf([0.05, 0.95], 7, scale=1 / 2), rel=1e-3)
    assert [label.get_text() for label in ticks(ax.xaxis)] == ["1"]


def test_bounds_open_from_the_premium():
    bounds = bp.premium_bounds(COUNTS, bp.Experience(counts=[6]), epsilon=0.1)
    ax = bounds.plot(values=[0, 0.1])
    assert drawn(ax, "Premium under the prior").get_ydata() == pytest.approx([5, 5])
    heights = drawn(ax, "Range").get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((bounds.lower, bounds.upper))
    assert_legible(ax.figure)


def test_bounds_on_shared_axes_do_not_cut_each_other_off():
    panels = plt.subplots(1, 2, sharey=True)[1]
    for ax, premium in zip(panels, (2.0, 9.0), strict=True):
        figures = {"premium": premium, "lower": premium - 1, "upper": premium + 1}
        premium_plots.plot_bounds(pd.DataFrame(figures, [0.1, 0.2]), True, ax)
    bottom, top = panels[0].get_ylim()
    assert bottom <= 1 and top >= 10


def test_an_infinite_bound_is_marked_and_not_left_out():
    curve = pd.DataFrame({"premium": 5.0, "lower": [5, 4], "upper": [5, np.inf]}, [0, 0.1])
    ax = premium_plots.plot_bounds(curve.rename_axis("epsilon"), True, None)
    x, y = drawn(ax, "No upper bound").get_data()
    assert (list(x), list(y)) == ([0.1], [ax.get_ylim()[1]])
    assert drawn(ax, "Range").get_paths()[0].contains_point((0.001, 0.99 * y[0]))


def test_a_loss_is_drawn_beside_its_plug_in():
    exact = COUNTS.exact(bp.Experience(counts=HISTORY.counts))
    figure = exact.predictive().plot(exact.plug_in().predictive())
    laws = stats.nbinom(17, 4 / 5), stats.poisson(4.25)
    for left, right, law in zip(*(ax.lines for ax in figure.axes), laws, strict=True):
        x, n = left.get_xdata(), np.arange(200)
        assert left.get_ydata() == pytest.approx(law.sf(x), abs=1e-9)
        assert right.get_ydata() == pytest.approx(np.maximum(n - x[:, None], 0) @ law.pmf(n))
    assert_legible(figure)


def test_a_tariffs_pictures():
    book = bp.datasets.load("simulated_portfolio")
    tariff = bp.calibrate(book)
    rated, table = tariff.rate(book), tariff.bonus_malus()
    ranked = tariff_plots.premiums(rated, 0.9, "Premium")
    y = drawn(ranked, "Premium").get_ydata()
    assert (y[0], y[-1]) == (rated["premium"].min(), rated["premium"].max())
    assert (np.diff(y) >= 0).all()
    scale = tariff_plots.bonus_malus(table, tariff.collective_premium(), "Premium")
    assert list(drawn(scale, "4+").get_ydata()) == list(table["4+"])
    for ax in (ranked, scale):
        assert_legible(ax.figure)


def test_a_backtest_names_its_methods():
    scores = pd.DataFrame({"gain": [0, 0.02, 0.07]}, ["flat", "own", "tariff"])
    (ax,) = tariff_plots.backtest(scores)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["own", "tariff"]
    assert [bar.get_width() for bar in ax.patches] == [0.02, 0.07]


def test_a_levels_name_is_not_read_as_mathematics():
    levels = (r"$\bad$", "x" * 100)
    table = pd.DataFrame({"relativity": [0.5, 2], "exposure": 1}, levels)
    (ax,) = tariff_plots.relativities(Term((Factor("Sum in $", levels),)), table)
    assert list(ax.lines[-1].get_ydata()) == [0.5, 2]
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ticks(ax.xaxis)] == [r"\$\bad\$", "x" * 29 + "…"]
