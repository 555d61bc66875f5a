"""What each tested piece loses, in sentences and tables, in the user's own sizes."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...formulas.records import Formula, Variable, word_for
from ...inference.analysis import Analysis
from ...inference.piece_results import PieceValue, TestedPiece
from ...messages import count, listing
from ..sections import NO_ROWS, Note, Section, Table
from . import answer_words, curve_words, text
from .blocks import TextTable

_LISTED, _SINGLES = 60, 12  # the most pieces in a table, and the most that were read only once


def author(formula: Formula) -> str:
    """Whose formula it is: "Gardel's", or else "the published"."""
    if named := re.match(r"\w+'s\b", formula.title):
        return named[0]
    name, _, year = formula.source.short.rpartition(" ")
    is_the_papers = formula.datasets or any(constant.of_term for constant in formula.constants.values())
    return f"{name}'s" if name and year.isdecimal() and is_the_papers else "the published"


def _short(size: str) -> str:
    return re.sub(r"^d_|_angle$|_radius$", "", size)


def label(piece: TestedPiece) -> str:
    """'orifice 80 mm, cone 120°': its sizes as the user gave them, and the ratios for which there are none."""
    variables, parts = piece.formula.variables, []
    for name, size in piece.sizes.items():
        word = word_for(variables[name], size)
        amount = (
            f"{1000 * size:.4g} mm"
            if variables[name].unit == "m"
            else text.with_unit(f"{size:.4g}", variables[name].unit)
        )
        amount = f"about {amount}" if word is None and np.ptp(piece.data.readings[name]) > 0.005 * size else amount
        parts.append(f"{_short(name)} {word or amount}")
    for name, value in piece.piece.items():
        if isinstance(value, str):
            parts.append(f"{name} {value}")
        elif word := word_for(variables[name], value):  # c = 0 is a downstream diameter of "free"
            sized = [other.name for other in variables.values() if other.reading and word in other.words]
            parts.append(f"{_short(sized[0] if sized else name)} {word}")
        elif not ((program := variables[name].derivation) and set(program.names) <= set(piece.sizes)):
            parts.append(f"{name} {text.with_unit(f'{value:.4g}', variables[name].unit)}")
    return ", ".join(dict.fromkeys([*filter(None, [piece.group_name]), *parts])) or piece.name


def _half_width(own: PieceValue) -> float | None:
    return None if own.low is None or own.high is None else (own.high - own.low) / 2


def _by_piece(analysis: Analysis) -> list[list[TestedPiece]]:
    """For each piece in each group, its record under each formula."""
    records: dict[tuple[str, str | None], list[TestedPiece]] = {}
    for piece in sorted(analysis.tested, key=lambda piece: piece.name):
        records.setdefault((piece.name, piece.group), []).append(piece)
    return list(records.values())


def _counted(analysis: Analysis) -> str:
    """'95 %, scatter only': what a piece's ± stands for."""
    causes = analysis.fit.systematic_names
    counted = f"from {listing(['scatter', *causes])}" if causes else "scatter only"
    return f"{text.percent(analysis.problem.options.level)}, {counted}"


def _compared(own: PieceValue, published: float, formula: Formula) -> str:
    """'5.1 % above Gardel's 1.324'. Near zero, where a share means nothing, it gives the difference."""
    half_width = _half_width(own)
    if _has_share(own.value, published, formula):
        words = ("above", "below") if published > 0 else ("larger in size than", "smaller in size than")
        gap = f"{100 * abs(own.value / published - 1):.1f} % {words[abs(own.value) < abs(published)]}"
    else:
        size = text.difference(own.value, published, half_width).lstrip("+-")
        gap = f"{size} {'above' if own.value > published else 'below'}"
    return f"{gap} {author(formula)} {text.by_band(published, half_width)}"


def _has_share(own: float, published: float, formula: Formula) -> bool:
    return own * published > 0 and abs(published) > 0.25 * (formula.s0 or 0)


def _difference(own: PieceValue, published: float, formula: Formula) -> str:
    gap = text.difference(own.value, published, _half_width(own))
    in_percent = published > 0 and _has_share(own.value, published, formula)
    return f"{gap} ({100 * (own.value / published - 1):+.1f} %)" if in_percent else gap


def _against_band(piece: TestedPiece, own: PieceValue, published: float) -> str:
    if piece.usual_error is None:
        return ""
    usual = float(piece.usual_error[piece.furthest])
    in_percent = _has_share(own.value, published, piece.formula)
    size = f"{100 * usual / abs(published):.1f} %" if in_percent else text.figure(usual, 2)
    return f", and {'within' if piece.ordinary else 'beyond'} the formula's usual error of ±{size}"


def _untested(responses: Sequence[TestedPiece]) -> str:
    """To follow a sentence on the published formula."""
    names = list(dict.fromkeys(name for piece in responses for name in piece.untested))
    if not names:
        return ""
    return f" Your {listing(names)} {'is' if len(names) == 1 else 'are'} outside the range that it was tested in."


