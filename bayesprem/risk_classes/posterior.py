"""The posterior of a portfolio's rates, which also gives each class's credibility."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayesprem.inference.independent import Independent
from bayesprem.inference.posterior import Posterior
from bayesprem.inference.sampled import SampledPosterior
from bayesprem.numerics.weighted_points import WeightedPoints
from bayesprem.priors import mean_of


class Rates(Independent):
    """The posterior of ``rate`` for each class, by its parameter's name."""

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def owner(self, name: str) -> tuple[WeightedPoints, str]:
        return self._parts[name], "rate"


class ClassesPosterior(Posterior):
    def credibility(self) -> pd.DataFrame:
        """By class: its lives and experience, and the weight that the experience gets.

        Under a Gamma prior the posterior rate is exactly credibility × observed rate +
        (1 − credibility) × prior rate. Under another, the factor is Bühlmann's.
        """
        priors, groups = self.model.priors(), self.model.groups_by_class(self.data)
        claims, exposure = np.array([(own.total, own.volume) for own in groups]).T
        means = np.array([mean_of(prior) for prior in priors.values()])
        between = exposure * np.array([getattr(prior, "sd", 0.0) for prior in priors.values()]) ** 2
        columns = {
            "lives": self.model.sums_at_risk.lives,
            "exposure": exposure,
            "claims": claims.round().astype(int),
            "prior_rate": means,
            "observed_rate": claims / np.where(exposure > 0, exposure, np.nan),
            "credibility": between / (between + means),
            "posterior_rate": [self.points.moments(name)[0] for name in priors],
        }
        return pd.DataFrame(columns, pd.Index(self.model.labels, name="class"))


class SampledClassesPosterior(ClassesPosterior, SampledPosterior):
    pass
