"""Sizes past which input is refused. docs/files.md states them for users."""

ROWS = 10_000_000
COLUMNS = 2_000
LINE_LENGTH = 100_000
FILE_BYTES = 2**30
WORKBOOK_BYTES = 2**29  # once unpacked
WORKBOOK_CELLS = 50_000_000  # in the rows that hold something, up to their last cell
FORMULA_FILE_BYTES = 2**20
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 100
LITERAL_POWER = 100
GROUPS = 50
KEPT_ROWS = 50_000  # a longer table is not kept after the fit, so its unused columns cannot be plotted
RESAMPLES = 100_000
