"""A loss distribution in words, and as a notebook shows it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from html import escape

from bayesprem.errors import BayespremWarning
from bayesprem.formatting import money, number, percent
from bayesprem.loss.aggregate import AggregateLoss
from bayesprem.loss.cover import Cover
from bayesprem.loss.premium import Premium


def how(loss: AggregateLoss) -> str:
    """The method, in words."""
    draws = f"{loss.risk.draws:,} posterior draws"
    if loss.periods:
        return f"{loss.periods:,} simulated periods" + bool(loss.risk.draws) * f" from {draws}"
    name = {"fft": "Fourier transform", "recursive": "recursion", "exact": "closed form"}
    grid = f" on a grid of step {number(loss.step)}" if loss.step else ""
    return name[loss.method] + grid + bool(loss.risk.draws) * f", mixed over {draws}"


def title(cover: Cover) -> str:
    if cover.lower == -math.inf and cover.upper == math.inf and not cover.shift:
        return "Next period's loss"
    limit = "Unlimited" if math.isinf(cover.upper) else money(cover.upper - cover.shift)
    share = f"{percent(cover.share)} of " * (cover.share != 1)
    return f"{share}{limit} in excess of {money(cover.shift)}"


def as_html(
    name: str, method: str, figures: Callable[[], dict[str, Premium]], notes: Iterable[str]
) -> str:
    # The warnings go under the table, where they explain its figures.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayespremWarning)
        values = figures()
    reasons: dict[str, str] = {}
    for message in (str(warning.message) for warning in caught):
        reasons.setdefault(message.partition(" is infinite")[2] or message, message)
    remarks, rows = [*notes, *reasons.values()], ""
    for label, value in values.items():
        error = f"± {number(value.mcse, 2)}{'' if value.reliable else '?'}" if value.mcse else ""
        rows += f'<tr><th style="text-align:left">{label}</th><td>{money(value)}</td>'
        rows += f"<td>{error}</td></tr>"
    if "±" in rows:
        doubted = "; ? marks one that is itself unreliable" * ("?" in rows)
        remarks.append(f"± is the Monte Carlo error{doubted}.")
    return (
        f"<div><p><strong>{escape(name)}</strong>, by {escape(method)}</p>"
        f"<table><tbody>{rows}</tbody></table>"
        + "".join(f"<p><small>{escape(remark)}</small></p>" for remark in remarks)
        + "</div>"
    )
