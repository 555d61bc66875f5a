"""Exported workbooks, with inputs typed in and recalculated by LibreOffice."""

import shutil
import subprocess

import numpy as np
import openpyxl

from conftest import lacking


def type_in(path, inputs):
    """Fill each sheet's formulas down, and type the inputs that it has. Saving drops every stored value."""
    from openpyxl.formula.translate import Translator

    book = openpyxl.load_workbook(path)
    for sheet in book.worksheets[:-2]:
        for column, heading in enumerate(next(sheet.values), 1):
            first = sheet.cell(2, column)
            formula, typed = first.value, inputs.get(heading.split(" [")[0])
            for row in range(max(map(len, inputs.values()))):
                cell = sheet.cell(row + 2, column)
                if typed is not None:
                    cell.value = np.asarray(typed).tolist()[row]
                elif first.data_type == "f":
                    cell.value = Translator(formula, first.coordinate).translate_formula(cell.coordinate)
    book.save(path)
    return path


def recalculate(*paths):
    """For each workbook, its values as {sheet: {heading: column}}."""
    if not (program := shutil.which("soffice") or shutil.which("libreoffice")):
        lacking("LibreOffice is not on PATH")
    folder = paths[0].parent / "recalculated"
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [program, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=600)
    return [stored_values(folder / path.name) for path in paths]


def stored_values(path):
    """An error, such as #N/A, is NaN."""
    tables = {}
    for sheet in openpyxl.load_workbook(path, data_only=True).worksheets[:-2]:
        tables[sheet.title] = {
            heading.value.split(" [")[0]: [np.nan if cell.data_type == "e" else cell.value for cell in cells]
            for heading, *cells in sheet.columns
        }
    return tables
