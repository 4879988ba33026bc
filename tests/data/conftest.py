import openpyxl
import pytest


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Write text or bytes, in an empty working folder, and return the file's name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def workbook(file):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save("data.xlsx")
        return "data.xlsx"

    return write
