"""list, show and template."""

import io
import json
import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import bundled
from ..messages import listing
from .arguments import ForceFlag, JsonFlag, OutCsv, check_csv

if TYPE_CHECKING:
    from ..formulas.records import Formula, Variable
    from ..output.printing import Block


def list_all(as_json: JsonFlag = False) -> None:
    """List the formulas and the datasets."""
    from ..formulas import papers

    formulas = [
        {"name": name, "title": entry["title"], "paper": paper, "data": entry.get("data", [])}
        for paper in papers.FILES
        for name, entry in papers.content(paper)["formulas"].items()
    ]
    datasets = [{"name": name, "title": resource["title"]} for name, resource in bundled.resources().items()]
    if as_json:
        print(json.dumps({"format": 1, "formulas": formulas, "datasets": datasets}, indent=1))
        return
    sections = {}
    for paper in papers.FILES:
        sections[papers.content(paper)["source"]["short"]] = [entry for entry in formulas if entry["paper"] == paper]
    sections["Datasets of the papers"] = [entry for entry in datasets if not bundled.is_campaign(entry["name"])]
    sections["Datasets of other campaigns"] = [entry for entry in datasets if bundled.is_campaign(entry["name"])]
    width = max(len(entry["name"]) for entry in (*formulas, *datasets))
    for heading, entries in sections.items():
        print(heading)
        for entry in entries:
            remark = " (needs your data)" if entry.get("data") == [] else ""
            print(f"  {entry['name']:{width}}  {entry['title']}{remark}")
    print("\nfitbench show NAME tells more; fitbench fit NAME refits a formula.")


def show(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A formula, a .toml file or a dataset.")],
    as_json: JsonFlag = False,
) -> None:
    """Show a formula with its constants, or a dataset."""
    from ..output import printing

    record, blocks = _dataset(name) if name in bundled.resources() else _formula(name)
    if as_json:
        print(json.dumps(record, indent=1))
    else:
        printing.show(blocks)


def _dataset(name: str) -> tuple[dict[str, Any], list["Block"]]:
    """As JSON, and for the terminal."""
    from ..output.printing import Line
    from ..output.words.blocks import TextTable

    resource, rows = bundled.resources()[name], bundled.rows(name)
    columns = [[each["name"], each.get("unit", ""), each["description"]] for each in resource["schema"]["fields"]]
    blocks: list[Block] = [Line(f"{name}: {resource['title']}", "bold"), resource["description"]]
    blocks += [f"Source: {', '.join(source.values())}" for source in resource.get("sources", ())]
    blocks += ["", TextTable(["column", "unit", "meaning"], columns)]
    blocks += ["", TextTable(list(rows[0]), [list(row.values()) for row in rows])]
    return {"format": 1, **resource, "rows": rows}, blocks


def _formula(name: str) -> tuple[dict[str, Any], list["Block"]]:
    """As JSON, and for the terminal."""
    from ..formulas import lookup
    from ..output.printing import Line
    from ..output.words import formula_words

    formula = lookup.declared(name, list(bundled.resources()))
    blocks: list[Block] = [Line(f"{formula.name}: {formula.title}", "bold"), "", Line(formula.equation, indent=2)]
    blocks += [Line(f"{part} = {text}", indent=4) for part, text in formula.definition_texts.items()]
    blocks += ["", formula_words.variables(formula), ""]
    if readings := formula_words.readings(formula):
        blocks += [f"From rig readings, with units in their headers: {'; '.join(readings)}.", ""]
    if formula.legs:
        blocks += [f"Taps can stand on the legs {listing(formula.legs)}.", ""]
    if formula.constants:
        blocks += [formula_words.constants(formula), ""]
    blocks += filter(None, [*formula_words.remarks(formula), formula.source.convention])
    blocks += [f"Data: {formula_words.data(formula)}. Default scatter: {formula.scatter}."]
    if citation := formula_words.citation(formula):
        blocks.append(f"Source: {citation}")
    return formula_words.record(formula), blocks


def template(
    name: Annotated[str, typer.Argument(metavar="FORMULA", help="A catalogue name or a .toml file.")],
    readings: Annotated[bool, typer.Option("--readings", help="Columns for diameters, flows and heads.")] = False,
    taps: Annotated[bool, typer.Option("--taps", help="Columns for diameters, flows and piezometer taps.")] = False,
    out: OutCsv = None,
    force: ForceFlag = False,
) -> None:
    """Write a CSV sheet to fill in."""
    from ..formulas import lookup
    from ..hydraulics import blank_sheets
    from ..output import printing, provenance
    from ..output.files import table_files, writing
    from ..output.words.blocks import TextTable

    check_csv(out)
    formula = lookup.declared(name)
    columns = blank_sheets.variables(formula, readings=readings, taps=taps)
    headers = [blank_sheets.header(variable) for variable in columns]
    sheet = table_files.csv_line(headers)
    if out:
        writing.write_file(out, sheet, provenance.inputs([name]), force=force)
    elif isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.buffer.write(sheet.encode())  # bound for a file, whose headers must not be spelled out
    else:
        print(sheet, end="")
    sys.stdout.flush()
    meanings = [[header, variable.meaning] for header, variable in zip(headers, columns, strict=True)]
    notes = _how_to_fill_in(name, formula, columns, readings=readings, taps=taps)
    printing.show([TextTable(["column", "meaning"], meanings), *notes], sys.stderr)


def _how_to_fill_in(
    name: str, formula: "Formula", columns: Sequence["Variable"], *, readings: bool, taps: bool
) -> list[str]:
    notes = ["Add one row for each test. Change a unit in its header if yours differs."]
    if optional := [each for each in formula.inputs if formula.variables[each].default]:
        notes.append(f"Optional: {listing(optional)}; see fitbench show {name}.")
    if taps:
        notes.append(
            "Put each tap's true distance in its header, in diameters (@20D) or as a length (@0.5m), and delete the "
            "taps that you do not have. Read all heads above one level."
        )
        if any(math.inf in variable.words.values() for variable in columns):
            notes[-1] += " For a free jet that level is the orifice's axis."
        if formula.reversal:
            notes.append("Give a reverse flow a minus sign. A row at zero flow checks the gauges' zeros.")
    elif formula.legs:
        notes.append("--taps gives the columns for piezometer readings, from which fitbench removes the friction.")
    if not (readings or taps) and any(variable.derivation for variable in columns):
        notes.append("--readings gives the columns for raw rig readings instead.")
    return notes
