"""The five papers. Each module has the paper's model in plain PyMC, to read, copy and change.

``model()`` gives a ``pm.Model``, ``predict(idata)`` next period's loss for each of its draws, and
``exact()`` the same posterior without sampling. The arguments default to the paper's example.

>>> round(variance_premium.exact(totals=[0.6]).bayes_premium(), 6)
0.247185
"""

from bayesprem.papers import (
    generalized_poisson,
    poisson_lindley,
    stop_loss,
    two_streams,
    variance_premium,
)

__all__ = ["generalized_poisson", "poisson_lindley", "stop_loss", "two_streams", "variance_premium"]

# Their published tables, by the name that the command line uses.
PAPERS = {name.replace("_", "-"): globals()[name].PAPER for name in __all__}
