import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity
from bayesprem.rating.grouping import Grouping
from tests.rating.portfolios import experience, simulate

FRAME = simulate(regions=True, lindley=priors.Beta(alpha=8, beta=4))
DATA = experience(FRAME)
SETTINGS = {
    "poisson": ((), {}),
    "factors and money": (("region", "totals"), {}),
    "curves": (("region", "age", "totals"), {"interactions": [("region", "age")], "cap": 4000}),
    "lindley": (("region",), {"family": frequency.PoissonLindley, "prior": priors.STSP}),
    "lindley and money": (("totals",), {"family": frequency.PoissonLindley}),
    "buhlmann-straub": (("totals",), {"method": "buhlmann-straub"}),
}


@pytest.fixture(scope="module")
def tariff():
    return bp.calibrate(DATA)


@pytest.mark.parametrize("case", SETTINGS)
def test_partitions_by_risk_and_the_order_of_rows_change_nothing(case):
    more, keywords = SETTINGS[case]
    tariff = bp.calibrate(experience(FRAME, *more), **keywords)
    whole, shuffled = tariff.rate(experience(FRAME, *more)), FRAME.sample(frac=1, random_state=0)
    # The last partition is empty.
    parts = [tariff.rate(experience(shuffled[shuffled["risk"] % 3 == i], *more)) for i in range(4)]
    pd.testing.assert_frame_equal(pd.concat(parts).sort_index(), whole, rtol=1e-10)


@pytest.mark.parametrize("case", SETTINGS)
def test_a_tariff_can_be_pickled(case):
    more, keywords = SETTINGS[case]
    data = experience(FRAME, *more)
    tariff = bp.calibrate(data, **keywords)
    assert pickle.loads(pickle.dumps(tariff)).rate(data).equals(tariff.rate(data))


def test_pricing_on_a_dask_cluster():
    dd, distributed = pytest.importorskip("dask.dataframe"), pytest.importorskip("distributed")
    frame = FRAME.assign(risk=FRAME["risk"].map("{:05d}".format))
    columns = {name: name for name in ("risk", "period", "counts", "exposure", "totals")}
    columns |= {"factors": ["region"], "covariates": ["age"]}
    tariff = bp.calibrate(bp.read(frame, **columns))

    def price(part):
        return tariff.rate(bp.read(part, **columns)) if len(part) else meta

    meta = tariff.rate(bp.Experience())
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **settings) as cluster,
        distributed.Client(cluster),
    ):
        book = dd.from_pandas(frame.sample(frac=1, random_state=0), npartitions=4)
        rated = book.shuffle(on="risk").map_partitions(price, meta=meta).compute()
    whole = tariff.rate(bp.read(frame, **columns))
    assert sorted(rated.index) == sorted(whole.index)
    np.testing.assert_allclose(rated.loc[whole.index], whole, rtol=1e-10)


@given(
    st.lists(st.integers(-3, 6), min_size=1), st.sampled_from([int, str, float, (10**17).__mul__])
)
def test_grouping_agrees_with_pandas(ids, kind):
    frame = pd.DataFrame({"risk": [kind(x) for x in ids], "x": np.arange(len(ids))})
    risks, groups = (
        Grouping(bp.Experience(risk=frame["risk"])),
        frame.groupby("risk", sort=False)["x"],
    )
    assert risks.labels.tolist() == groups.sum().index.tolist()
    assert risks.total(frame["x"].to_numpy()).tolist() == groups.sum().tolist()
    assert risks.total(None).tolist() == groups.size().tolist()
    assert risks.latest(None).tolist() == groups.last().tolist()


def test_renewals_choose_the_risks_their_order_and_their_exposure(tariff):
    unit = tariff.rate(DATA)
    listed = {"risk": [5, 9999, 2], "exposure": [2, 3, 0.5]}
    for renewals in (bp.Experience(**listed), listed, pd.DataFrame(listed).set_index("risk")):
        rated = tariff.rate(DATA, renewals)
        assert rated.index.tolist() == listed["risk"]
        a, b = tariff.parameters.values()
        expected = [2 * unit["premium"][5], 3 * a / b, unit["premium"][2] / 2]
        assert rated["premium"].tolist() == pytest.approx(expected)
        assert rated["credibility"][9999] == 0


