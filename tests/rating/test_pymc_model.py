"""The tariff's PyMC model, against SciPy's densities and against the quick fit."""

import numpy as np
import pytest
from scipy import stats

import bayesprem as bp
from bayesprem import frequency, severity
from tests.rating.portfolios import experience, simulate

FRAME = simulate(risks=300, regions=True)


def test_row_by_row_it_is_the_likelihood_with_each_risks_effects_integrated_out():
    data = experience(FRAME.sample(frac=1, random_state=0), "region", "totals")
    model = bp.calibrate(data, sizes=severity.Exponential).build(data)
    assert "region_relativity" in model.named_vars_to_dims and "CustomDist" not in model.str_repr()
    rng = np.random.default_rng(0)
    point = {v.name: rng.normal(0, 0.3, v.type.shape) for v in model.value_vars}
    point["base_size_log__"] += 7
    names = ["base_rate", "shape", "region_relativity"]
    names += ["base_size", "severity_shape", "severity_region_relativity"]
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    outputs += [model.logp(model["claims"]), model.logp(model["amounts"])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    base, shape, by_count, size, size_shape, by_size, *found = evaluate(point)

    level = FRAME["region"].map(model.coords["region_level"].index).to_numpy(int)
    n, totals = (FRAME[name].to_numpy().reshape(-1, 3) for name in ("counts", "totals"))
    means = (base * FRAME["exposure"].to_numpy() * by_count[level]).reshape(-1, 3)
    claims, expected = n.sum(axis=1), means.sum(axis=1)
    of_counts = stats.nbinom.logpmf(claims, shape, shape / (shape + expected)).sum()
    of_counts += stats.multinomial.logpmf(n, claims, means / expected[:, None])[claims > 0].sum()
    of_sizes = 0
    for counts, amounts, relativity in zip(n, totals, by_size[level[::3]], strict=True):
        counts, amounts = counts[counts > 0], amounts[counts > 0]
        if len(counts):
            scale = size * relativity * (size_shape - 1)
            of_sizes += stats.betaprime.logpdf(amounts.sum(), counts.sum(), size_shape, scale=scale)
        if len(counts) > 1:
            of_sizes += stats.dirichlet.logpdf(amounts / amounts.sum(), counts)
            of_sizes -= (len(counts) - 1) * np.log(amounts.sum())
    assert found == pytest.approx([of_counts, of_sizes])


def test_sampling_it_agrees_with_the_quick_fit(tmp_path):
    data = experience(FRAME, "region", "age")
    quick = bp.calibrate(data)
    sampled = bp.calibrate(data, method="nuts", seed=1, progress=False)
    assert sampled.idata.posterior["age_relativity"].dims[-1] == "age_level"
    first, second = (np.log(x.relativities.iloc[:, :3]) for x in (quick, sampled))
    sd = (second["upper"] - second["lower"]) / 3.29
    assert (abs(first.sub(second)).max(axis=1) < 0.6 * sd).all()
    rated = sampled.rate(data)
    # Likewise for the premiums, which the sampler averages over the relativities.
    sd = np.log(rated["upper"] / rated["lower"]) / 3.29
    assert (abs(np.log(rated["premium"] / quick.rate(data)["premium"])) < 0.3 * sd).all()
    assert rated["premium"].sum() == pytest.approx(quick.rate(data)["premium"].sum(), rel=0.02)
    sampled.save(tmp_path / "t.json")
    assert bp.load(tmp_path / "t.json").rate(data).equals(rated)


def test_other_families_have_no_such_model():
    data = experience(FRAME)
    with pytest.raises(bp.InputError, match="Poisson counts"):
        bp.calibrate(data, frequency.PoissonLindley).build(data)
