"""The PyMC model of the two streams' parameters, with every row's own rate integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesprem.inference.marginal_likelihood import observe_counts, observe_sizes, pareto_logp
from bayesprem.two_streams.count_likelihood import CountLikelihood
from bayesprem.two_streams.joint_likelihood import JointLikelihood, tied_nu
from bayesprem.two_streams.likelihood import Likelihood, Parameters
from bayesprem.two_streams.size_likelihood import SizeLikelihood


def pymc_model(likelihood: Likelihood, start: Parameters) -> pm.Model:
    """Of counts, of sizes, or of both with ν tied. Its chains begin at ``start``."""
    with pm.Model() as model:
        if isinstance(likelihood, JointLikelihood):
            nu = pm.Deterministic("nu", tied_nu(*_counts(likelihood.counts, start)))
            _sizes(likelihood.sizes, nu, start)
        elif isinstance(likelihood, CountLikelihood):
            _counts(likelihood, start)
        elif isinstance(likelihood, SizeLikelihood):
            _sizes(likelihood, pm.Uniform("nu", initval=start["nu"]), start)
    return model


def _counts(counts: CountLikelihood, start: Parameters) -> tuple[Any, Any, Any]:
    p = pm.Uniform("p", initval=start["p"])
    first, second = (
        pm.LogNormal(f"{stream}_rate", np.log(counts.rate), 1.5, initval=start[a] / start["beta"])
        for stream, a in (("foreseeable", "alpha1"), ("unforeseeable", "alpha2"))
    )
    alpha1 = pm.LogNormal("alpha1", 2, 3, initval=start["alpha1"])
    beta = pm.Deterministic("beta", alpha1 / first)
    alpha2 = pm.Deterministic("alpha2", beta * second)

    def logp(claims: Any, exposure: Any) -> Any:
        one = pm.NegativeBinomial.dist(mu=first * exposure, alpha=alpha1)
        both = pm.NegativeBinomial.dist(mu=(first + second) * exposure, alpha=alpha1 + alpha2)
        return _either(p, pm.logp(one, claims), pm.logp(both, claims))

    observe_counts(counts.condensed.condensed(few=100), logp)
    return p, alpha1, alpha2


def _sizes(sizes: SizeLikelihood, nu: Any, start: Parameters) -> None:
    typical = np.log(sizes.scale)
    mu = pm.LogNormal("mu", -typical, 2, initval=start["mu"])
    delta = pm.LogNormal("delta", np.log(2), 1, initval=start["delta"])
    size = pm.LogNormal("unforeseeable_size", typical, 2, initval=start["sigma"] / start["delta"])
    sigma = pm.Deterministic("sigma", delta * size)

    def logp(claims: Any, total: Any) -> Any:
        exponential = claims * pt.log(mu) - mu * total
        return _either(nu, exponential, pareto_logp(delta, sigma, claims, total))

    observe_sizes(sizes.condensed, logp)


def _either(weight: Any, first: Any, second: Any) -> Any:
    """log(weight·e^first + (1 − weight)·e^second), where only ``first`` may be hugely negative."""
    rest = pt.log1p(-weight) + second
    return rest + pt.softplus(pt.log(weight) + first - rest)
