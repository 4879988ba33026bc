"""Each paper's plain PyMC model, sampled by PyMC itself, against the exact posterior."""

import ast
import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bayesprem as bp
from bayesprem.inference.compat import mean_error

PAPERS = [getattr(bp.papers, name) for name in bp.papers.__all__]


@pytest.fixture(scope="module", params=PAPERS, ids=bp.papers.__all__)
def sampled(request):
    options = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
    with request.param.model():
        return request.param, pm.sample(1_000, tune=500, random_seed=1, **options)


def test_the_predictive_draws_give_the_exact_premium(sampled):
    paper, idata = sampled
    losses, exact = paper.predict(idata, seed=1), paper.exact()
    assert losses.dims == ("chain", "draw")
    losses = losses.values.astype(float)
    assert abs(losses.mean() - exact.bayes_premium()) < 4 * mean_error(losses)
    # A mean alone would also pass if every draw were the expected loss.
    priority = exact.bayes_premium()
    above = np.maximum(losses - priority, 0)
    assert abs(above.mean() - exact.predictive().stop_loss(priority)) < 4 * mean_error(above)


def test_the_parameters_have_their_exact_means(sampled):
    paper, idata = sampled
    summary = paper.exact().summary()
    if paper is bp.papers.stop_loss:
        draws = dict(zip(summary.index, idata.posterior["rate"].transpose("age", ...), strict=True))
    else:
        draws = {name: idata.posterior[name] for name in summary.index}
    for name, (mean, sd) in summary[["mean", "sd"]].iterrows():
        values = draws[name].values.astype(float)
        error = max(mean_error(values), sd / np.sqrt(values.size))
        assert abs(values.mean() - mean) < 4 * error, name


def test_the_draws_of_another_model_are_refused(sampled):
    paper, idata = sampled
    other = bp.papers.poisson_lindley if paper is bp.papers.stop_loss else bp.papers.stop_loss
    with pytest.raises(bp.InputError, match="needs posterior draws of"):
        other.predict(idata)


def test_the_exact_posteriors_do_without_pymc():
    program = (
        "import sys, bayesprem as bp; bp.papers.stop_loss.exact(); sys.exit('pymc' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("paper", PAPERS, ids=bp.papers.__all__)
def test_a_notebook_shows_the_very_same_model(paper):
    def blocks(source):
        return {ast.dump(x) for x in ast.walk(ast.parse(source)) if isinstance(x, ast.With)}

    shown = set()
    for path in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb"):
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                shown |= blocks("".join(cell["source"]))
    (block,) = blocks(inspect.getsource(paper.model))
    assert block in shown
