"""The published portfolios, against what their descriptions say and against pandas."""

import pandas as pd
import pytest

from bayesprem import DataWarning, read


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("datacar.csv.gz", {"counts": "numclaims", "exposure": "exposure", "totals": "claimcst0"}),
        (
            "fremotor2_panel_1999_2006.csv.gz",
            {"counts": "NbClaim", "risk": "IDpol", "period": "Year"},
        ),
        ("lgpif_bc_2006_2010.csv", {"counts": "Freq", "totals": "BCClaim", "risk": "PolicyNum"}),
        ("lgpif_bc_claims.csv", {"amounts": "Claim"}),
        ("norberg_group_life.csv", {"counts": "Death", "exposure": "Exposure", "risk": "OccGroup"}),
        ("hachemeister.csv", {"exposure": "weight", "risk": "state", "period": "quarter"}),
    ],
)
def test_the_same_as_pandas(shared_data, name, columns):
    data = read(shared_data / name, **columns)
    frame = pd.read_csv(shared_data / name)
    for role, column in columns.items():
        found = pd.Series(getattr(data, role).tolist(), name=column)
        pd.testing.assert_series_equal(found, frame[column], check_dtype=False, rtol=1e-14)


def test_the_french_pair_has_both_kinds_of_mismatch(shared_data):
    with pytest.warns(DataWarning):
        data = read(
            shared_data / "fremtpl2_freq.csv.gz",
            counts="ClaimNb",
            risk="IDpol",
            claims=shared_data / "fremtpl2_sev.csv",
            amounts="ClaimAmount",
        )
    assert (len(data), len(data.amounts), (data.amount_rows < 0).sum()) == (678_013, 26_639, 195)
    assert "9,116 with no amount at all" in data.notes[1]


def test_danish_fires_group_into_years(shared_data):
    path = shared_data / "danish_fire.csv"
    data = read(path, amounts="Loss", period="Date", periods=11, threshold=1)
    years = pd.read_csv(path)["Date"].str[:4].astype(int).value_counts().sort_index()
    assert dict(zip(data.period, data.counts, strict=True)) == years.to_dict()


def test_the_shunters_pairs(shared_data):
    data = read(shared_data / "shunters_bivariate.csv", counts=("x", "y"), policies="shunters")
    assert data.policies.sum() == 122
