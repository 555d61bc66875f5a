"""A formula with its constants as a file that works without fitbench: a Python module, or a workbook."""
