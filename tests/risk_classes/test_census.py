import numpy as np
import pandas as pd
import pytest

import bayesprem as bp
from bayesprem import priors

COLUMNS = {"risk": "class", "amounts": "sum"}


def written(tmp_path, text):
    (tmp_path / "lives.csv").write_text(text, encoding="utf-8")
    return tmp_path / "lives.csv"


def test_the_bundled_example_is_the_papers():
    model = bp.datasets.portfolio()
    assert model.rates[0] == priors.Gamma(shape=1e4 / 0.99949 * 0.00051, rate=1e4 / 0.99949)
    loss = model.exact(bp.datasets.load("group_life")).predictive()
    assert loss.stop_loss([5e6, 1e7]) == pytest.approx([914_391.21, 75_378.066], rel=1e-6)
    with pytest.raises(bp.InputError, match="must be one of"):
        bp.datasets.load("group_life_portfolio")


def test_a_census_as_a_spreadsheet_writes_it(tmp_path):
    text = "Scheme 7\n\nclass;sum;q\nA;1.000,50;0,001\nB;-200,00;0,002\n"
    text += "A;1.000,50;0,001\nTotal;1.801,00;\n"
    with pytest.warns(bp.DataWarning, match="totals row"):
        model = bp.RiskClasses.from_census(
            written(tmp_path, text), **COLUMNS, q="q", table_exposure=5e3
        )
    assert (model.labels, model.units, model.amounts) == (
        ("A", "B"),
        ((2,), (1,)),
        ((1000.5,), (-200,)),
    )
    assert model.exact().bayes_premium() == pytest.approx(2 * 1.0005 - 0.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class,sum,q\nA,100,0.1\nA,,0.1\n", "line 3, column 'sum' is empty"),
        ("class,sum,q\nA,100,0.1\n,5,0.1\nA,7,0.1\n", "line 3, column 'class'"),
        ("class,sum,q\nA,100,1.5\n", "per mille"),
        ("class,sum,q\nA,100,0.1\nA,50,0.2\n", "line 3.*line 2 has '0.1'.*split"),
        ("class,sums,q\nA,100,0.1\n", "Did you mean 'sums'"),
        ("class,sum,q\n", "no rows"),
    ],
)
def test_a_bad_census_is_refused_at_its_line(tmp_path, text, message):
    with pytest.raises(bp.InputError, match=message):
        bp.RiskClasses.from_census(written(tmp_path, text), **COLUMNS, q="q", table_exposure=1e4)


def test_a_grouped_file_is_not_silently_read_as_single_lives(tmp_path):
    path = written(tmp_path, "class,sum,Number of lives\nA,100,250\n")
    with pytest.warns(bp.DataWarning, match="units='Number of lives'"):
        bp.RiskClasses.from_census(path, **COLUMNS, rates=0.01)


def test_100_000_lives_in_100_classes():
    rng = np.random.default_rng(1)
    ages, sums = rng.integers(0, 100, 100_000), rng.lognormal(11, 0.8, 100_000).round(2)
    sums[::20] *= -1
    frame = pd.DataFrame({"class": ages, "sum": sums, "q": 2e-4 * 1.05**ages})
    model = bp.RiskClasses.from_census(frame, **COLUMNS, q="q", table_exposure=20_000)
    with pytest.warns(bp.AccuracyWarning, match="keeping the mean"):
        loss = model.exact().predictive()
    q, by_class = frame["q"], frame.groupby("class")
    between = (
        by_class["sum"].sum() ** 2 @ (by_class["q"].first() * (1 - by_class["q"].first())) / 2e4
    )
    assert loss.mean() == pytest.approx(q @ sums, rel=1e-9)
    assert loss.std() ** 2 == pytest.approx(q @ sums**2 + between, rel=2e-4)
    assert repr(model).startswith("RiskClasses(100,000 lives in 100 classes")
