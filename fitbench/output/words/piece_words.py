"""What each tested piece loses, in sentences and tables, in the user's own sizes."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...formulas.records import Formula, Variable, word_for
from ...inference.analysis import Analysis
from ...inference.piece_results import TestedPiece
from ...inference.piece_values import PieceValue
from ...messages import count, listing
from ..sections import NO_ROWS, Note, Section, Table
from . import answer_words, budget_words, curve_words, text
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


def _by_piece(analysis: Analysis) -> list[list[TestedPiece]]:
    """For each piece in each group, its record under each formula and in each direction."""
    records: dict[tuple[str, str | None], list[TestedPiece]] = {}
    for piece in sorted(analysis.tested, key=lambda piece: (piece.name, piece.reverse)):
        records.setdefault((piece.name, piece.group), []).append(piece)
    return list(records.values())


def _counted(analysis: Analysis) -> str:
    """'95 %, scatter only': what a piece's ± stands for."""
    causes = [budget_words.in_words(name, analysis) for name in analysis.fit.systematic_names]
    counted = f"from {listing(['scatter', *causes])}" if causes else "scatter only"
    return f"{text.percent(analysis.problem.options.level)}, {counted}"


def _compared(own: PieceValue, published: float, formula: Formula) -> str:
    """'5.1 % above Gardel's 1.324'. Near zero, where a share means nothing, it gives the difference."""
    half_width = own.half_width
    if _has_share(own.value, published, formula):
        words = ("above", "below") if published > 0 else ("larger in size than", "smaller in size than")
        gap = f"{100 * abs(own.value / published - 1):.1f} % {words[abs(own.value) < abs(published)]}"
    else:
        size = text.difference(own.value, published, half_width).lstrip("+-")
        gap = f"{size} {'above' if own.value > published else 'below'}"
    return f"{gap} {author(formula)} {text.by_band(published, half_width)}"


def _has_share(own: float, published: float, formula: Formula) -> bool:
    return own * published > 0 and abs(published) > 0.25 * (formula.s0 or 0)


def _in_percent(own: PieceValue, published: float, formula: Formula) -> str:
    """To follow a difference, where a share means something."""
    has_share = published > 0 and _has_share(own.value, published, formula)
    return f" ({100 * (own.value / published - 1):+.1f} %)" if has_share else ""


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
    """An empty `subject` is for the reverse flow of the piece just described."""
    declared = piece.formula.variables.get(own.name) or Variable(own.name)
    value = text.with_unit(text.with_band(own.value, own.half_width), declared.unit)
    velocity = _velocity(piece, own)
    if subject:
        counted = _counted(analysis) if own.half_width else count(len(piece.rows), "reading")
        direction, basis = " in reverse" if piece.reverse else "", velocity and f", on {velocity}"
        yield f"{subject} has {own.name} = {value}{direction} ({counted}){basis}."
    else:
        value += "" if own.half_width else f" ({count(len(piece.rows), 'reading')})"
        yield f"In reverse it has {own.name} = {value}{velocity and ', on the same velocity'}."
    if own.published is not None:
        band = _against_band(piece, own, own.published)
        yield f"That is {_compared(own, own.published, piece.formula)}{band}.{_untested([piece])}"
    if own.half_width:
        yield f"It {', and '.join(filter(None, [_plateau(piece), _largest_loss(piece)]))}."


def _velocity(piece: TestedPiece, own: PieceValue) -> str:
    """The one that the piece's coefficient refers to, in words."""
    if not piece.constant:
        return piece.formula.variables[own.name].refers_to
    if piece.passage and np.ptp(diameters := piece.passage[1]) < 0.01 * diameters.mean():
        return f"the velocity in {1000 * diameters.mean():.4g} mm"
    return ""


def _reynolds_range(piece: TestedPiece) -> str:
    """'166,000 to 511,000'; empty if it is not known."""
    ends = (piece.reynolds.low, piece.reynolds.high) if piece.reynolds else ()
    return " to ".join(dict.fromkeys(f"{float(f'{end:.3g}'):,.0f}" for end in ends))


def _readings_used(piece: TestedPiece) -> str:
    """'8 of 12', or '12' where all are used."""
    used, rows = piece.reynolds.rows if piece.reynolds else len(piece.rows), len(piece.rows)
    return f"{used:,} of {rows:,}" if used < rows else f"{rows:,}"


def _plateau(piece: TestedPiece) -> str:
    """What follows 'It', on the readings that a piece's one value rests on."""
    readings = count(len(piece.rows), "reading").replace(f"{len(piece.rows):,}", _readings_used(piece))
    if not piece.reynolds:
        return f"rests on {readings}"
    if piece.reynolds.plateau:
        return f"is constant from Re = {_reynolds_range(piece)} ({readings})"
    if piece.fit and piece.fit.drifts:
        return f"reaches no plateau at Re = {_reynolds_range(piece)} ({readings}; a gauge's zero can look the same)"
    return f"was read at Re = {_reynolds_range(piece)} only ({readings}), which cannot show a change with Re"


def _largest_loss(piece: TestedPiece) -> str:
    """'loses 3.23 m at 33.9 l/s'."""
    itself = piece.scaled(1.0)
    if not itself:
        return ""
    flow = f"{text.figure(1000 * itself.flow)} l/s" if itself.flow < 1 else f"{text.figure(itself.flow)} m³/s"
    return f"loses {text.figure(itself.head_loss)} m at {flow}"


