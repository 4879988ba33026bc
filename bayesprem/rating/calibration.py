"""`calibrate`: learn a tariff from a portfolio."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, choice, number
from bayesprem.progress import Progress
from bayesprem.rating import remarks
from bayesprem.rating.book import Book, checked, has_sizes, sizes_of
from bayesprem.rating.families import family_of
from bayesprem.rating.families.base import CountFamily, Family, SizeFamily
from bayesprem.rating.families.buhlmann_straub import BuhlmannStraub, BuhlmannStraubOnLosses
from bayesprem.rating.families.gamma import ExponentialSizes, GammaSizes, fit_suited
from bayesprem.rating.families.poisson import PoissonGamma
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Part, Pricer
from bayesprem.rating.rater import Rater
from bayesprem.rating.relativities import Relativities, fit_counts
from bayesprem.rating.size_relativities import fit_sizes
from bayesprem.rating.tariff import Tariff, has_pymc_model, tariff_of
from bayesprem.rating.term_choice import terms_of
from bayesprem.rating.terms import Term, design
from bayesprem.wording import listing, option

METHODS = ("ml", "moments", "buhlmann-straub", "em", "nuts")
# Harmless to a method that draws nothing and is quick, so that one call can try every method.
_ALWAYS = ("seed", "progress")


def calibrate(
    data: Experience,
    family: Any = None,
    method: str = "ml",
    *,
    sizes: Any = None,
    joint: bool = False,
    interactions: Any = False,
    cap: float | None = None,
    **options: Any,
) -> Tariff:
    """Learn relativities and the differences between risks from a portfolio.

    Args:
        data: The portfolio. Without a ``risk`` column each row is a risk. Its ``factors`` and
            ``covariates`` get relativities; with amounts or totals, premiums are in money.
        family: ``frequency.Poisson`` (the default), ``.PoissonLindley`` or ``.TwoStream``; or a
            ``severity`` class, to learn claim sizes alone. The class itself, without brackets.
        method: ``"ml"``, ``"moments"``, ``"buhlmann-straub"``, ``"em"``, or ``"nuts"``, which
            samples the model of `Tariff.build`.
        sizes: ``severity.Exponential``, ``.Gamma`` or ``.TwoStream``. By default exponential,
            if the claims of each risk bear that out.
        joint: Fit counts and sizes together, where they share parameters (the two streams).
        interactions: True for every pair of factors, or a list of pairs of factors or covariates.
        cap: Sizes are learnt from claims up to this amount. What lies above it is spread over
            all risks, in proportion to their premiums.
        options: ``prior=priors.Beta`` or ``priors.STSP`` for Poisson-Lindley; ``draws``,
            ``tune``, ``chains``, ``seed`` and ``progress`` for ``"nuts"``.

    Returns:
        The tariff, which prices any list of risks.

    >>> tariff = calibrate(Experience.from_table({0: 20592, 1: 2651, 2: 297, 3: 41, 4: 7, 6: 1}))
    >>> {name: round(value, 3) for name, value in tariff.parameters.items()}
    {'shape': 1.118, 'rate': 7.751}
    """
    data, method = checked(data, "data"), choice("method", method, METHODS)
    counts, size_family = _families(data, family, sizes, method)
    # Sizes left to the data take the same options as exponential ones.
    sized = size_family or (ExponentialSizes() if _needs_sizes(data, counts) else None)
    _check_options([f for f in (counts, sized) if f], method, options)
    if joint and not (counts and sized):
        raise InputError(f"{option('joint')} needs both counts and claim sizes.")
    rates_sizes = bool(counts) and isinstance(sized, GammaSizes) and not joint
    cap = _checked_cap(cap, data, rates_sizes)
    risks, threshold = Grouping(data), data.common_threshold()
    portfolio: dict[str, Any] = {"rows": len(data), "has_exposure": data.exposure is not None}
    if counts:
        observed = counts.observed(data)
        total = observed.sum() if data.policies is None else observed @ data.policies
        portfolio["observed"] = float(total)
        if not total:
            raise InputError("The portfolio has no claims, so no claim rate can be learnt from it.")
    terms = terms_of(data, risks, interactions)
    # NUTS on the whole tariff starts from the quick fit's knots, link and claim shape.
    is_whole = method == "nuts" and bool(terms) and has_pymc_model(counts, sized, data)
    first = "ml" if is_whole else method

    def fit(family: Family, statistics: Any) -> Part:
        if family is sized and size_family is None:
            return Part(*fit_suited(statistics, first, **_own(family, first, options)))
        return Part(family, family.fit(statistics, first, **_own(family, first, options)))

    relativities, rows, exposure = Relativities(), None, data.exposure
    count_part = size_part = by_size = None
    if counts and (terms or rates_sizes):
        rows = design(terms, data.factors | data.covariates, len(data))
    if counts and terms:
        with Progress("Fitting the relativities", show=options.get("progress")):
            relativities = _relativities(data, risks, counts, terms, rows)
        exposure = data.volumes * np.exp(rows @ relativities.logs)
    if counts:
        book = counts.book(data, risks, exposure)
        exposed = _exposed(book)
        portfolio["risks"] = int(exposed.weights.sum())
        count_part = None if joint else fit(counts, exposed)
    if sized:
        claims = sizes_of(data, risks, sized.claims_apart)
        portfolio["sized_claims"] = int(claims.claims.sum())
        if count_part and rates_sizes:
            with Progress("Fitting the claim sizes", show=options.get("progress")):
                by_size, claims = fit_sizes(data, risks, relativities, rows, book, count_part, cap)
        if counts and joint:
            fits = counts.fit_jointly(
                exposed, sized, claims, method, **_own(counts, method, options)
            )
            count_part, size_part = Part(counts, fits[0]), Part(sized, fits[1])
        else:
            size_part = fit(sized, claims)
    rater = Rater(Pricer(count_part, size_part), threshold, relativities, by_size).balanced(data)
    if is_whole:
        from bayesprem.rating.pymc_model import sample

        rater = sample(rater, rater.history(data), options).balanced(data)
    notes = remarks.on_tariff(data, rater, portfolio, held=first == "nuts")
    return tariff_of(rater, method, portfolio, notes)


def _relativities(
    data: Experience, risks: Grouping, counts: CountFamily, terms: tuple[Term, ...], rows: Any
) -> Relativities:
    """Every family of counts takes those of the Poisson-gamma model."""
    observed, claim = counts.observed(data), 1.0
    if counts.in_money:
        # Losses in units of their variance over their mean vary as Poisson counts do.
        book = _exposed(counts.book(data, risks, data.exposure))
        assert book.squares is not None and book.rows is not None
        within = book.squares.sum() / max((book.rows - 1).sum(), 1)
        claim = max(within * book.exposure.sum() / observed.sum(), 1e-6 * observed.mean())
    return fit_counts(data, risks, terms, rows, observed, claim)


def _checked_cap(cap: Any, data: Experience, rates_sizes: bool) -> float:
    if cap is None:
        return math.inf
    if not rates_sizes:
        raise InputError(
            f"{option('cap')} needs claim counts with amounts or totals, and exponential or Gamma "
            "sizes. Bühlmann–Straub and two-stream sizes take none."
        )
    return number("cap", cap, above=data.common_threshold())


def _needs_sizes(data: Experience, counts: CountFamily | None) -> bool:
    return has_sizes(data) and not (counts and counts.in_money)


def _families(
    data: Experience, family: Any, sizes: Any, method: str
) -> tuple[CountFamily | None, SizeFamily | None]:
    """The size family is None if there are no sizes, or if the data are to choose it."""
    chosen = PoissonGamma() if family is None else family_of(family)
    if method == "buhlmann-straub":
        if chosen.serves != PoissonGamma.serves or sizes is not None:
            raise InputError(
                "Bühlmann–Straub assumes no distribution. "
                f"Leave out {option('family')} and {option('sizes')}, or choose another method."
            )
        in_money = data.totals is not None or data.amounts is not None
        return BuhlmannStraubOnLosses() if in_money else BuhlmannStraub(), None
    if isinstance(chosen, SizeFamily):
        if sizes is not None or data.factors or data.covariates:
            raise InputError(
                f"{chosen.serves} is of claim sizes alone, which take neither "
                f"{option('sizes')} nor rating factors. Choose a family of counts."
            )
        return None, chosen
    assert isinstance(chosen, CountFamily)
    if sizes is None and has_sizes(data):
        sizes = chosen.sizes
    size_family = None if sizes is None else family_of(sizes, "sizes")
    if size_family is not None and not isinstance(size_family, SizeFamily):
        raise InputError(f"sizes must be a severity class, got {size_family.serves}.")
    return chosen, size_family


def _check_options(families: list[Family], method: str, options: dict[str, Any]) -> None:
    for family in families:
        if method not in family.methods:
            raise InputError(
                f"{family.serves} has no method {method!r}. Use one of {listing(family.methods)}."
            )
    allowed = {name for family in families for name in family.methods[method]}
    if unknown := [name for name in options if name not in allowed and name not in _ALWAYS]:
        takes = f" It takes {', '.join(map(option, sorted(allowed)))}." if allowed else ""
        raise InputError(
            f"{families[0].serves} with {option('method', method)} has no use for "
            f"{', '.join(map(option, unknown))}. Leave that out.{takes}"
        )


def _own(family: Family, method: str, options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in family.methods[method]}


def _exposed(book: Book) -> Book:
    """Without the risks that were never on cover, which say nothing of the prior."""
    informative = (book.exposure > 0) & (book.weights > 0)
    book = book if informative.all() else book[informative]
    if book.weights.sum() < 2:
        raise InputError(
            "A prior is learnt from the differences between risks, and there is only one. "
            "Give more risks, or state a prior and use the model's exact() or fit()."
        )
    if book.is_open is not None and not book.claims[~book.is_open].any():
        raise InputError(
            "The table only tells claim-free risks from the rest, which fits any prior. "
            "Give at least the classes 0, 1 and '2+'."
        )
    return book
