import pydoc

import pytest

import bayesprem as bp


@pytest.mark.parametrize("name", bp.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert pydoc.getdoc(getattr(bp, name))


@pytest.mark.parametrize(
    ("name", "policies", "claims"), [("shunters", 227, 132), ("german_motor", 23_589, 3_402)]
)
def test_the_bundled_tables_have_their_published_totals(name, policies, claims):
    data = bp.datasets.load(name)
    assert (data.policies.sum(), data.policies @ data.counts) == (policies, claims)


def test_an_unknown_data_set_lists_the_known_ones():
    with pytest.raises(bp.InputError, match="'german_motor'"):
        bp.datasets.load("german")
