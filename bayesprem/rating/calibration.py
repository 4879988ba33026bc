"""`calibrate`: learn the prior from a portfolio."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from bayesprem.data.experience import Experience
from bayesprem.errors import InputError, choice
from bayesprem.rating import remarks
from bayesprem.rating.book import Book, checked, has_sizes, sizes_of
from bayesprem.rating.factors import Relativities, scaled
from bayesprem.rating.families import family_of
from bayesprem.rating.families.base import CountFamily, Family, SizeFamily
from bayesprem.rating.families.buhlmann_straub import BuhlmannStraub, BuhlmannStraubOnLosses
from bayesprem.rating.families.gamma import ExponentialSizes, fit_suited
from bayesprem.rating.families.poisson import PoissonGamma
from bayesprem.rating.grouping import Grouping
from bayesprem.rating.pricing import Part, Pricer
from bayesprem.rating.tariff import Tariff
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
    **options: Any,
) -> Tariff:
    """Learn the prior from many risks, and return the tariff that prices each of them.

    Args:
        data: The portfolio. Without a ``risk`` column each row is a risk. Its ``factors`` set
            each row's expected claims; with amounts or totals, premiums are in money.
        family: ``frequency.Poisson`` (the default), ``.PoissonLindley`` or ``.TwoStream``; or a
            ``severity`` class, to learn claim sizes alone. The class itself, without brackets.
        method: ``"ml"``, ``"moments"``, ``"buhlmann-straub"``, ``"em"``, or ``"nuts"``, which
            carries the uncertainty of the prior into the intervals.
        sizes: ``severity.Exponential``, ``.Gamma`` or ``.TwoStream``. By default exponential,
            if the claims of each risk bear that out.
        joint: Fit counts and sizes together, where they share parameters (the two streams).
        options: ``prior=priors.Beta`` or ``priors.STSP`` for Poisson-Lindley; ``draws``,
            ``tune``, ``chains``, ``seed`` and ``progress`` for ``"nuts"``.

    >>> tariff = calibrate(Experience.from_table({0: 20592, 1: 2651, 2: 297, 3: 41, 4: 7, 6: 1}))
    >>> {name: round(value, 3) for name, value in tariff.parameters.items()}
    {'shape': 1.118, 'rate': 7.751}
    """
    data, method = checked(data, "data"), choice("method", method, METHODS)
    counts, size_family = _families(data, family, sizes, method)
    # Sizes left to the data take the same options as exponential ones.
    sized = size_family or (ExponentialSizes() if _needs_sizes(data, counts) else None)
    _check_options([f for f in (counts, sized) if f], method, options)
    risks, factors = Grouping(data), Relativities({})
    portfolio: dict[str, Any] = {"rows": len(data), "has_exposure": data.exposure is not None}
    count_part = size_part = None
    if counts:
        observed = counts.observed(data)
        if not observed.any() or (data.policies is not None and not observed @ data.policies):
            raise InputError("The portfolio has no claims, so no claim rate can be learnt from it.")
        claim = float(observed[observed > 0].mean()) if counts.in_money else 1.0
        factors = Relativities.fit(data, observed, claim)
        book = _exposed(counts.book(data, risks, scaled(data, factors.product(data, "the data"))))
        portfolio |= {
            "risks": int(book.weights.sum()),
            "observed": float(book.weights @ book.claims),
        }
    if sized:
        claims = sizes_of(data, risks, sized.claims_apart)
        portfolio["sized_claims"] = int(claims.claims.sum())
    if joint:
        if not counts or not sized:
            raise InputError(f"{option('joint')} needs both counts and claim sizes.")
        fits = counts.fit_jointly(book, sized, claims, method, **_own(counts, method, options))
        count_part, size_part = Part(counts, fits[0]), Part(sized, fits[1])
    else:
        if counts:
            count_part = Part(counts, counts.fit(book, method, **_own(counts, method, options)))
        if size_family:
            own = _own(size_family, method, options)
            size_part = Part(size_family, size_family.fit(claims, method, **own))
        elif sized:
            size_part = Part(*fit_suited(claims, method, **_own(sized, method, options)))
    if count_part and not (count_part.family.by_period or count_part.family.distribution_free):
        count_part = _noted(count_part, remarks.on_counts(data))
    if size_part:
        size_part = _noted(
            size_part, remarks.on_sizes(data, portfolio["sized_claims"], bool(counts))
        )
    return Tariff(Pricer(count_part, size_part), factors, method, data.threshold, portfolio)


def _noted(part: Part, notes: list[str]) -> Part:
    return replace(part, fit=replace(part.fit, notes=(*part.fit.notes, *notes)))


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
        if sizes is not None or data.factors:
            raise InputError(
                f"{chosen.serves} is of claim sizes alone, which take neither "
                f"{option('sizes')} nor {option('factors')}. Choose a family of counts."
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
