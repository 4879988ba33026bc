import math
from types import SimpleNamespace

import pytest

from bayesprem.loss.premium import Premium


@pytest.mark.parametrize(
    ("premium", "shown"),
    [
        (Premium(43685.41727, 183.2), "43,685 ± 183 (Monte Carlo error)"),
        (Premium(0.5851234, 0.00056789), "0.58512 ± 0.00057 (Monte Carlo error)"),
        (Premium(6.4534, 0.31, False), "6.45 ± 0.31 (Monte Carlo error, itself unreliable)"),
        (Premium(43482.8125), "43,482.81"),
        (Premium(2.5e10), "25,000,000,000"),
        (Premium(math.inf), "inf"),
    ],
)
def test_a_notebook_shows_the_digits_that_the_error_leaves(premium, shown):
    lines = []
    premium._repr_pretty_(SimpleNamespace(text=lines.append), cycle=False)
    assert lines == [shown]
