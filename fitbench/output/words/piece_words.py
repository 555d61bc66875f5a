"""What each tested piece loses, in sentences and tables, in the user's own sizes."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...formulas.records import Formula, Variable, word_for
from ...inference.analysis import Analysis
from ...inference.piece_results import PieceValue, TestedPiece
from ...messages import count, listing
from ...uncertainty.piece_curves import PieceCurve
from . import text
from .blocks import TextTable

_LISTED, _SINGLES = 60, 12  # the most pieces in a table, and the most that were read only once


def author(formula: Formula) -> str:
    """Whose formula it is: "Gardel's", or else "the published"."""
    if named := re.match(r"\w+'s\b", formula.title):
        return named[0]
    name, _, year = formula.source.short.rpartition(" ")
    return f"{name}'s" if name and year.isdecimal() and formula.datasets else "the published"


def _amount(number: str, variable: Variable) -> str:
    unit = text.unit(variable.unit)
    return number + (unit if unit in ("", "°") else f" {unit}")


def _short(size: str) -> str:
    return re.sub(r"^d_|_angle$|_radius$", "", size)


def label(piece: TestedPiece) -> str:
    """'orifice 80 mm, cone 120°': its sizes as the user gave them, and the ratios for which there are none."""
    variables, parts = piece.formula.variables, []
    for name, size in piece.sizes.items():
        word = word_for(variables[name], size)
        amount = f"{1000 * size:.4g} mm" if variables[name].unit == "m" else _amount(f"{size:.4g}", variables[name])
        amount = f"about {amount}" if word is None and np.ptp(piece.data.readings[name]) > 0.005 * size else amount
        parts.append(f"{_short(name)} {word or amount}")
    for name, value in piece.piece.items():
        if isinstance(value, str):
            parts.append(f"{name} {value}")
        elif word := word_for(variables[name], value):  # c = 0 is a downstream diameter of "free"
            sized = [other.name for other in variables.values() if other.reading and word in other.words]
            parts.append(f"{_short(sized[0] if sized else name)} {word}")
        elif not ((program := variables[name].derivation) and set(program.names) <= set(piece.sizes)):
            parts.append(f"{name} {_amount(f'{value:.4g}', variables[name])}")
    return ", ".join(dict.fromkeys(parts)) or piece.name


def _rounded(value: float, error: float | None) -> str:
    """To the last digit of its error, of which one is enough from 3 up."""
    return text.by_error(value, error and error * (1 if f"{error:.0e}"[0] in "12" else 10))


def _measured(value: float, error: float | None) -> str:
    return _rounded(value, error) + (f" ± {_rounded(error, error)}" if error else "")


def _compared(own: float, published: float, formula: Formula) -> str:
    """'5.1 % above Gardel's 1.324'. Near zero, where a share means nothing, it gives the difference."""
    if own * published <= 0 or abs(published) <= 0.25 * (formula.s0 or 0):
        gap = f"{text.figure(abs(own - published), 2)} {'above' if own > published else 'below'}"
    else:
        words = ("above", "below") if published > 0 else ("larger in size than", "smaller in size than")
        gap = f"{100 * abs(own / published - 1):.1f} % {words[abs(own) < abs(published)]}"
    return f"{gap} {author(formula)} {text.figure(published, 4)}"


def _difference(own: float, error: float | None, published: float, formula: Formula) -> str:
    gap = _rounded(own - published, error) if error else f"{own - published:.2g}"
    share = f" ({100 * (own / published - 1):+.1f} %)" if published > 0 and not formula.s0 else ""
    return ("" if gap[0] == "-" else "+") + gap + share


def _against_band(piece: TestedPiece) -> str:
    if piece.usual_error is None:
        return "."
    verdict = "within" if piece.ordinary else "more than"
    said = f", which is {verdict} the formula's usual error (±{text.figure(piece.usual_error[piece.furthest], 2)})."
    if piece.untested:
        said += f" That error was established inside the tested range, and your {listing(piece.untested)} "
        said += f"{'is' if len(piece.untested) == 1 else 'are'} outside it."
    return said


def _one_value(piece: TestedPiece, own: PieceValue, subject: str, trend: bool) -> Iterator[str]:
    variables = piece.formula.variables
    declared = variables.get(own.name) or Variable(own.name)
    yield f"{subject} has {own.name} = {_amount(_measured(own.value, own.stderr), declared)}."
    if own.published is not None:
        yield f"That is {_compared(own.value, own.published, piece.formula)}{_against_band(piece)}"
    if trend:
        yield "It is a mean: the readings show a trend, on which see the warning."
    elif at := piece.largest_loss:
        flow, head = (_amount(text.figure(value), variables[name]) for name, value in at.items())
        yield f"At {flow}, your largest flow, it loses {head} of head."


def _sweep(piece: TestedPiece, subject: str, level: float) -> Iterator[str]:
    formula, curve, values = piece.formula, piece.curve, piece.data.values
    response = formula.variables[formula.response]
    swept = [name for name in formula.inputs if name not in piece.piece and np.ptp(values[name])]
    span = listing(f"{name} from {values[name].min():.3g} to {values[name].max():.3g}" for name in swept)
    span, scatter = span and f", for {span}", ""
    if curve and curve.has_errors:
        scatter = _amount(text.figure(piece.own_rms, 2), response)
    if piece.published is None:
        fit = f"follows its own curve of {response.name} to {scatter} (rms)" if scatter else "has too few for a curve"
        yield f"{subject} {fit}{span}."
        return
    off = _amount(text.figure(piece.published_rms, 2), response)
    said = f"{subject} differs from {author(formula)} {response.name} by {off} (rms){span}."
    yield said
    if scatter:
        yield f"Your readings scatter by {scatter} about its own curve."
    row = piece.furthest
    at = {name: float(values[name][row]) for name in swept}
    own, published = float((piece.measured if piece.own is None else piece.own)[row]), float(piece.published[row])
    error = float(curve.bands(at, 1, level)["stderr"][0]) if curve and scatter else None
    where = listing(f"{name} = {value:.3g}" for name, value in at.items())
    yield f"It departs most at {where}, where it has {response.name} = {_measured(own, error)}."
    yield f"That is {_compared(own, published, formula)}{_against_band(piece)}"