def _one_value(piece: TestedPiece, own: PieceValue, subject: str, analysis: Analysis) -> Iterator[str]:
    variables, half_width = piece.formula.variables, _half_width(own)
    declared = variables.get(own.name) or Variable(own.name)
    readings = count(len(piece.rows), "reading")
    value = text.with_unit(text.with_band(own.value, half_width), declared.unit)
    basis = f", on {declared.refers_to}" if declared.refers_to else ""
    yield f"{subject} has {own.name} = {value} ({_counted(analysis) if half_width else readings}){basis}."
    if own.published is not None:
        band = _against_band(piece, own, own.published)
        yield f"That is {_compared(own, own.published, piece.formula)}{band}.{_untested([piece])}"
    if any(w.code == "trend" for w in analysis.warnings) and not analysis.problem.options.with_paper:
        yield f"It is the mean of {readings}, which show a trend: see the warning."
    elif at := piece.largest_loss:
        flow, head = (text.with_unit(text.figure(value), variables[name].unit) for name, value in at.items())
        yield f"It loses {head} of head at {flow}, the largest flow of {readings}."


def _sweep(responses: Sequence[TestedPiece], subject: str, level: float) -> Iterator[str]:
    first, whose = responses[0], author(responses[0].formula)
    values = first.data.values
    swept = [name for name in first.formula.inputs if name not in first.piece and np.ptp(values[name])]
    spans = listing(f"{name} from {values[name].min():.2g} to {values[name].max():.2g}" for name in swept)
    span = f"{', for ' + spans if spans else ''} ({count(len(first.rows), 'reading')})"
    if first.published is None:
        has_curve = first.curve and first.curve.has_errors
        yield f"{subject} {'has a curve of its own' if has_curve else 'has too few readings for a curve'}{span}."
        return
    if any(piece.ordinary is None for piece in responses):
        verdict = f"differs from {whose} {_misfits(responses)}"
    elif all(piece.ordinary for piece in responses):
        verdict = f"follows {whose} formula within its usual error"
    else:
        verdict = f"departs from {whose} formula by more than its usual error"
    yield f"{subject} {verdict}{span}.{_untested(responses)}"
    if (curves := curve_words.tabulate(responses, level)) and (departures := " ".join(curves.departures(whose))):
        yield departures
    elif first.ordinary is not None:  # there is no table to give a size
        yield f"Its readings differ from {whose} {_misfits(responses)}."


def _misfits(responses: Sequence[TestedPiece]) -> str:
    """'h_beta by 0.023 (rms)', of the published formula."""
    sizes = []
    for piece in responses:
        response = piece.formula.variables[piece.formula.response]
        sizes.append(f"{response.name} by {text.with_unit(text.figure(piece.published_rms, 2), response.unit)}")
    return f"{listing(sizes)} (rms)"


def sentences(analysis: Analysis) -> list[str]:
    """What one or two pieces lose, and how far that is from the published formula."""
    said: list[str] = []
    for responses in _by_piece(analysis):
        noun, sizes = responses[0].formula.fitting.noun, label(responses[0])
        subject = f"Your {noun} ({sizes})" if sizes else f"Your {noun}"
        for piece in responses:
            if piece.value:
                said += _one_value(piece, piece.value, subject, analysis)
                subject = f"The same {noun}"
        if swept := [piece for piece in responses if not piece.value]:
            said += _sweep(swept, subject, analysis.problem.options.level)
    return said


def extent(analysis: Analysis) -> str:
    """'10 readings of 1 throttle.'"""
    pieces = _by_piece(analysis)
    readings = sum(max(len(piece.rows) for piece in responses) for responses in pieces)
    number = len({piece.name for piece in analysis.tested})
    return f"{count(readings, 'reading')} of {count(number, analysis.tested[0].formula.fitting.noun)}."


def own_sections(analysis: Analysis) -> Iterator[Section]:
    """The table of one or two pieces: their values, which the finding has given, or their curves."""
    pieces, caption = _by_piece(analysis), f"± is the interval of the true value ({_counted(analysis)})."
    if valued := [piece for responses in pieces for piece in responses if piece.value]:
        yield Table(_values_grid(valued, named=len(pieces) > 1), True, caption, abridged=NO_ROWS)
    tabulated = False
    for responses in pieces:
        swept = [piece for piece in responses if not piece.value]
        if swept and (curves := curve_words.tabulate(swept, analysis.problem.options.level)):
            tabulated = True
            if len(pieces) > 1:
                yield Note([f"Your {swept[0].formula.fitting.noun} ({label(swept[0])}):"], brief=True)
            yield Table(curves.grid(author(swept[0].formula)), brief=True)
            quantities = list(curves.columns)
    if tabulated:
        yield Note([" ".join([caption, *answer_words.conventions(analysis.problem.formulas, quantities)])], brief=True)


