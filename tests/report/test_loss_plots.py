import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, priors, severity


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def test_the_curves_are_the_loss_and_its_plug_in():
    posterior = frequency.Poisson(rate=priors.Gamma(shape=3, rate=0.5)).exact()
    left, right = posterior.predictive().plot(posterior.plug_in().predictive()).axes
    (k, uncertain), (_, known) = (line.get_data() for line in left.lines)
    np.testing.assert_allclose(uncertain, stats.nbinom.sf(k, 3, 1 / 3))
    np.testing.assert_allclose(known, stats.poisson.sf(k, 6))
    assert right.lines[0].get_ydata()[0] == pytest.approx(6)
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in (left, right)) and left.get_legend()


def test_money_is_money_on_the_callers_axes():
    figure, axes = plt.subplots(2, 1)
    assert bp.datasets.portfolio().exact().predictive().layer(5e6, 1e7).plot(axes=axes) is figure
    figure.canvas.draw()
    assert "10m" in [label.get_text() for label in axes[0].get_xticklabels()]


def test_an_infinite_premium_is_named_and_not_drawn():
    right = severity.Pareto(shape=0.9, scale=1).exact().predictive().plot().axes[1]
    assert not right.lines and "infinite" in right.get_title()
