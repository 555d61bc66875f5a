"""The sections of a prediction: sentences for one case, and one table for several."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ... import warning_codes
from ...formulas.records import Variable
from ...messages import Diagnostic
from ...prediction.predictions import BANDS, Prediction, column_name
from ..sections import Document, Finding, Heading, Note, Section, Table
from . import answer_words, text
from .blocks import TextTable

Case = Mapping[str, Any]
Column = tuple[str, list[str]]  # its header and its cells
_BASIS = "basis of the row"  # no variable can have this name


def document(result: Prediction) -> Document:
    frame = cases(result, answer_words.ROWS)
    shown = _quantities(result, frame)
    glossary = [f"{name}: {variable.meaning}." for name, variable in result.answers.items()]
    remarks = [note for note in result.notes if note not in glossary]
    reversal = result.formulas[0].reversal
    if reversal and reversal.note and any(_declared(result)[name].reverse for name in shown):
        remarks.append(reversal.note)
    sections: list[Section]
    if len(frame) == 1:
        sections = [Finding(_sentences(result, frame.to_dict("records")[0], shown))]
        remarks = [" ".join([*answer_words.conventions(result.formulas, []), *remarks])]
    else:
        sections = [Table(_grid(result, frame, shown), brief=True)]
        if more := answer_words.more_rows(result):
            sections.append(Note([more], brief=True, hint="--out FILE.csv or --json gives all rows."))
        remarks[:0] = [*_basis(result, frame), " ".join(answer_words.conventions(result.formulas, shown))]
    sections += [
        Note(list(filter(None, remarks)), brief=True, hint=" ".join(result.hints)),
        Heading("In full"),
        *map(Table, _full_grids(result, frame)),
        Note([*(note for note in result.notes if note in glossary), *answer_words.bands(result)]),
    ]
    return Document(title="Prediction", sections=sections, warnings=warnings(result))


def warnings(result: Prediction) -> Sequence[Diagnostic]:
    """One for each cause."""
    return warning_codes.bearing(warning_codes.ranked(result.warnings), on_constants=True)


def cases(result: Prediction, most: int | None = None) -> pd.DataFrame:
    """One row for each set of inputs, with each response under its own name.

    Formulas that do not share their inputs, as those of dividing and of combining flow, keep a row each.
    """
    rows = result.with_words().assign(**{_BASIS: result.bases}).reset_index(drop=True)
    if "basis_input" in rows:
        rows["basis"] = rows.pop("basis_input")
    elif "basis" not in _declared(result) or "basis" in (formula.response for formula in result.formulas):
        rows = rows.drop(columns="basis", errors="ignore")
    size = len(rows) // len(result.formulas)
    parts = []
    for position, formula in enumerate(result.formulas):
        part = rows.iloc[position * size : (position + 1) * size].iloc[:most].reset_index(drop=True)
        names = {"value": formula.response} | {band: f"{formula.response}_{band}" for band in BANDS}
        if len(result.formulas) > 1:
            part = part.drop(columns="response").assign(**formula.assumes)
        parts.append(part.rename(columns=names))
    merged = parts[0]
    for formula, part in zip(result.formulas[1:], parts[1:], strict=True):
        if formula.assumes != result.formulas[0].assumes or formula.response in merged:
            return pd.concat(parts, ignore_index=True)
        basis = merged[_BASIS].where(merged[_BASIS] != "piece", part[_BASIS])
        merged = merged.combine_first(part)[list(dict.fromkeys([*merged, *part]))].assign(**{_BASIS: basis})
    return merged


def _declared(result: Prediction) -> dict[str, Variable]:
    return result.variables | {formula.response: formula.variables[formula.response] for formula in result.formulas}


def _coefficients(result: Prediction, frame: pd.DataFrame) -> list[str]:
    names = dict.fromkeys(name for formula in result.formulas for name in answer_words.loss_coefficients(formula))
    return [name for name in names if name in frame and frame[name].notna().any()]


def _is_k_table(result: Prediction) -> bool:
    """A fitting with several paths is described by a K for each, and its formulas' responses come second."""
    return len(answer_words.loss_coefficients(result.formulas[0])) > 1


def _quantities(result: Prediction, frame: pd.DataFrame) -> list[str]:
    """What the brief form shows, the most wanted first. Ratios, velocities and variants of K are details."""
    if result.solved:
        return [result.solved]
    losses = _coefficients(result, frame)
    responses = list(dict.fromkeys(formula.response for formula in result.formulas))
    declared = {name for formula in result.formulas for name in formula.answers}
    uncertain = [name for name in result.answers if f"{name}_low" in frame and frame[name].notna().any()]
    heads = [name for name in uncertain if name not in declared or result.answers[name].unit != "1"]
    if _is_k_table(result) and losses:
        complete = len(losses) > 1 and frame[losses].notna().all(axis=None)
        return [*losses, *heads, *([] if complete and len(responses) > 1 else responses)]
    backwards = [name for name in uncertain if result.answers[name].reverse]
    return [*heads, *responses, *([] if set(backwards) & set(heads) else backwards), *losses]


