"""Output that no ledger lists, as version 0.1 wrote it, known by its form.

The forms are strict: what has been added to, or saved by another program, is the user's. They describe that
version's files, and do not follow today's.
"""

import csv
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

_KEYS = {
    "fit.json": "format formula n dof scatter loss intervals level rms relative_rms constants correlations published "
    "goodness bootstrap groups sources warnings data command seed versions model",
    "check.json": "format constants formulas claims errata rivals",
}
_FIGURE = r"(data|agreement|residuals|checks|profiles|correlations)\.(svg|pdf)"
_VERSIONS = r"python [^,<]+, fitbench [^,<]+(, \w+ [^,<\s]+)+"
_PAGE = (
    r'<!doctype html>\n<html lang="en">\n<head>\n.*<h2>To reproduce</h2>\n'
    rf"(<dl>\n.*<dd>{_VERSIONS}</dd>\n<dt>Seed</dt>\n<dd>\d+</dd>\n</dl>|<p><code>[^<]*</code> with {_VERSIONS}</p>)"
    r"\n</body>\n</html>"
)
_SUMMARY = (
    r"# The five papers, refitted and checked\n\nWritten by `fitbench report`\. [^\n]+\n\n"
    r"([^\n]+\n|\n)+## Reports\n\n(- \[[\w-]+\]\([\w-]+/report\.html\): [^\n]+\n)+"
)
_SUMMARY_PARAGRAPHS = 24
_SVG = (
    r'<svg width="[\d.]+pt" height="[\d.]+pt" viewBox="[\d. ]+" version="1\.1" xmlns="http://www\.w3\.org/2000/svg">'
    r'<defs><style type="text/css">\*\{stroke-linejoin: round; stroke-linecap: butt\}</style></defs><g>.*</defs></svg>'
)
_TEX = (
    r"\\begin\{tabular\}\{[lr]+\}\n\\hline\nconstant & [^\n]*refit \$\\pm\$ error[^\n]* \\\\\n\\hline\n"
    r"(?P<rows>([^\n]+ \\\\\n)+)\\hline\n\\end\{tabular\}\n"
)
_RESIDUALS = (
    r"source,line,(.*,)?measured,predicted,residual,(published,published_residual,)?"
    r"sigma,studentised,leverage,cooks_distance,outlier(,weight)?\n"
)
_CONSTANTS = "constant,value,stderr,low,high,published,status,tied_to\n"
_BANDS = ("value", "low", "high", "prediction_low", "prediction_high")
_PREDICTION = "(.*,)?" + ",".join(rf"{name}( \[[^,]*\])?" for name in _BANDS) + "\n"
_ONE_RUN = 120  # seconds; a file that is younger than its folder's JSON by more was saved again by someone


def is_output(path: Path) -> bool:
    try:
        if path.parent.name == "figures" and re.fullmatch(_FIGURE, path.name):
            return _is_figure(path) and not _saved_later(path, path.parent.parent)
        if form := _FORMS.get(path.name):
            return form(path) and not _saved_later(path, path.parent)
        return _is_prediction(path)
    except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
        return False


def report_pages(folder: Path) -> list[str]:
    """The folders that the index of an earlier `fitbench report` links to."""
    index = folder / "index.html"
    if not (index.is_file() and is_output(index)):
        return []
    return re.findall(r'<li><a href="([\w-]+)/report\.html">', _text(index))


def _text(path: Path) -> str:
    return path.read_bytes().decode()


def _saved_later(path: Path, folder: Path) -> bool:
    runs = [(folder / name).stat().st_mtime for name in _KEYS if (folder / name).is_file()]
    return bool(runs) and path.stat().st_mtime > max(runs) + _ONE_RUN


def _is_record(path: Path) -> bool:
    text = _text(path)
    record = json.loads(text)
    return " ".join(record) == _KEYS[path.name] and json.dumps(record, indent=1) + "\n" == text


def _fit_in(folder: Path) -> dict[str, Any]:
    """The fit that the folder's other files must agree with, if it is still there."""
    path = folder / "fit.json"
    return json.loads(_text(path)) if path.is_file() and is_output(path) else {}