def test_own_exposure_is_that_of_the_whole_latest_period(tariff):
    history = bp.Experience(
        counts=[1, 0, 0, 2], risk=[1, 1, 1, 2], period=[2, 1, 2, 1], exposure=[0.25, 9, 0.5, 3]
    )
    ratio = tariff.rate(history, own_exposure=True)["premium"] / tariff.rate(history)["premium"]
    assert ratio.tolist() == pytest.approx([0.75, 3])


def test_ids_match_as_numbers_or_text_and_near_misses_are_reported(tariff):
    assert tariff.rate(DATA, ["5"])["premium"].item() == tariff.rate(DATA, [5.0])["premium"].item()
    assert tariff.rate(DATA, ["5"])["credibility"].item() > 0
    with pytest.warns(bp.DataWarning, match="leading zeros"):
        tariff.rate(bp.Experience(counts=[1, 2], risk=["007", "12"]), [7, 12])
    with pytest.warns(bp.DataWarning, match="None of the 20 renewals"):
        tariff.rate(DATA, range(1000, 1020))


def test_sizes_that_cannot_be_used_are_reported(tariff):
    money = experience(FRAME, "totals")
    with pytest.warns(bp.DataWarning, match="sizes are not used"):
        tariff.rate(money)
    with pytest.warns(bp.DataWarning, match="collective mean size"):
        assert bp.calibrate(money).rate(DATA)["severity"].nunique() == 1


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((FRAME,), {}, "must be an Experience"),
        ((None,), {}, "Give a history"),
        ((DATA, [1, 1]), {}, "more than once: '1'"),
        ((DATA, {"policy": [1]}), {}, "not 'policy'"),
        ((DATA, {"exposure": [1]}), {}, "name the risks in both"),
        ((DATA, principles.Net()), {}, "principle=Net"),
        ((DATA, [1]), {"own_exposure": True}, "Leave out own_exposure"),
        ((DATA,), {"level": 90}, "level must be below 1"),
        ((bp.Experience(totals=[1.0]),), {}, "number of claims"),
    ],
)
def test_rate_refuses(tariff, arguments, keywords, message):
    with pytest.raises(bp.InputError, match=message):
        tariff.rate(*arguments, **keywords)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (DATA, {"method": "mle"}, "method must be one of"),
        (DATA, {"family": frequency.TruncatedGeneralizedPoisson}, "family must be one of"),
        (DATA, {"family": frequency.Poisson()}, "without brackets"),
        (DATA, {"draws": 10}, "no use for draws"),
        (DATA, {"prior": priors.STSP}, "no use for prior"),
        (DATA, {"family": frequency.PoissonLindley, "prior": priors.Gamma}, "priors.STSP"),
        (
            DATA,
            {"family": frequency.PoissonLindley, "method": "buhlmann-straub"},
            "no distribution",
        ),
        (DATA, {"sizes": severity.Gamma}, "give amounts"),
        (DATA, {"sizes": frequency.Poisson}, "severity class"),
        (DATA, {"cap": 100}, "cap= needs claim counts with amounts"),
        (experience(FRAME, "totals"), {"cap": 0}, "cap must be above 0"),
        (DATA, {"interactions": ("a", "b")}, "list of pairs"),
        (DATA, {"interactions": [("a", "b")]}, "names no factor or covariate"),
        (DATA.replace(covariates={"x": np.full(len(DATA), 7)}), {}, "'x' is 7 in every row"),
        (DATA, {"joint": True}, "both counts and claim sizes"),
        (experience(FRAME, "totals"), {"joint": True}, "shares no parameter"),
        (bp.Experience(counts=[0, 0]), {}, "no claims"),
        (bp.Experience(counts=[1, 5], risk=[1, 1]), {}, "only one"),
        (bp.Experience(totals=[1, 5]), {}, "buhlmann-straub"),
        (bp.Experience(counts=[(0, 1), (2, 1)]), {}, "two counts"),
        (bp.Experience.from_table({0: 9, "1+": 3}), {}, "fits any prior"),
    ],
)
def test_calibrate_refuses(data, keywords, message):
    with pytest.raises(bp.InputError, match=message):
        bp.calibrate(data, **keywords)


def test_a_notebook_shows_the_tariff_with_users_text_as_text():
    html = bp.calibrate(DATA.replace(factors={"<i>": "<script>" + FRAME["region"]}))._repr_html_()
    assert "&lt;script&gt;south" in html and "shape" in html
    assert "<script>" not in html and "<i>" not in html