def _band(case: Case, name: str) -> tuple[float, float] | None:
    """That of a tested piece's true value; otherwise that of a new piece or reading. Whichever is known, if one is."""
    bands = [(case[f"{name}_{low}"], case[f"{name}_{high}"]) for low, high in (BANDS[:2], BANDS[2:])]
    known = [band for band in bands if any(map(math.isfinite, band))]
    if not known:
        return None
    return known[0] if case[_BASIS] == "piece" else known[-1]


def _rounded(case: Case, name: str) -> tuple[str, str]:
    """The value and its band, with the digits that the band allows."""
    value = case[name]
    if not math.isfinite(value):
        return "", ""
    if not (band := _band(case, name)):
        return (f"{value:z.6g}", "") if case[_BASIS] == "published" else (f"{value:z.4g}", "no band")
    half_width = min(abs(end - value) for end in band if math.isfinite(end))
    # One digit of the band will do only where that leaves the value three.
    rounded = (
        text.by_band if len(text.by_band(abs(value), half_width).replace(".", "").lstrip("0")) > 2 else text.by_error
    )
    ends = (rounded(end, half_width) if math.isfinite(end) else "open" for end in band)
    return rounded(value, half_width), " to ".join(ends)


def _amount(case: Case, name: str, variable: Variable) -> str:
    """'1.07 m (0.98 to 1.16)'."""
    value, band = _rounded(case, name)
    return text.with_unit(value, variable.unit) + (f" ({band})" if band else "")


def _sentences(result: Prediction, case: Case, shown: Sequence[str]) -> list[str]:
    """The heads, then the coefficients; or for a tee the other way round. The first line says what they rest on."""
    declared = _declared(result)
    shown = [name for name in shown if math.isfinite(case[name])]
    lines: dict[bool, list[str]] = {}
    for name in shown:
        variable, amount = declared[name], _amount(case, name, declared[name])
        follows_forward = variable.reverse and name.removesuffix("_reverse") in shown
        phrase = f"in reverse {amount}" if follows_forward else f"{name} = {amount}"
        if variable.refers_to and not _is_k_table(result):
            phrase += f" on {variable.refers_to}"
        leads = (
            name in answer_words.loss_coefficients(result.formulas[0]) if _is_k_table(result) else variable.unit == "1"
        )
        lines.setdefault(leads, []).append(phrase)
    first, *rest = ["; ".join(phrases) for phrases in lines.values()]
    if result.solved and (wanted := _wanted(result)) in case:
        first += f" gives {wanted} = {text.with_unit(f'{case[wanted]:.6g}', declared[wanted].unit)}"
    if _is_k_table(result) and (velocity := declared[shown[0]].refers_to):
        first += f", on {velocity}"
    return [f"{first}.", *(f"{line}." for line in rest), *_basis(result, pd.DataFrame([case]))]


def _wanted(result: Prediction) -> str:
    return result.formulas[0].response if result.wanted in (None, "value") else str(result.wanted)


def _basis(result: Prediction, frame: pd.DataFrame) -> list[str]:
    """'By Gardel 1962; the 95 % band is for a new throttle.' Nothing for a bare equation."""
    formula, level = result.formulas[0], text.percent(result.level)
    new_piece = f"a new {formula.fitting.noun}"
    published = formula.source.short and f"By {formula.source.short}"
    if result.published_band:
        published += f"; the {level} band is for {new_piece}"
    elif formula.constants:  # which may have been typed, and then are no author's
        published = "These constants come without errors, so there is no band"
    said = {
        "piece": f"From your {formula.fitting.noun}'s own readings; the {level} band is for its true value",
        "refit": f"From the refit; the {level} band is for {new_piece if result.by_piece else 'one new measurement'}",
        "published": published,
    }
    bases = list(dict.fromkeys(frame[_BASIS]))
    if len(bases) == 1:
        return [f"{said[bases[0]]}."] if said[bases[0]] else []
    return [" ".join(f"{basis.capitalize()}: {said[basis][:1].lower()}{said[basis][1:]}." for basis in bases)]


def _keys(result: Prediction, frame: pd.DataFrame) -> list[str]:
    """The inputs that tell the cases apart, and any value solved for.

    A ratio or a default is left out where the others do that without it.
    """
    declared = _declared(result)
    inputs = [column_name(name) for formula in result.formulas for name in formula.inputs]
    assumed = [name for formula in result.formulas for name in formula.assumes if name in frame]
    in_order = [*inputs, *result.readings] if _is_k_table(result) else [*result.readings, *inputs]
    given = dict.fromkeys([*assumed, *in_order])
    keys = [name for name in given if name != result.solved and frame[name].nunique() > 1]
    for name in reversed(inputs):
        variable, others = declared[name], [key for key in keys if key != name]
        sources = variable.derivation.names if variable.derivation else ()
        follows = variable.default or (set(sources) & set(result.readings) and not _is_k_table(result))
        if name in keys and follows and (result.solved or _distinct(frame, others) == _distinct(frame, keys)):
            keys = others
    wanted = [_wanted(result)] if result.solved and _wanted(result) in frame else []
    return list(dict.fromkeys([*keys, *wanted]))


