"""A document as a workbook: a sheet for each table, and one for everything that is said."""

import pandas as pd

from bayesprem.data.writing import write_workbook
from bayesprem.files import FilePath
from bayesprem.report import labels
from bayesprem.report.document import Document, Fact, Table, Text, versions


def write_document(document: Document, path: FilePath) -> None:
    sheets, notes = {}, [("Warning", message) for _, message in document.warnings]
    for section in document.sections.values():
        for key, item in section.items.items():
            if isinstance(item, Table) and len(item.frame):
                names = {name: item.headings.get(name) or name for name in item.data()[0]}
                sheets[key.replace("_", " ").capitalize()] = pd.DataFrame(item.data()).rename(
                    columns=names
                )
            elif isinstance(item, Fact):
                notes.append((section.title, f"{item.label}: {item.shown()}"))
            elif isinstance(item, Text):
                notes += [(section.title, line) for line in item.lines()]
    notes.append(("Command", document.command or ""))
    notes.append(("Versions", ", ".join(f"{name} {v}" for name, v in versions().items())))
    sheets["Notes"] = pd.DataFrame(notes, columns=["Subject", "Note"])
    write_workbook(path, sheets, dict.fromkeys(map(labels.heading, labels.SHARES), "0.00%"))
