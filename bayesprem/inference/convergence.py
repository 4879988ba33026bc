"""When a sample cannot be trusted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesprem.errors import ConvergenceWarning, warn

LARGEST_R_HAT, SMALLEST_ESS, MOST_DIVERGENT = 1.01, 400, 0.005
DEEPEST_TREE, MOST_CUT_SHORT = 10, 0.05  # NUTS doubles its path at most so many times


def faults_of(diagnostics: pd.DataFrame, stats: Mapping[str, np.ndarray]) -> list[str]:
    faults = []
    r_hat, ess = diagnostics["r_hat"], diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)
    if r_hat.max() > LARGEST_R_HAT:
        faults.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, above {LARGEST_R_HAT}")
    if ess.min() < SMALLEST_ESS:
        faults.append(f"{ess.idxmin()} has {ess.min():.0f} effective draws, under {SMALLEST_ESS}")
    share = np.mean(stats.get("diverging", 0))
    if share > MOST_DIVERGENT:
        faults.append(f"{100 * share:.1f} % of the transitions diverged")
    share = np.mean(stats.get("reached_max_treedepth", 0))
    if share > MOST_CUT_SHORT:
        faults.append(f"{100 * share:.1f} % of the transitions reached the maximum tree depth")
    return faults


def warn_of(faults: list[str]) -> None:
    if faults:
        warn(
            f"The sampler has not converged: {'; '.join(faults)}. Raise draws and tune, or "
            "tighten the priors.",
            ConvergenceWarning,
        )