def _sweep(responses: Sequence[TestedPiece], subject: str, level: float) -> Iterator[str]:
    first, whose = responses[0], author(responses[0].formula)
    values = first.data.values
    swept = [name for name in first.formula.inputs if name not in first.piece and np.ptp(values[name])]
    spans = listing(f"{name} from {values[name].min():.2g} to {values[name].max():.2g}" for name in swept)
    reynolds = f", Re = {_reynolds_range(first)}" if first.reynolds else ""
    span = f"{', for ' + spans if spans else ''} ({count(len(first.rows), 'reading')}{reynolds})"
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
    crowded = sum(bool(piece.value) for piece in analysis.tested) > 2  # each value then gets one line, not three
    for responses in _by_piece(analysis):
        noun, sizes = responses[0].formula.fitting.noun, label(responses[0])
        subject = f"Your {noun} ({sizes})" if sizes else f"Your {noun}"
        for piece in responses:
            if piece.value:
                follows_forward = piece.reverse and piece is not responses[0]
                lines = list(_one_value(piece, piece.value, "" if follows_forward else subject, analysis))
                said += [" ".join(lines)] if crowded or follows_forward else lines
                subject = f"The same {noun}"
        said += filter(None, [budget_words.prototype_sentence(responses)])
        if swept := [piece for piece in responses if not piece.value]:
            said += _sweep(swept, subject, analysis.problem.options.level)
    return said


def _directions(pieces: Sequence[Sequence[TestedPiece]]) -> list[tuple[Sequence[TestedPiece], bool]]:
    return [(records, way) for records in pieces for way in {piece.reverse for piece in records}]


def distinction(analysis: Analysis, piece: TestedPiece) -> str:
    """What tells this record from the others of the result: its sizes, its group, its direction."""
    tested = analysis.tested
    parts = [piece.group_name]
    if len({other.name for other in tested}) > 1:
        parts = [label(piece)]
    if any(other.reverse for other in tested):
        parts.append(piece.direction)
    if piece.value and len(analysis.problem.formulas) > 1:
        parts.append(piece.value.name)
    return ", ".join(filter(None, parts))


def extent(analysis: Analysis) -> str:
    """'10 readings of 1 throttle.'"""
    pieces = _by_piece(analysis)
    readings = sum(max(len(p.rows) for p in records if p.reverse == way) for records, way in _directions(pieces))
    number = len({piece.name for piece in analysis.tested})
    return f"{count(readings, 'reading')} of {count(number, analysis.tested[0].formula.fitting.noun)}."


def own_sections(analysis: Analysis) -> Iterator[Section]:
    """The table of one or two pieces: their values, which the finding has given, or their curves."""
    pieces, caption = _by_piece(analysis), f"± is the interval of the true value ({_counted(analysis)})."
    if valued := [piece for responses in pieces for piece in responses if piece.value]:
        yield Table(_values_grid(valued, analysis), True, _values_caption(valued, analysis), abridged=NO_ROWS)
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


def _values_grid(pieces: Sequence[TestedPiece], analysis: Analysis) -> TextTable:
    """As a certificate has them, with U and its coverage factor; rounded as the finding is."""
    rows, quantities, losses = [], set(), set()
    for piece in pieces:
        own = piece.value
        assert own
        measured, *compared = _value_cells(piece)
        k = f"{own.uncertainty.k:.2f}" if own.uncertainty else ""
        loss = next(iter(piece.as_losses(analysis.problem.options.level)), None)
        as_loss = text.with_band(loss.value, loss.half_width) if loss else ""
        used = [_reynolds_range(piece), _readings_used(piece)]
        rows.append([distinction(analysis, piece), measured, k, *used, *compared, as_loss])
        quantities.add(own.name)
        losses |= {loss.name} if loss else set()
    quantity, as_loss = (" or ".join(sorted(names)) for names in (quantities, losses))
    whose = author(pieces[0].formula).removeprefix("the ")
    header = ["", f"{quantity} ± U", "coverage factor", "Re", "readings used", whose, "difference", as_loss]
    return TextTable(header, rows, "lrrrrrrr").trimmed()


def _values_caption(pieces: Sequence[TestedPiece], analysis: Analysis) -> str:
    first = pieces[0]
    assert first.value
    said = [f"± is the interval of the true value ({_counted(analysis)})."]
    if any(piece.reverse for piece in pieces) and first.formula.reversal:
        said.append(f"{first.value.name} is on {_velocity(first, first.value) or 'one velocity'} in either direction.")
        said.append(first.formula.reversal.note if first.published is not None else "")
    return " ".join(filter(None, said))


def _value_cells(piece: TestedPiece) -> list[str]:
    """Its own value, the published one, and their difference."""
    own = piece.value
    assert own
    measured = text.with_band(own.value, own.half_width)
    if own.published is None:
        return [measured, "", ""]
    gap = text.difference(own.value, own.published, own.half_width) + _in_percent(own, own.published, piece.formula)
    return [measured, text.by_band(own.published, own.half_width), gap]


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
        f"{text.with_band(own.value, own.half_width)} ({piece.name})" for own, piece in (valued[0], valued[-1])
    )
    velocity, *others = {_velocity(piece, own) for own, piece in valued}
    basis = f", on {velocity}" if velocity and not others else ""
    return f"{valued[0][0].name} goes from {least} to {largest}{basis}; ± is the interval ({_counted(analysis)})."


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
    name = f"{label(piece)}, reverse".removeprefix(", ") if piece.reverse else label(piece)
    return [name, piece.formula.response if joint else "", f"{len(piece.rows):,}", *cells, band]
