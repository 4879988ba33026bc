import math

import pytest

from bayesprem.loss.premium import Premium
from bayesprem.papers import PAPERS
from bayesprem.papers.tables import Row, percent_above
from bayesprem.papers.verdicts import judged


@pytest.mark.parametrize(
    ("published", "exact", "erratum", "sampled", "verdict", "reason"),
    [
        (2.04, 2.0, None, None, "agrees", ""),
        (2.06, 2.0, None, None, "DIFFERS", "published value"),
        (2.06, 2.0, "A misprint.", None, "known erratum", "A misprint."),
        (2.04, 2.0, "A misprint.", None, "DIFFERS", "listed as an erratum"),
        (2.06, 2.00001, "A misprint.", None, "DIFFERS", "recomputed"),
        (2.0, 2.00001, None, None, "DIFFERS", "recomputed"),
        (None, 2.000001, None, None, "recomputed only", ""),
        (None, math.nan, None, None, "DIFFERS", "recomputed"),
        (None, math.inf, None, None, "DIFFERS", "recomputed"),
        (2.0, 2.0, None, Premium(2.049, 0.01), "agrees", ""),
        (2.0, 2.0, None, Premium(2.051, 0.01), "DIFFERS", "sampled"),
        (2.06, 2.0, "A misprint.", Premium(1.9, 0.01), "DIFFERS", "sampled"),
        (2.0, 2.0, None, Premium(2.01, 0.0), "DIFFERS", "sampled"),
        (2.0, 2.0, None, Premium(math.nan, 0.01), "DIFFERS", "sampled"),
        (2.0, 2.0, None, Premium(2.0, math.nan), "DIFFERS", "sampled"),
        (2.0, 2.0, None, Premium(1.9, 0.01, reliable=False), "agrees", ""),
    ],
)
def test_verdicts(published, exact, erratum, sampled, verdict, reason):
    found = judged(Row("1", "case", "mean", published, 2.0), exact, 0.05, erratum, sampled)
    assert found[0] == verdict
    assert reason in (found[1] or "")


def test_the_error_of_an_excess_combines_both_premiums():
    excess = percent_above(Premium(200, 6), Premium(100, 4, reliable=False))
    assert (excess, excess.mcse, excess.reliable) == (100, pytest.approx(10), False)


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_every_figure_belongs_to_a_table(paper):
    assert {row.table for row in paper.rows()} == {table.label for table in paper.tables}
