"""Any small portfolio gives sound premiums or an `InputError`: never a NaN or another error."""

import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesprem as bp
from bayesprem import frequency, principles, priors, severity

ROW = st.tuples(
    st.integers(0, 5),
    st.sampled_from([0, 0, 0, 1, 1, 2, 7, 300]),
    st.sampled_from([0, 0.001, 0.5, 1, 1, 40]),
    st.sampled_from([1, 1, 2.5, 1e4]),
    st.sampled_from("ab"),
)
KEYWORDS = st.sampled_from(
    [
        {},
        {"method": "moments"},
        {"method": "buhlmann-straub"},
        {"family": frequency.PoissonLindley},
        {"family": frequency.PoissonLindley, "prior": priors.STSP},
        {"family": frequency.PoissonLindley, "method": "moments"},
        {"sizes": severity.Gamma},
        {"sizes": severity.Gamma, "cap": 2},
        {"sizes": severity.Exponential},
        {"sizes": severity.Exponential, "method": "moments"},
    ]
)
PRINCIPLE = st.sampled_from(
    [
        None,
        None,
        principles.ModifiedVariance(),
        principles.Esscher(0.01),
        principles.Exponential(0.5),
    ]
)


@settings(max_examples=60)
@given(st.lists(ROW, min_size=2, max_size=14), KEYWORDS, PRINCIPLE, st.tuples(*[st.booleans()] * 4))
def test_premiums_are_sound(rows, keywords, principle, extras):
    risk, counts, exposure, size, level = map(np.array, zip(*rows, strict=True))
    counts, money = counts * (exposure > 0), extras[0] or "sizes" in keywords
    data = bp.Experience(
        counts=counts,
        exposure=exposure,
        risk=risk,
        totals=counts * size if money else None,
        factors={"level": level} if extras[1] else None,
        covariates={"x": np.cumsum(size)} if extras[3] else None,
        threshold=1 if money and extras[2] else None,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rated = bp.calibrate(data, **keywords).rate(data, principle=principle)
        except bp.InputError:
            return
    categories = {warning.category for warning in caught}
    assert categories <= {bp.DataWarning, bp.InfinitePremiumWarning}
    assert np.isinf(rated["premium"]).any() == (bp.InfinitePremiumWarning in categories)
    assert (rated >= 0).all(axis=None)
    assert (rated["lower"] <= rated["upper"] * (1 + 1e-9)).all()
    assert (rated["credibility"] <= 1).all()
