"""Published, exact and sampled figures side by side, each with a verdict."""

from __future__ import annotations

import math
from collections import defaultdict

import pandas as pd

from bayesprem.loss.premium import Premium
from bayesprem.papers.tables import Row, Solver, Table

AGREES, ERRATUM, UNPRINTED, DIFFERS = "agrees", "known erratum", "recomputed only", "DIFFERS"
RECOMPUTED_TO = 1e-6  # relative
LARGEST_Z = 5  # a run judges hundreds of sampled figures, so 4 would raise false alarms


def judged(
    row: Row, exact: float, tolerance: float, erratum: str | None, sampled: Premium | None = None
) -> tuple[str, str | None]:
    """The verdict and its reason. Every test is written so that NaN fails it."""
    if not math.isclose(exact, row.recomputed, rel_tol=RECOMPUTED_TO, abs_tol=1e-12):
        return DIFFERS, f"The exact value is not the recomputed one, {row.recomputed:.8g}."
    if sampled is not None and sampled.reliable:
        allowed = LARGEST_Z * sampled.mcse + RECOMPUTED_TO * abs(exact)
        if not abs(sampled - exact) <= allowed:
            return DIFFERS, f"The sampled value is over {LARGEST_Z} standard errors from the exact."
    if row.published is None:
        return UNPRINTED, None
    if abs(row.published - exact) <= tolerance:
        return (DIFFERS, "It is listed as an erratum, but agrees.") if erratum else (AGREES, None)
    if erratum:
        return ERRATUM, erratum
    return DIFFERS, f"The published value is more than {tolerance:.2g} from the exact one."


def compared(table: Table, rows: list[Row], exactly: Solver, mcmc: Solver | None) -> pd.DataFrame:
    """A line for each of ``rows`` that belongs to the table."""
    cases, lines = defaultdict(list), []
    for row in rows:
        if row.table == table.label:
            cases[row.case].append(row)
    for case, own in cases.items():
        recomputed = {row.quantity: row.recomputed for row in own}
        figures = table.figures(case, exactly)
        drawn = table.figures(case, mcmc) if mcmc else {}
        for row in own:
            exact, sampled = float(figures[row.quantity]), drawn.get(row.quantity)
            assert sampled is None or isinstance(sampled, Premium)
            tolerance = math.nan if row.published is None else table.tolerance(row, recomputed)
            verdict, note = judged(row, exact, tolerance, table.erratum(row), sampled)
            line = vars(row) | {"exact": exact, "tolerance": tolerance, "verdict": verdict}
            if sampled is not None:
                line["sampled"] = float(sampled)
                line["mcse"] = sampled.mcse if sampled.reliable else math.nan
            lines.append(line | {"note": note})
    columns = ["case", "quantity", "published", "recomputed", "exact"]
    columns += ["sampled", "mcse"] * (mcmc is not None) + ["tolerance", "verdict", "note"]
    return pd.DataFrame(lines).reindex(columns=columns).astype({"published": float})
