import pytest
from scipy import integrate

import bayesprem as bp
from bayesprem import priors


@pytest.mark.parametrize(
    "truth",
    [
        priors.Beta(alpha=8, beta=1),
        priors.Beta(alpha=3, beta=4),
        priors.STSP(mode=0.8, power=7),
        priors.STSP(mode=0.3, power=10),
    ],
)
def test_a_prior_is_recovered_from_its_mean_and_zeros(truth):
    def average(f):
        return integrate.quad(lambda x: f(x) * truth.pdf(x), 0, 1, points=[0.3, 0.8])[0]

    mean, zeros = average(lambda x: (2 - x) * (1 - x) / x), average(lambda x: x**2 * (2 - x))
    found = bp.elicit(mean=mean, zeros=zeros, prior=type(truth))
    assert vars(found) == pytest.approx(vars(truth), rel=1e-5)


@pytest.mark.parametrize("prior", [priors.Beta, priors.STSP])
def test_the_german_data_have_no_solution(prior):
    with pytest.raises(bp.InputError, match=r"at least 0\.8738, and 0\.8729"):
        bp.elicit(bp.datasets.load("german_motor"), prior=prior)


def test_an_stsp_cannot_spread_far_enough_for_very_many_zeros():
    with pytest.raises(bp.InputError, match="at most"):
        bp.elicit(mean=1, zeros=0.95, prior=priors.STSP)


def test_data_or_figures_but_not_both():
    with pytest.raises(bp.InputError, match="either data"):
        bp.elicit(bp.datasets.load("shunters"), mean=1)
