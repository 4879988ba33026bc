"""Which terms a tariff has, and whether the data can tell them apart."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from bayesprem.data.experience import Experience
from bayesprem.errors import DataWarning, InputError, warn
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.terms import KNOTS_IN_A_PAIR, Curve, Factor, Term
from bayesprem.wording import listing, option

MOST_LEVELS, MOST_COMBINATIONS = 100_000, 1_000_000
# A factor of numbers with more levels than this was probably meant to be a curve.
_MANY_NUMBERS = 25


def terms_of(data: Experience, risks: Grouping, interactions: Any) -> tuple[Term, ...]:
    """A term for each factor, each covariate and each pair, from the rows that were on cover."""
    pairs = _pairs(data, interactions)
    if not data.factors and not data.covariates:
        return ()
    covered = data.volumes * data.row_weights > 0
    values = {name: column[covered] for name, column in (data.factors | data.covariates).items()}
    factors = {name: _factor(name, values[name]) for name in data.factors}
    curves = {name: _curve(name, values[name]) for name in data.covariates}
    _warn_of_twins(values, risks.codes[covered], factors)
    _warn_of_sums({name: values[name] for name in curves})

    def in_a_pair(name: str) -> Factor | Curve:
        return factors.get(name) or Curve.of(name, values[name], KNOTS_IN_A_PAIR)

    terms = [Term((column,)) for column in (factors | curves).values()]
    terms += [Term(tuple(map(in_a_pair, pair))) for pair in pairs]
    for term in terms:
        if len(term) > MOST_COMBINATIONS:
            raise InputError(
                f"The pair {term.name} has {len(term):,} combinations; the limit is "
                f"{MOST_COMBINATIONS:,}. List the other pairs in {option('interactions')}."
            )
    return tuple(terms)


def _pairs(data: Experience, interactions: Any) -> list[tuple[str, ...]]:
    if interactions is None or interactions is False:
        return []
    if interactions is True:
        if len(data.factors) < 2:
            warn(
                "There are not two factors to pair, so the tariff has no interactions. "
                "A pair that holds a covariate must be listed.",
                DataWarning,
            )
        return list(itertools.combinations(data.factors, 2))
    names, pairs = [*data.factors, *data.covariates], {}
    for pair in interactions if isinstance(interactions, list | tuple) else [interactions]:
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(
                f"{option('interactions')} takes True, or a list of pairs of two different "
                f"columns, like [('Region', 'Age')]. Got {pair!r}."
            )
        if unknown := [name for name in pair if name not in names]:
            raise InputError(
                f"The interaction with {listing(unknown)} names no factor or covariate of the "
                f"data, which have {listing(names) if names else 'none'}."
            )
        pairs[frozenset(pair)] = tuple(pair)
    return list(pairs.values())


def _factor(name: str, values: Any) -> Factor:
    factor = Factor.of(name, values)
    levels = len(factor.levels)
    if levels > MOST_LEVELS:
        raise InputError(
            f"The factor {name!r} has {levels:,} levels; the limit is {MOST_LEVELS:,}. "
            f"Band its values or, if they are quantities, name it in {option('covariates')}."
        )
    if levels == 1:
        warn(f"The factor {name!r} has one level only, so it changes no premium.", DataWarning)
    if levels > _MANY_NUMBERS:
        numbers = pd.to_numeric(pd.Series(factor.levels), errors="coerce")
        # Postcodes are numbers too, but have more digits than an age and no fraction.
        if numbers.notna().all() and (numbers.between(2, 120).mean() > 0.8 or (numbers % 1).any()):
            warn(
                f"The {levels:,} levels of the factor {name!r} are numbers, but their order is "
                f"not used. If they are quantities, name it in {option('covariates')} instead.",
                DataWarning,
            )
    return factor


def _curve(name: str, values: np.ndarray) -> Curve:
    if not np.ptp(values):
        raise InputError(
            f"The covariate {name!r} is {values[0]:,.10g} in every row with exposure, so it has "
            "no curve to learn. Leave it out."
        )
    return Curve.of(name, values)


def _warn_of_twins(values: dict[str, Any], risk: np.ndarray, factors: dict[str, Factor]) -> None:
    """Two columns that divide the rows in the same way, or a factor that is the risks' id."""
    codes = {name: pd.factorize(column)[0] for name, column in values.items()}
    risk = pd.factorize(risk)[0]
    for name, own in codes.items():
        if name in factors and np.array_equal(own, risk):
            warn(
                f"Each risk has a level of {name!r} to itself, so the data cannot separate that "
                "factor from the risk's own effect. Leave it out.",
                DataWarning,
            )
    for first, second in itertools.combinations(codes, 2):
        # Any two finely measured quantities divide the rows alike. Their order tells them apart.
        if {first, second} & factors.keys() and np.array_equal(codes[first], codes[second]):
            warn(_INSEPARABLE.format(listing([first, second]), "one fixes the other"), DataWarning)


def _warn_of_sums(covariates: dict[str, np.ndarray]) -> None:
    """Such as age, age at licence and years licensed; or a sum insured and its logarithm."""
    if len(covariates) < 2:
        return
    frame = pd.DataFrame(covariates)
    frame = frame.iloc[:: 1 + len(frame) // 20_000]
    frame = frame.loc[:, frame.nunique() > 1]
    for method in ("pearson", "spearman"):
        variances, directions = np.linalg.eigh(frame.corr(method))
        if (tied := (abs(directions[:, variances < 1e-6]) > 0.01).any(axis=1)).any():
            names = listing(frame.columns[tied])
            warn(_INSEPARABLE.format(names, "one follows from the rest"), DataWarning)
            return


_INSEPARABLE = (
    "The data cannot separate {}: {}. They share one effect between them, so the premiums hold "
    "but their own relativities mean little. Leave one out."
)
