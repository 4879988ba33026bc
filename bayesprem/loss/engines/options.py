"""The arguments of ``predictive()`` that choose an engine."""

from __future__ import annotations

from dataclasses import dataclass

from bayesprem.errors import InputError, choice, number, whole


@dataclass(frozen=True)
class Options:
    """``method`` is None where nothing calls for one, and a closed form may be used."""

    step: float | None = None
    discretization: str = "mean"
    method: str | None = None
    seed: int | None = None
    discretization_given: bool = False


def options(
    sampled: bool, step: object, discretization: object, method: object, seed: object
) -> Options:
    """The checked options. An argument that the method has no use for is refused."""
    size = None if step is None else number("step", step, above=0)
    rule = "mean" if step is None else "round"
    if discretization is not None:
        rule = choice("discretization", discretization, ("round", "mean"))
    gridded = step is not None or discretization is not None
    name = "fft" if gridded else "draws" if sampled else None
    if method is not None:
        name = choice("method", method, ("draws", "fft", "recursive"))
    if name == "draws" and gridded:
        raise InputError(
            'method="draws" uses no grid, so it takes no step or discretization. '
            'Leave them out, or use method="fft".'
        )
    if seed is not None and name != "draws":
        raise InputError('Nothing is simulated, so leave the seed out, or use method="draws".')
    checked_seed = None if seed is None else whole("seed", seed)
    return Options(size, rule, name, checked_seed, discretization is not None)
