"""The comparison with the papers, as sections of a document."""

from collections import Counter

import pandas as pd

from bayesprem import formatting
from bayesprem.papers import verdicts
from bayesprem.papers.tables import Table
from bayesprem.report.document import Document, Section

_FORMATS = {
    "published": lambda x: f"{x:,.10g}",
    "exact": lambda x: formatting.number(x, 7),
    "sampled": lambda x: formatting.number(x, 5),
    "mcse": lambda x: formatting.number(x, 2),
    "tolerance": lambda x: f"{x:.2g}",
}


def heading(table: Table) -> str:
    if not table.label[0].isdigit():
        return table.label.capitalize()
    return f"Table{'s' * (',' in table.label)} {table.label}"


def add_table(section: Section, table: Table, frame: pd.DataFrame) -> None:
    key = heading(table).lower().replace(",", "").replace(" ", "_").replace("tables", "table")
    shown = frame.drop(columns=["recomputed", "note"]).set_index(["case", "quantity"])
    section.table(key, shown, f"{heading(table)}: {table.title}", formats=_FORMATS, rows=len(frame))
    notes = [f"Tolerance: {table.why}."]
    noted = frame.dropna(subset="note")
    for line in noted.itertuples():
        is_erratum = line.verdict == verdicts.ERRATUM
        notes.append(f"{'Erratum' if is_erratum else f'{line.case}, {line.quantity}'}: {line.note}")
    if "sampled" in frame and (frame["sampled"].notna() & frame["mcse"].isna()).any():
        notes.append("A sampled value without an mcse has too heavy a tail to be judged.")
    section.text(f"{key}_notes", list(dict.fromkeys(notes)))


def add_summary(document: Document, frames: list[pd.DataFrame]) -> int:
    """Returns how many figures differ."""
    every, section = pd.concat(frames), document.section("summary", "Summary")
    found = Counter(every["verdict"])
    section.fact("agrees", found[verdicts.AGREES], "Printed figures that agree")
    section.fact("known_errata", found[verdicts.ERRATUM], "Printed figures with a known erratum")
    section.fact("recomputed_only", found[verdicts.UNPRINTED], "Figures with no printed value here")
    section.fact("differs", found[verdicts.DIFFERS], "Other differences")
    rules = [
        "Every exact value, errata included, is also held to an independently recomputed one, "
        f"within {verdicts.RECOMPUTED_TO:g} of its size."
    ]
    if "sampled" in every:
        section.fact("sampled", int(every["mcse"].count()), "Sampled figures judged")
        rules.append(f"Sampled values are held to exact within {verdicts.LARGEST_Z} × mcse.")
    section.text("rules", rules)
    return found[verdicts.DIFFERS]
