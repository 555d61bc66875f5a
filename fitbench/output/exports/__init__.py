"""A formula with its constants as a file that works without fitbench. A new format is a module and a row of FORMATS."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ...messages import InputError, listing


@dataclass(frozen=True)
class ExportFormat:
    description: str  # in a sentence
    label: str  # on the page's link
    module: str  # of this package, with a function content(functions, version)

    def content(self, functions: Any, version: str) -> bytes:
        """The file for these Functions. The module loads late, so that --help waits for no library."""
        return bytes(import_module(f".{self.module}", __name__).content(functions, version))


FORMATS = {
    ".py": ExportFormat("a Python module", "Python module", "python_module"),
    ".xlsx": ExportFormat("a workbook", "Excel workbook", "spreadsheet"),
}
CHOICES = listing((f"{each.description} ({suffix})" for suffix, each in FORMATS.items()), word="or")


def format_for(path: Path) -> ExportFormat:
    if path.suffix.lower() not in FORMATS:
        message = f"An export is {CHOICES}, and {path.name} is neither. Rename it."
        raise InputError(message, code="unknown_suffix", option="--out")
    return FORMATS[path.suffix.lower()]
