"""Formulas, errors and hidden sheets."""

import zipfile

import openpyxl
import pytest
import xlsxwriter

from bayesprem import DataWarning, InputError, read


def edited(name, old, new):
    with zipfile.ZipFile(name) as book, zipfile.ZipFile("edited.xlsx", "w") as copy:
        assert any(old in book.read(part) for part in book.namelist())
        for part in book.namelist():
            copy.writestr(part, book.read(part).replace(old, new))
    return "edited.xlsx"


def with_formulas(*results):
    with xlsxwriter.Workbook("data.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Open", "N"])
        for row, result in enumerate(results, 1):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, f"=A{row + 1}-1", value=result)
    return "data.xlsx"


@pytest.mark.parametrize("role", ["counts", "risk"])
def test_a_formula_without_a_result_is_refused(workbook, role):
    for write in (lambda: with_formulas(0, 0), lambda: workbook(A=[["Open", "N"], [1, "=A2"]])):
        with pytest.raises(InputError, match="row 2, column 'N' is '#formula never calculated"):
            read(write(), **{role: "N"})
        assert read("data.xlsx", counts="Open").counts[0] == 1


def test_calculated_formulas_are_read_even_if_they_are_zero(file):
    assert read(with_formulas(0, 1), counts="N").counts.tolist() == [0, 1]
    from_excel = edited(with_formulas(0, 0), b'fullCalcOnLoad="1"', b"")
    assert read(from_excel, counts="N").counts.tolist() == [0, 0]
    with pytest.warns(DataWarning, match="may be out of date"):
        read(edited(with_formulas(0, 1), b"fullCalcOnLoad=", b'calcOnSave="0" x='), counts="N")


def test_an_error_is_never_a_blank_row_or_no_limit(workbook):
    with pytest.raises(InputError, match=r"row 3, column 'Loss' is '#DIV/0!' \(1 more"):
        read(workbook(A=[["Loss"], [100], ["#DIV/0!"], ["#N/A"]]), amounts="Loss")
    with pytest.raises(InputError, match="row 2, column 'Limit' is '#REF!'"):
        read(workbook(A=[["Loss", "Limit"], [100, "#REF!"]]), amounts="Loss", limits="Limit")


@pytest.mark.parametrize("error", [b"#SPILL!", b"#CALC!", b"#BLOCKED!"])
def test_a_newer_error_elsewhere_does_no_harm(workbook, error):
    path = edited(workbook(Book=[["N"], [3]], Other=[["#REF!"]]), b"#REF!", error)
    assert read(path, counts="N").counts.tolist() == [3]


def test_a_far_cell_with_only_a_format_does_no_harm(workbook):
    book = openpyxl.load_workbook(path := workbook(Book=[["N"], [3]]))
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert read(path, counts="N").counts.tolist() == [3]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_the_last_resort(workbook, state):
    book = openpyxl.load_workbook(path := workbook(New=[["N"], [3]], Old=[["N", "M"], [99, 7]]))
    book["Old"].sheet_state = state
    book.save(path)
    assert read(path, counts="N").counts.tolist() == [3]
    assert read(path, counts="N", sheet="Old").counts.tolist() == [99]
    with pytest.warns(DataWarning, match="Only a hidden sheet"):
        assert read(path, counts="M").counts.tolist() == [7]
