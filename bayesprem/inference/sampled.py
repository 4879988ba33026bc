"""A posterior that was sampled: its diagnostics, its ArviZ data and its check against `exact`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import NoExactAnswerError
from bayesprem.inference.check import check
from bayesprem.inference.convergence import faults_of, warn_of
from bayesprem.inference.draws import Draws
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.sampling.run import Chains, Run
from bayesprem.principles import Principle
from bayesprem.priors import Prior

if TYPE_CHECKING:
    from bayesprem.inference.protocol import ClaimsModel


class SampledPosterior(Posterior):
    """What `fit` returns. Its premiums carry their Monte Carlo error.

    Args:
        model: The model, with its default priors filled in.
        data: The experience that it was given.
        run: The sampler's settings.
        chains: The draws of each free parameter, by chain and draw. They are kept as ``draws``.
        stats: The sampler's statistics, likewise.
    """

    _how, _has_priors = "Sampled", True

    def __init__(
        self, model: ClaimsModel, data: Experience, run: Run, chains: Chains, stats: Chains
    ):
        self.run, self.draws, self.stats = run, chains, stats
        priors = model.priors()
        values: dict[str, Any] = {name: chains.get(name, priors[name]) for name in priors}
        shape = np.zeros((run.chains, run.draws))
        super().__init__(model, data, Draws({k: x + shape for k, x in values.items()}, run.chains))

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self.run.seed

    @property
    def divergences(self) -> int:
        """How many of NUTS's transitions diverged."""
        return int(np.sum(self.stats.get("diverging", 0)))

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        from bayesprem.inference.compat import diagnose

        values = self.points.values.items()
        return diagnose({name: x.reshape(self.run.chains, -1) for name, x in values})

    def _warn_unless_converged(self) -> None:
        free = [name for name, prior in self.model.priors().items() if isinstance(prior, Prior)]
        if free:
            warn_of(faults_of(self._diagnostics.loc[free], self.stats) or self._missed_peaks())

    def _missed_peaks(self) -> list[str]:
        """Chains that all miss one peak agree with each other, and look healthy."""
        draws, faults = self.points, []
        suspects = self.model.multimodal(draws, self.data)
        try:
            exact = self.model.exact_points(self.data) if suspects else draws
        except NoExactAnswerError:
            return []
        for name in suspects:
            mean, sd = exact.moments(name)
            least = sd / np.sqrt(self._diagnostics["ess_bulk"][name]) + 1e-9 * abs(mean)
            error = max(least, draws.standard_error(draws.values[name]))
            if abs(draws.moments(name)[0] - mean) > 6 * error:
                faults.append(f"the chains miss a peak of {name}, which exact() finds")
        return faults

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Describe the parameters.

        Args:
            level: The probability of the equal-tailed interval.

        Returns:
            A frame by parameter: ``mean``, ``sd``, ``lower``, ``upper``, R-hat and effective sizes.
        """
        return super().summary(level).join(self._diagnostics)

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: the draws, the priors, the data, their replicates and their log-likelihood.

        Of more than 1,000 observations an even selection is replicated. The log-likelihood has
        them all, and is left out only above 2 GB; `bayesprem.compare` has no such limit.
        """
        from bayesprem.inference.compat import inference_data

        return inference_data(self.arviz_groups())

    def arviz_groups(self) -> dict[str, Any]:
        """Returns: The groups of `idata` as xarray data sets, which needs no ArviZ."""
        from bayesprem.inference import arviz_groups

        rng, kinds = self._generator(), self.model.observations(self.data)
        groups = arviz_groups.of_sampler(self.draws, self.stats)
        if self._has_priors:
            groups |= arviz_groups.of_priors(self.model, self.draws, rng)
        return groups | arviz_groups.of_data(kinds, self.points, rng)

    def check(
        self,
        principle: Principle | None = None,
        exposure: float = 1,
        deductible: float = 0,
        limit: float | None = None,
    ) -> pd.DataFrame:
        """Set the parameters, the premium and predictive probabilities beside their exact values.

        Args:
            principle, exposure, deductible, limit: As in `bayes_premium`.

        Returns:
            A frame in which ``z`` is the difference in Monte Carlo standard errors, and ``ok``
            says that it is within 4. ``note`` says where that error cannot be trusted.
        """
        return check(self, principle, exposure, deductible, limit)

    def _default_seed(self, step: Any, discretization: Any, method: str | None) -> int | None:
        gridded = step is not None or discretization is not None
        simulated = method == "draws" or (method is None and not gridded)
        return int(self._generator().integers(2**32)) if simulated else None

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1])

    def _heading(self) -> list[str]:
        run, name = self.run, {"nuts": "NUTS", "metropolis": "Metropolis"}[self.run.sampler]
        return [
            *super()._heading(),
            f"by {name}: {run.chains} × {run.draws:,} draws, seed {run.seed}",
        ]


def sampled_posterior(
    model: ClaimsModel, data: Experience, run: Run, progress: bool | None
) -> SampledPosterior:
    """Sample a prepared model, and warn if the chains have not converged."""
    priors = model.priors()
    if any(isinstance(prior, Prior) for prior in priors.values()):
        from bayesprem.inference.sampling.samplers import sample

        chains, stats = sample(model, data, run, progress)
    else:
        chains, stats = {k: np.full((run.chains, run.draws), x) for k, x in priors.items()}, {}
    posterior = model.posterior_class(sampled=True)(model, data, run, chains, stats)
    posterior._warn_unless_converged()
    return posterior
