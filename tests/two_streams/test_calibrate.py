"""Estimating the two streams through `calibrate`. The data are simulated unless named."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesprem as bp
from bayesprem import frequency, severity
from bayesprem.numerics import newton
from bayesprem.rating.tariff import Tariff
from tests.two_streams import paper
from tests.two_streams.paper import COUNTS, HEAVY, LIGHT, SMALL, SMALL_SIZES, STRAYS

pytestmark = pytest.mark.filterwarnings(STRAYS)


def assert_climbs(tariff):
    path = [row["log_likelihood"] for row in tariff.diagnostics["path"]]
    assert len(path) > 1
    assert (np.diff(path) >= 0).all()
    assert tariff.diagnostics["converged"]
    assert path[-1] == pytest.approx(tariff.diagnostics["log_likelihood"])


def sizes_in(tariff):
    return {name: tariff.parameters[f"severity_{name}"] for name in LIGHT}


@pytest.mark.parametrize("method", ["em", "ml"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_counts_end_at_least_as_high_as_the_truth(method, seed):
    data = paper.simulated(COUNTS, seed=seed)
    tariff = bp.calibrate(data, family=frequency.TwoStream, method=method)
    found = paper.count_likelihood(data.counts, **tariff.parameters)
    assert found == pytest.approx(tariff.diagnostics["log_likelihood"], rel=1e-10)
    assert (
        0 <= 2 * (found - paper.count_likelihood(data.counts, **COUNTS)) < stats.chi2.isf(1e-5, 4)
    )
    assert_climbs(tariff)


@pytest.mark.parametrize("truth", [LIGHT, HEAVY], ids=["light", "heavy"])
@pytest.mark.parametrize("claims", [3000, 1_000_000])
def test_sizes_end_at_least_as_high_as_the_truth(truth, claims):
    y = paper.simulated(sizes=truth, periods=claims).amounts
    tariff = bp.calibrate(bp.Experience(amounts=y), family=severity.TwoStream, method="em")
    found = paper.size_likelihood(y, **tariff.parameters)
    assert found == pytest.approx(tariff.diagnostics["log_likelihood"], rel=1e-10)
    assert 0 <= 2 * (found - paper.size_likelihood(y, **truth)) < stats.chi2.isf(1e-5, 4)
    assert_climbs(tariff)


def test_an_outside_optimiser_finds_nothing_higher():
    y = paper.simulated(sizes=HEAVY, periods=1000).amounts
    tariff = bp.calibrate(bp.Experience(amounts=y), family=severity.TwoStream, method="em")
    outside = optimize.minimize(
        lambda x: -paper.size_likelihood(y, **dict(zip(HEAVY, x, strict=True))),
        list(HEAVY.values()),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-9},
    )
    assert list(tariff.parameters.values()) == pytest.approx(outside.x, rel=1e-3)


@pytest.mark.parametrize("method", ["em", "moments"])
def test_units_only_rescale(method):
    data = paper.simulated(SMALL, SMALL_SIZES, periods=400)
    other = data.replace(amounts=data.amounts * 1e12, amount_rows=data.amount_rows, exposure=12)
    first, second = (bp.calibrate(d, frequency.TwoStream, method).parameters for d in (data, other))
    units = {"beta": 12, "severity_mu": 1e-12, "severity_sigma": 1e12}
    assert second == pytest.approx({k: v * units.get(k, 1) for k, v in first.items()}, 1e-3, 0)


def test_a_risks_rows_share_their_rates():
    data = paper.simulated(SMALL, SMALL_SIZES, periods=3, risks=600, rates="shared")
    tariff = bp.calibrate(data, family=frequency.TwoStream, method="em")
    n = np.bincount(data.risk, data.counts)[1:]
    totals = np.bincount(data.risk[data.amount_rows], data.amounts, 601)[1:]

    def likelihood(counts, nu, mu, delta, sigma):
        gamma = special.gammaln(delta + n) - special.gammaln(delta) + delta * np.log(sigma)
        gamma -= (delta + n) * np.log(sigma + totals)
        sizes = np.logaddexp(np.log(nu) + n * np.log(mu) - mu * totals, np.log1p(-nu) + gamma)
        return sizes.sum() + paper.count_likelihood(n, **counts, exposure=3)

    found = likelihood({name: tariff.parameters[name] for name in SMALL}, **sizes_in(tariff))
    assert found == pytest.approx(tariff.diagnostics["log_likelihood"])
    assert 0 <= 2 * (found - likelihood(SMALL, **SMALL_SIZES)) < stats.chi2.isf(1e-5, 8)

    by_row = np.bincount(data.amount_rows, data.amounts, len(data))
    from_totals = bp.calibrate(data.replace(amounts=None, totals=by_row), frequency.TwoStream)
    assert from_totals.parameters == pytest.approx(tariff.parameters, rel=1e-3)


@pytest.mark.parametrize("ratio", [1 / 30, 30])
def test_a_narrow_historical_stream_is_found_far_from_the_typical_claim(ratio):
    truth = {"nu": 0.2, "mu": ratio, "delta": 1, "sigma": 1}
    data = paper.simulated(sizes=truth, periods=25, risks=500, rates="shared")
    found, near = (bp.calibrate(data, severity.TwoStream, starts=s).diagnostics for s in (8, truth))
    assert found["log_likelihood"] >= near["log_likelihood"] - 1e-4


def test_a_handful_of_outlying_risks_is_found():
    truth = {"p": 0.9995, "alpha1": 1, "alpha2": 200, "beta": 9}
    data = paper.simulated(truth, periods=30_000)
    tariff = bp.calibrate(data, frequency.TwoStream, "em", starts=2)
    assert tariff.diagnostics["log_likelihood"] >= paper.count_likelihood(data.counts, **truth)


def test_a_table_gives_what_its_rows_give():
    data = paper.simulated(SMALL, periods=3000)
    table = pd.Series(data.counts).value_counts().to_dict()
    rows, grouped = (bp.calibrate(d, frequency.TwoStream) for d in (data, data.from_table(table)))
    assert grouped.parameters == pytest.approx(rows.parameters, rel=1e-4)


def test_an_open_class_adds_its_tail():
    # The law's own frequencies, so its parameters are the maximum.
    pmf = np.exp(np.logaddexp(*paper.count_parts(np.arange(18), **SMALL)))
    table = dict(enumerate(np.round(1e8 * pmf))) | {"18+": round(1e8 * (1 - pmf.sum()))}
    data = bp.Experience.from_table(table)
    assert bp.calibrate(data, frequency.TwoStream).parameters == pytest.approx(SMALL, rel=1e-4)
    with pytest.raises(bp.InputError, match="open"):
        bp.calibrate(data, frequency.TwoStream, "moments")


@pytest.fixture(scope="module")
def both():
    return paper.simulated(SMALL, SMALL_SIZES, periods=500)


class TestTied:
    @pytest.mark.parametrize("method", ["em", "ml", "moments"])
    def test_nu_follows_from_the_counts(self, both, method):
        found = bp.calibrate(both, frequency.TwoStream, method, joint=True).parameters
        share = found["alpha1"] / (found["alpha1"] + found["alpha2"])
        assert found["severity_nu"] == pytest.approx(found["p"] + (1 - found["p"]) * share)

    def test_lies_between_the_truth_and_the_free_fit(self, both):
        tied, free = (bp.calibrate(both, frequency.TwoStream, "em", joint=j) for j in (True, False))
        truth = paper.count_likelihood(both.counts, **SMALL)
        truth += paper.size_likelihood(both.amounts, **SMALL_SIZES)
        low, high = (tariff.diagnostics["log_likelihood"] for tariff in (tied, free))
        assert truth <= low <= high
        assert tied.diagnostics["tie_p_value"] == pytest.approx(
            stats.chi2.sf(2 * (high - low), 1), 1e-3
        )
        assert_climbs(tied)

    def test_a_tie_that_the_data_reject_warns(self):
        data = paper.simulated(SMALL, SMALL_SIZES | {"nu": 0.97}, periods=500)
        with pytest.warns(bp.DataWarning, match="Tying nu"):
            bp.calibrate(data, frequency.TwoStream, "em", joint=True)


@pytest.mark.parametrize("joint", [False, True])
def test_the_tariff_prices_like_its_model(both, joint, tmp_path):
    tariff = bp.calibrate(both, frequency.TwoStream, "em", joint=joint)
    history = bp.Experience(amounts=[[0.4, 1.1], [0.2], [30, 9, 14]], risk=["a", "a", "b"])
    rates = tariff.rate(history)
    for risk, rows in (("a", [0, 1]), ("b", [2])):
        exact = tariff.model.exact(history.select(rows)).bayes_premium()
        assert rates.premium[risk] == pytest.approx(float(exact), rel=1e-9)
    assert ((rates.lower < rates.premium) & (rates.premium < rates.upper)).all()
    tariff.save(tmp_path / "tariff.json")
    pd.testing.assert_frame_equal(Tariff.load(tmp_path / "tariff.json").rate(history), rates)


def test_a_tail_without_a_mean_has_no_collective_premium():
    tariff = bp.calibrate(paper.simulated(sizes=HEAVY, periods=2000), severity.TwoStream, "em")
    assert any("has no mean" in note for note in tariff.notes)
    with pytest.warns(bp.InfinitePremiumWarning):
        assert tariff.collective_premium() == np.inf


class TestWhatIsReported:
    # Small and large claims, each with a heavy tail: the exponential can take either group.
    group = stats.lomax.ppf(np.arange(0.5, 100) / 100, 3)
    clusters = bp.Experience(amounts=np.concatenate([group, group, 1e4 * group]))
    starts = (
        {"nu": 0.6, "mu": 2, "delta": 3, "sigma": 1e4},
        {"nu": 0.3, "mu": 2e-4, "delta": 3, "sigma": 1},
    )

    def test_starts_that_disagree_warn_and_the_best_is_kept(self):
        with pytest.warns(bp.ConvergenceWarning, match="starts disagree"):
            tariff = bp.calibrate(self.clusters, severity.TwoStream, "em", starts=self.starts)
        ends = pd.DataFrame(tariff.diagnostics["starts"])
        assert sorted(ends.outcome) == ["best", "lower maximum"]
        assert not tariff.diagnostics["starts_agree"]
        for _, end in ends.iterrows():
            expected = paper.size_likelihood(self.clusters.amounts, **end[list(LIGHT)])
            assert end.log_likelihood == pytest.approx(expected)
        assert tariff.diagnostics["log_likelihood"] == pytest.approx(ends.log_likelihood.max())

    def test_swapped_roles_are_pointed_out(self):
        for start, swapped in zip(self.starts, (False, True), strict=True):
            notes = bp.calibrate(self.clusters, severity.TwoStream, starts=start).notes
            assert any("swapped roles" in note for note in notes) == swapped

    def test_an_unfinished_search_warns(self, monkeypatch):
        monkeypatch.setattr(newton, "MOST_ITERATIONS", 1)
        with pytest.warns(bp.ConvergenceWarning, match="still moving"):
            tariff = bp.calibrate(self.clusters, severity.TwoStream, starts=self.starts[0])
        assert not tariff.diagnostics["converged"]

    @pytest.mark.parametrize("method", ["em", "moments"])
    def test_underdispersed_counts_get_one_stream(self, method):
        data = bp.Experience.from_table({0: 121, 1: 85, 2: 19, 3: 1})
        with pytest.warns(bp.DataWarning, match="no better than one|one stream was matched"):
            tariff = bp.calibrate(data, frequency.TwoStream, method)
        assert tariff.parameters["p"] == 1
        assert list(tariff.rate(data).premium) == pytest.approx([126 / 226] * 4, rel=1e-5)

    def test_light_sizes_get_one_stream_and_a_finite_premium(self):
        with pytest.warns(bp.DataWarning, match="no better than one"):
            tariff = bp.calibrate(bp.Experience(amounts=range(1, 40)), severity.TwoStream, "em")
        assert tariff.collective_premium() == pytest.approx(20)

    def test_claims_on_the_threshold_cannot_run_away_with_the_fit(self):
        amounts = np.append(100 + np.arange(1, 20), np.full(60, 100))
        with pytest.raises(bp.InputError, match="equal the threshold"):
            bp.calibrate(bp.Experience(amounts=amounts, threshold=100), severity.TwoStream, "em")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": 0}, "starts must be at least 1"),
        ({"starts": [{"p": 0.5}]}, "dict with p, alpha1"),
        ({"starts": SMALL | {"p": 2}}, "p must be below 1"),
        ({"joint": True}, "both counts and claim sizes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bp.InputError, match=message):
        bp.calibrate(paper.simulated(SMALL), frequency.TwoStream, "em", **options)


def test_too_few_rates():
    with pytest.raises(bp.InputError, match="only 3 independent rates"):
        bp.calibrate(paper.simulated(SMALL, risks=3, rates="shared"), frequency.TwoStream)


def test_the_danish_fire_losses_above_their_threshold(shared_data):
    losses = pd.read_csv(shared_data / "danish_fire.csv").Loss.to_numpy()
    tariff = bp.calibrate(bp.Experience(amounts=losses, threshold=1), severity.TwoStream, "em")
    shape, _, scale = stats.lomax.fit(losses - 1, floc=0)
    pareto = stats.lomax.logpdf(losses - 1, shape, scale=scale).sum()
    gain = paper.size_likelihood(losses - 1, **tariff.parameters) - pareto
    assert tariff.diagnostics["gain_over_one_stream"] == pytest.approx(gain, abs=1e-3)