def sentences(analysis: Analysis) -> list[str]:
    """What one or two pieces lose, and how far that is from the published formula."""
    said: list[str] = []
    seen, trend = set(), any(w.code == "trend" for w in analysis.warnings) and not analysis.problem.options.with_paper
    for piece in sorted(analysis.tested, key=lambda piece: piece.name):
        kind, facts = piece.formula.fitting.noun, filter(None, [label(piece), count(len(piece.rows), "reading")])
        subject = f"The same {kind}" if piece.name in seen else f"Your {kind} ({', '.join(facts)})"
        seen.add(piece.name)
        said += (
            _one_value(piece, piece.value, subject, trend)
            if piece.value
            else _sweep(piece, subject, analysis.problem.options.level)
        )
    return said


def tally(analysis: Analysis) -> Iterator[str]:
    """How many of the user's pieces the published formula describes as well as it did the paper's."""
    names = {piece.name for piece in analysis.tested if piece.ordinary is not None}
    if names and not analysis.on_paper and not analysis.pieces_lead:
        within = len(names - {piece.name for piece in analysis.tested if piece.ordinary is False})
        pieces = count(len(names), analysis.problem.formulas[0].fitting.noun)
        yield f"Of your {pieces}, {'all' if within == len(names) else within} lie within the formula's usual error."


def table(analysis: Analysis) -> TextTable | None:
    """Where the pieces lead, their own values or curves; otherwise a row for each piece."""
    if analysis.pieces_lead:
        return _own_table(analysis)
    tested, joint = () if analysis.on_paper else analysis.tested, len(analysis.problem.formulas) > 1
    if not 0 < len(tested) <= (_LISTED if any(len(piece.rows) > 1 for piece in tested) else _SINGLES):
        return None
    quantity = tested[0].value.name if tested[0].value and not joint else "value"
    header = [
        tested[0].formula.fitting.noun,
        "response",
        "rows",
        f"{quantity} ± error",
        "published",
        "measured − published",
    ]
    rows = [_summary_row(piece, joint) for piece in tested]
    return TextTable([*header, "published rms", "own rms", "usual error"], rows, "llrrrrrrl").trimmed()


def _summary_row(piece: TestedPiece, joint: bool) -> list[str]:
    value = published = offset = published_rms = own_rms = ""
    if own := piece.value:
        value = _measured(own.value, own.stderr)
        if own.published is not None:
            published, offset = (
                text.figure(own.published, 4),
                _difference(own.value, own.stderr, own.published, piece.formula),
            )
    elif piece.published is not None:
        offset, published_rms = f"{piece.offset:+.2g}", text.figure(piece.published_rms, 2)
    if not own and piece.curve and piece.curve.has_errors:
        own_rms = text.figure(piece.own_rms, 2)
    band = {True: "within", False: "beyond", None: ""}[piece.ordinary]
    band += f"; untested {listing(piece.untested)}" if band and piece.untested else ""
    response = piece.formula.response if joint else ""
    return [label(piece), response, f"{len(piece.rows):,}", value, published, offset, published_rms, own_rms, band]


def _own_table(analysis: Analysis) -> TextTable | None:
    level, rows = analysis.problem.options.level, []
    several = len({piece.name for piece in analysis.tested}) > 1
    for piece in sorted(analysis.tested, key=lambda piece: piece.name):
        curves = [other.curve for other in analysis.tested if other.name == piece.name and other.curve]
        for i, (at, own) in enumerate(piece.points(level)):
            error, published = own.stderr, own.published
            rows.append(
                [
                    label(piece) if several and not i else "",
                    own.name,
                    ", ".join(f"{name} = {setting:.3g}" for name, setting in at.items()),
                    _measured(own.value, error),
                    ""
                    if own.low is None or own.high is None
                    else f"{_rounded(own.low, error)} to {_rounded(own.high, error)}",
                    "" if published is None else _rounded(published, error),
                    "" if published is None else _difference(own.value, error, published, piece.formula),
                    _as_loss(piece.formula, at, curves),
                ]
            )
    header = ["piece", "quantity", "at", "yours ± error", f"{text.percent(level)} interval", "published"]
    return TextTable([*header, "difference", "as a loss"], rows, "lllrrrrl").trimmed() if rows else None


def _as_loss(formula: Formula, at: Mapping[str, float], curves: Sequence[PieceCurve]) -> str:
    """The handbook's K, where the formula file says how it follows from this response and the piece's others."""
    values: dict[str, Array | float] = dict.fromkeys(formula.variables, np.nan)
    for curve in curves:
        values |= {**curve.geometry, **at}
        values[curve.formula.response] = curve.value(values, 1)[0] if curve.covers(values, 1)[0] else np.nan
    with np.errstate(all="ignore"):
        for name, variable in formula.variables.items():
            if variable.derivation and np.isnan(values[name]):
                values[name] = variable.derivation(values)
        for name, answer in formula.answers.items():
            if (program := answer.derivation) and answer.unit == "1" and formula.response in program.names:
                return f"{name} = {text.figure(loss)}" if np.isfinite(loss := float(program(values))) else ""
    return ""