def _distinct(frame: pd.DataFrame, names: list[str]) -> int:
    return len(frame[names].drop_duplicates()) if names else 1


def _grid(result: Prediction, frame: pd.DataFrame, shown: Sequence[str]) -> TextTable:
    """What varies, then the values. Their bands follow each; in a table of K they follow them all."""
    declared, records, level = _declared(result), frame.to_dict("records"), text.percent(result.level)
    columns, bands = _as_given(result, frame, _keys(result, frame)), []
    for name in shown:
        values, ends = zip(*(_rounded(case, name) for case in records), strict=True)
        columns.append((answer_words.headed(name, declared[name]), list(values)))
        if _is_k_table(result) and not result.solved:
            bands.append((f"{name}, {level}", list(ends)))
        else:
            columns.append((f"{level} band", list(ends)))
    return _side_by_side([*columns, *bands, *_bases(frame)])


def _full_grids(result: Prediction, frame: pd.DataFrame) -> Iterator[TextTable]:
    """Any solution first; then every input, with the responses; then the answers that have bands, two in a table."""
    keys = _as_given(result, frame, _keys(result, frame))
    if result.solved:
        solution = _with_both_bands(result, frame, [result.solved])
        yield _side_by_side([*keys, *solution])
        keys.append(solution[0])
    swept = [name for name in result.readings if frame[name].nunique() > 1]
    inputs = [column_name(name) for formula in result.formulas for name in formula.inputs]
    exact = [name for name in result.answers if f"{name}_low" not in frame]
    responses = _with_both_bands(result, frame, dict.fromkeys(formula.response for formula in result.formulas))
    yield _side_by_side(
        [*_as_given(result, frame, [*swept, *inputs]), *responses, *_as_given(result, frame, exact), *_bases(frame)]
    )
    answers = [name for name in result.answers if name not in exact and frame[name].notna().any()]
    for first in range(0, len(answers), 2):
        yield _side_by_side([*keys, *_with_both_bands(result, frame, answers[first : first + 2])])


def _as_given(result: Prediction, frame: pd.DataFrame, names: Iterable[str]) -> list[Column]:
    declared = _declared(result)
    return [
        (answer_words.headed(name, declared.get(name)), [answer_words.given(cell) for cell in frame[name]])
        for name in dict.fromkeys(names)
    ]


def _with_both_bands(result: Prediction, frame: pd.DataFrame, names: Iterable[str]) -> list[Column]:
    level, columns = text.percent(result.level), list[Column]()
    for name in names:
        headers = (answer_words.headed(name, _declared(result)[name]), f"{level} confidence", f"{level} prediction")
        cells = zip(*(_in_full(case, name) for case in frame.to_dict("records")), strict=True)
        columns += zip(headers, map(list, cells), strict=True)
    return columns


def _in_full(case: Case, name: str) -> list[str]:
    """A value and its two bands. A published value keeps its digits, to be checked against the paper."""
    value, is_published = case[name], case[_BASIS] == "published"
    if not math.isfinite(value):
        return ["", "", ""]
    low, high, *single = (end if math.isfinite(end) else None for end in (case[f"{name}_{band}"] for band in BANDS))
    absent = "" if is_published or any(single) else "unknown"
    bands = [absent if ends == [None, None] else text.interval(value, *ends) for ends in ([low, high], single)]
    error = (high - low) / 4 if high is not None and low is not None else None
    return [f"{value:.6g}" if is_published else text.by_error(value, error), *bands]


def _bases(frame: pd.DataFrame) -> list[Column]:
    return [("basis", list(frame[_BASIS]))] if frame[_BASIS].nunique() > 1 else []


def _side_by_side(columns: Sequence[Column]) -> TextTable:
    header, cells = zip(*columns, strict=True)
    return TextTable(header, list(zip(*cells, strict=True)), "r" * len(header)).trimmed()


def k_sheet(result: Prediction) -> pd.DataFrame | None:
    """For a workbook's first sheet: what varies and each K, then the other columns, with one row for each case."""
    if result.solved or not _is_k_table(result):
        return None
    frame = cases(result).rename(columns={_BASIS: "basis"})
    if not (losses := _coefficients(result, frame)):
        return None
    leading = [*(_keys(result, frame) or result.formulas[0].inputs[-1:]), *losses]
    bands = [f"{name}_{band}" for name in losses for band in BANDS]
    if len(result.formulas) == 1:  # it keeps the names that the other sheet has
        frame = result.with_words().reset_index(drop=True)
    order = [name for name in dict.fromkeys([*leading, *bands, *frame]) if frame[name].notna().any()]
    sheet = frame[order].rename(columns={name: f"{name} [{unit}]" for name, unit in result.units.items()})
    notes = [*answer_words.conventions(result.formulas, losses), *_basis(result, cases(result))]
    return sheet.assign(notes=[" ".join(notes), *[""] * (len(sheet) - 1)])
