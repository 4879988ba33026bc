"""A loss distribution as tables: its priorities, its own checks, and what a notebook shows."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesprem.errors import BayespremWarning, InputError
from bayesprem.formatting import money, number, percent
from bayesprem.loss.cover import Cover, Doubts
from bayesprem.loss.outcome import Check, finite_or_inf
from bayesprem.principles import Net, Principle, as_principle

if TYPE_CHECKING:
    from bayesprem.loss.distribution import LossDistribution

_SHOWN = (0.5, 0.9, 0.99, 0.995)


def main_cover(loss: LossDistribution) -> Cover:
    """For figures without errors or warnings."""
    return replace(loss._covers[0], doubts=Doubts())


def round_priorities(loss: LossDistribution) -> np.ndarray:
    """0, and round amounts near the quantiles that a reinsurer looks at."""
    cover = main_cover(loss)
    x = cover.quantile(np.array([0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999]))
    if len(np.unique(x[x > 0])) < 3 and (chance := cover.sf(np.zeros(1))[0]) > 1e-9:
        x = cover.quantile(1 - chance * np.array([0.75, 0.5, 0.25, 0.1, 0.05, 0.01]))
    x = np.unique(np.r_[0.0, x[x > 0]])
    gaps = np.diff(x)
    units = 10 ** np.floor(np.log10(np.minimum(np.minimum(gaps, np.roll(gaps, -1)), x[1:] / 5)))
    return np.unique(np.r_[0.0, [float(f"{v:.12g}") for v in units * np.round(x[1:] / units)]])


def priority_table(
    loss: LossDistribution,
    priorities: Any,
    limit: float | str | None,
    principle: Principle | None,
    plug_in: LossDistribution | None,
) -> pd.DataFrame:
    from bayesprem.loss.distribution import amounts_of

    principle, cover = as_principle(principle), main_cover(loss)
    given = round_priorities(loss) if priorities is None else priorities
    amounts = np.ravel(amounts_of("priority", given)(cover))
    if not len(amounts):
        raise InputError("The list of priorities is empty. Give some, or leave it out.")
    # The plug-in is priced for the same amounts, not for the same shares of its own mean.
    most = None if limit is None else amounts_of("limit", limit)(cover).tolist()

    def prices(of: LossDistribution) -> Any:
        if most is None and isinstance(principle, Net):
            return of.stop_loss(amounts)
        return [of.layer(x, most).premium(principle) for x in amounts]

    mean, premiums = finite_or_inf(cover.mean), prices(loss)
    frame = pd.DataFrame(index=pd.Index(amounts, name="priority"))
    frame["share_of_mean"] = amounts / mean if 0 < mean < math.inf else math.nan
    frame["probability"], frame["premium"] = cover.sf(amounts), np.asarray(premiums)
    if len(loss._covers) > 1:
        frame["mcse"] = [premiums[i].mcse for i in range(len(amounts))]
        frame["reliable"] = [premiums[i].reliable for i in range(len(amounts))]
    if plug_in is not None:
        frame["plug_in_probability"] = main_cover(plug_in).sf(amounts)
        frame["plug_in"] = np.asarray(prices(plug_in))
        frame["ratio"] = frame["premium"] / frame["plug_in"]
    return frame


def check_table(checks: list[Check]) -> pd.DataFrame:
    rows = [(*check, check.ok) for check in checks]
    return pd.DataFrame(rows, columns=[*Check._fields, "ok"]).set_index("quantity")


def how(loss: LossDistribution) -> str:
    """The method, in words."""
    outcome = loss._outcome
    draws = f"{outcome.draws:,} posterior draws"
    if outcome.periods:
        return f"{outcome.periods:,} simulated periods" + bool(outcome.draws) * f" from {draws}"
    name = {"fft": "Fourier transform", "recursive": "recursion", "exact": "closed form"}
    grid = f" on a grid of step {number(outcome.step)}" if outcome.step else ""
    return name[outcome.method] + grid + bool(outcome.draws) * f", mixed over {draws}"


def terms(loss: LossDistribution) -> str:
    cover = loss._covers[0]
    if cover.lower == -math.inf and cover.upper == math.inf and not cover.shift:
        return "Next period's loss"
    limit = "Unlimited" if math.isinf(cover.upper) else money(cover.upper - cover.shift)
    return f"{limit} in excess of {money(cover.shift)}"


def figures(loss: LossDistribution) -> dict[str, Any]:
    """The headline figures."""
    values = {"Mean": loss.mean(), "Standard deviation": loss.std()}
    values |= {f"VaR {percent(p)}": loss.quantile(p) for p in _SHOWN}
    return values | {"TVaR 99%": loss.tvar(0.99)}


def _error(value: Any) -> str:
    return f"± {number(value.mcse, 2)}{'' if value.reliable else '?'}" if value.mcse else ""


def as_text(loss: LossDistribution) -> str:
    mean = money(finite_or_inf(main_cover(loss).mean))
    return f"<LossDistribution: {terms(loss).lower()}, mean {mean}; {how(loss)}>"


def as_html(loss: LossDistribution) -> str:
    # The warnings go under the table, where they explain its figures.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayespremWarning)
        values = figures(loss)
    reasons: dict[str, str] = {}
    for message in (str(warning.message) for warning in caught):
        reasons.setdefault(message.partition(" is infinite")[2] or message, message)
    remarks = [*loss.notes, *reasons.values()]
    sampled = any(value.mcse for value in values.values())
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th><td>{money(value)}</td>'
        + sampled * f"<td>{_error(value)}</td>"
        + "</tr>"
        for name, value in values.items()
    )
    if sampled:
        doubted = "; ? marks one that is itself unreliable" * ("?" in rows)
        remarks.append(f"± is the Monte Carlo error{doubted}.")
    return (
        f"<div><p><strong>{escape(terms(loss))}</strong>, by {escape(how(loss))}</p>"
        f"<table><tbody>{rows}</tbody></table>"
        + "".join(f"<p><small>{escape(remark)}</small></p>" for remark in remarks)
        + "</div>"
    )