def _is_page(path: Path) -> bool:
    text = _text(path)
    return bool(re.fullmatch(_PAGE, text, re.S)) and "<!--" not in text


def _is_summary(path: Path) -> bool:
    text = _text(path)
    return text.count("\n\n") + 1 == _SUMMARY_PARAGRAPHS and bool(re.fullmatch(_SUMMARY, text))


def _is_figure(path: Path) -> bool:
    if path.suffix == ".svg":
        return bool(re.fullmatch(_SVG, text := _text(path), re.S)) and "<!--" not in text
    # Matplotlib's, undated, one to three journal columns wide, and with nothing appended by an annotator.
    raw = path.read_bytes()
    return (
        bool(re.search(rb"/MediaBox \[ 0 0 (244\.8|489\.6|734\.4) ", raw))
        and b"/Creator (Matplotlib" in raw
        and b"/CreationDate" not in raw
        and raw.partition(b"\n%%EOF")[2] == b"\n"
    )


def _is_latex(path: Path) -> bool:
    if not (table := re.fullmatch(_TEX, _text(path))):
        return False
    names = [row.partition(" & ")[0] for row in table["rows"].splitlines()]
    if not (constants := _fit_in(path.parent).get("constants")):
        return True
    pairs = zip(names, constants, strict=True)
    return all(set_as == name.replace("_", r"\_") for set_as, name in pairs if re.fullmatch(r"\w+", name, re.A))


def _count_rows(path: Path, header: str, is_sound: Callable[[dict[str, str]], bool]) -> int:
    """The rows of a CSV file, or 0 unless it has this header and every row is as fitbench would write it."""
    with path.open(encoding="utf-8", newline="") as file:
        if not re.fullmatch(header, first := file.readline(100_000)):
            return 0
        names = [name.partition(" [")[0] for name in next(csv.reader([first]))]
        rows = 0
        for cells in csv.reader(file):
            if not is_sound(dict(zip(names, cells, strict=True))):
                return 0
            rows += 1
    return rows


def _cell(number: float | None) -> str:
    return "" if number is None else f"{number:.10g}"


def _is_constants(path: Path) -> bool:
    constants = _fit_in(path.parent).get("constants")

    def is_sound(row: dict[str, str]) -> bool:
        if not constants:
            return row["status"] in ("fitted", "fixed", "undetermined", "at_bound")
        entry = constants[row["constant"]]
        numbers = all(row[key] == _cell(entry[key]) for key in ("value", "stderr", "low", "high", "published"))
        return numbers and (row["status"], row["tied_to"]) == (entry["status"], " ".join(entry["tied_to"]))

    rows = _count_rows(path, _CONSTANTS, is_sound)
    return rows == len(constants) if constants else rows > 0


def _is_residuals(path: Path) -> bool:
    def is_sound(row: dict[str, str]) -> bool:
        measured, predicted, residual = (float(row[key]) for key in ("measured", "predicted", "residual"))
        adds_up = math.isclose(measured, predicted + residual, abs_tol=1e-8 * max(abs(predicted), abs(residual)))
        return adds_up and row["outlier"] in ("true", "false")

    fit, rows = _fit_in(path.parent), _count_rows(path, _RESIDUALS, is_sound)
    return rows == fit["n"] if fit else rows > 0


def _is_prediction(path: Path) -> bool:
    def is_sound(row: dict[str, str]) -> bool:
        value, low, high = (float(row[key] or "nan") for key in _BANDS[:3])
        centred = math.isnan(low + high) or math.isclose(low + high, 2 * value, abs_tol=1e-8 * (abs(low) + abs(high)))
        return centred and row["value"] != "" and all(row[key] == _cell(float(row[key])) for key in _BANDS if row[key])

    return _count_rows(path, _PREDICTION, is_sound) > 0


_FORMS: dict[str, Callable[[Path], bool]] = {
    "fit.json": _is_record,
    "check.json": _is_record,
    "report.html": _is_page,
    "index.html": _is_page,
    "README.md": _is_summary,
    "constants.tex": _is_latex,
    "constants.csv": _is_constants,
    "residuals.csv": _is_residuals,
}
