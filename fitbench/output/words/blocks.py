"""A table of text, which the terminal, HTML, Markdown and LaTeX each lay out in their way."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import latex, text


@dataclass(frozen=True)
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str = ""  # l or r for each column; l where it runs out

    def right(self, column: int) -> bool:
        return self.align[column : column + 1] == "r"

    def trimmed(self) -> "TextTable":
        """Without the columns that are empty in every row."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        align = "".join("r" if self.right(i) else "l" for i in kept)
        return TextTable([self.header[i] for i in kept], [[row[i] for i in kept] for row in self.rows], align)

    def markdown(self) -> str:
        rule = ["--:" if self.right(i) else "---" for i in range(len(self.header))]
        header, *rows = ([text.markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))

    def latex(self) -> str:
        header, *rows = (" & ".join(map(latex.escaped, row)) + r" \\" for row in (self.header, *self.rows))
        columns = "".join("r" if self.right(i) else "l" for i in range(len(self.header)))
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join(lines) + "\n"
