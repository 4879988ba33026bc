"""What the papers' `predict` functions share."""

from typing import Any

from bayesprem.errors import InputError


def next_period(idata: Any, parameters: list[str], seed: int | None) -> Any:
    """Draws of the variable ``next_period`` of the open model, one for each posterior draw.

    Its ``parameters`` are placeholders, such as ``pm.Flat("theta")``, which PyMC fills from
    the draws of the same name. So it does not matter what priors or data gave those draws.
    """
    import pymc as pm

    drawn = getattr(idata, "posterior", {})
    if missing := [name for name in parameters if name not in drawn]:
        raise InputError(
            f"predict needs posterior draws of {' and '.join(missing)}. "
            "Pass what pm.sample returns for this paper's model()."
        )
    predicted = pm.sample_posterior_predictive(
        idata, var_names=["next_period"], predictions=True, random_seed=seed, progressbar=False
    )
    return predicted.predictions["next_period"]