def _values_grid(pieces: Sequence[TestedPiece], *, named: bool) -> TextTable:
    rows = []
    for piece in pieces:
        assert piece.value
        name = label(piece) if named else ""
        rows.append([name, piece.value.name, f"{len(piece.rows):,}", *_value_cells(piece), _as_loss(piece)])
    header = ["piece", "quantity", "readings", "yours", "published", "difference", "as a loss"]
    return TextTable(header, rows, "llrrrrl").trimmed()


def _value_cells(piece: TestedPiece) -> list[str]:
    """Its own value, the published one, and their difference."""
    own = piece.value
    assert own
    measured = text.with_band(own.value, _half_width(own))
    if own.published is None:
        return [measured, "", ""]
    return [measured, text.by_band(own.published, _half_width(own)), _difference(own, own.published, piece.formula)]


def details(analysis: Analysis) -> list[str]:
    """How closely the readings of one or two pieces follow the published formula, and their own curves."""
    said = []
    for responses in _by_piece(analysis):
        swept = [piece for piece in responses if not piece.value and piece.published is not None]
        if swept:
            readings = f"The readings ({label(swept[0])})" if len(_by_piece(analysis)) > 1 else "The readings"
            said.append(f"{readings} differ from {author(swept[0].formula)} {_misfits(swept)}.")
        said += [f"{p.formula.response} scatters by {rms} about its own curve." for p in swept if (rms := _own_rms(p))]
    return said


def _own_rms(piece: TestedPiece) -> str:
    """A curve is fitted with weights. Where the published formula is as good, its plain rms may be the larger one."""
    if not (piece.curve and piece.curve.has_errors and piece.own_rms):
        return ""
    return text.figure(piece.own_rms, 2) if piece.own_rms <= (piece.published_rms or np.inf) else ""


def tally(analysis: Analysis) -> Iterator[str]:
    """How many of the user's pieces the published formula describes as well as it did the paper's."""
    names = {piece.name for piece in analysis.tested if piece.ordinary is not None}
    if names and not analysis.on_paper and not analysis.pieces_lead:
        within = len(names - {piece.name for piece in analysis.tested if piece.ordinary is False})
        pieces = count(len(names), analysis.problem.formulas[0].fitting.noun)
        yield f"Of your {pieces}, {'all' if within == len(names) else within} lie within the formula's usual error."


def is_surveyed(analysis: Analysis) -> bool:
    """Whether the user's pieces are few enough for a table."""
    tested = () if analysis.on_paper else analysis.tested
    return 0 < len(tested) <= (_LISTED if any(len(piece.rows) > 1 for piece in tested) else _SINGLES)


def span_of_values(analysis: Analysis) -> str:
    """The least and the largest value in the survey."""
    valued = sorted(((piece.value, piece) for piece in analysis.tested if piece.value), key=lambda pair: pair[0].value)
    least, largest = (
        f"{text.with_band(own.value, _half_width(own))} ({piece.name})" for own, piece in (valued[0], valued[-1])
    )
    return f"{valued[0][0].name} goes from {least} to {largest}; ± is the interval ({_counted(analysis)})."


def survey(analysis: Analysis, *, brief: bool = False) -> list[Section]:
    """A row for each of the user's many pieces."""
    tested, joint = analysis.tested, len(analysis.problem.formulas) > 1
    if not is_surveyed(analysis):
        return []
    quantity = tested[0].value.name if tested[0].value and not joint else "value"
    header = [tested[0].formula.fitting.noun, "response", "rows", quantity, "published", "measured − published"]
    rows = [_summary_row(piece, joint) for piece in tested]
    grid = TextTable([*header, "published rms", "own rms", "usual error"], rows, "llrrrrrrl").trimmed()
    caption = "Each piece's figures come from its own readings alone."
    if any(piece.value and piece.value.stderr for piece in tested):
        caption += f" ± is the interval of the true value ({_counted(analysis)})."
    return [Table(grid, brief, caption)]


def _summary_row(piece: TestedPiece, joint: bool) -> list[str]:
    if piece.value:
        cells = [*_value_cells(piece), "", ""]
    elif piece.published is not None:
        cells = ["", "", f"{piece.offset:+.2g}", text.figure(piece.published_rms, 2), _own_rms(piece)]
    else:
        cells = ["", "", "", "", _own_rms(piece)]
    band = {True: "within", False: "beyond", None: ""}[piece.ordinary]
    band += f"; untested {listing(piece.untested)}" if band and piece.untested else ""
    return [label(piece), piece.formula.response if joint else "", f"{len(piece.rows):,}", *cells, band]


def _as_loss(piece: TestedPiece) -> str:
    """The handbook's K, where the formula file says how it follows from the piece's one value."""
    formula = piece.formula
    if not (piece.curve and piece.value):
        return ""
    values = dict.fromkeys(formula.variables, np.nan) | {**piece.curve.geometry, formula.response: piece.value.value}
    for name in answer_words.loss_coefficients(formula):
        program = formula.answers[name].derivation
        if program and formula.response in program.names:
            with np.errstate(all="ignore"):
                loss = float(program({**values, **formula.assumes}))
            return f"{name} = {text.figure(loss)}" if np.isfinite(loss) else ""
    return ""
