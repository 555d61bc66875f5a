"""What each tested piece loses, in sentences and tables, in the user's own sizes."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...formulas.records import Formula, Variable
from ...inference.analysis import Analysis
from ...inference.tested import TestedPiece
from ...messages import count, listing
from . import text
from .blocks import Grid

_LISTED = 40  # of more pieces, the table shows those that depart most
_SINGLES = 12  # pieces read once each are listed up to this number; the residuals show the rest
_POINTS = 5  # at which a curve is tabulated


def noun(formula: Formula) -> str:
    named = re.search(r"\b(tee|throttle)\b", formula.title.lower()) if formula.pieces else None
    return named[1] if named else "test piece"


def author(formula: Formula) -> str:
    """Whose formula it is: "Gardel's", or else "the published"."""
    if named := re.match(r"\w+'s\b", formula.title):
        return named[0]
    name, _, year = formula.source.short.rpartition(" ")
    return f"{name}'s" if name and year.isdecimal() and formula.datasets else "the published"


def _amount(number: str, variable: Variable) -> str:
    unit = text.unit(variable.unit)
    return number + (unit if unit in ("", "°") else f" {unit}")


def label(piece: TestedPiece) -> str:
    """'orifice 80 mm, cone 120°': its sizes as the user gave them, and the ratios for which there are none."""
    variables, parts = piece.formula.variables, []
    for name, size in piece.sizes.items():
        word = next((word for word, value in variables[name].words.items() if value == size), None)
        amount = f"{1000 * size:.4g} mm" if variables[name].unit == "m" else _amount(f"{size:.4g}", variables[name])
        amount = f"about {amount}" if word is None and np.ptp(piece.data.readings[name]) > 0.005 * size else amount
        parts.append(f"{re.sub(r'^d_|_angle$|_radius$', '', name)} {word or amount}")
    for name, value in piece.piece.items():
        if isinstance(value, str):
            parts.append(f"{name} {value}")
        elif not ((program := variables[name].derivation) and set(program.names) <= set(piece.sizes)):
            parts.append(f"{name} {_amount(f'{value:.4g}', variables[name])}")
    return ", ".join(parts) or piece.name


def _rounded(value: float, error: float | None) -> str:
    """To the last digit of its error, of which one is enough from 3 up."""
    return text.by_error(value, error and error * (1 if f"{error:.0e}"[0] in "12" else 10))


def _measured(value: float, error: float | None) -> str:
    return _rounded(value, error) + (f" ± {_rounded(error, error)}" if error else "")


def _per_cent(own: float, published: float, formula: Formula) -> float | None:
    """By how much it is larger in size. None near zero, where a share means nothing."""
    meaningful = own * published > 0 and abs(published) > 0.25 * (formula.s0 or 0)
    return 100 * (own / published - 1) if meaningful else None


def _difference(own: float, error: float | None, published: float, formula: Formula) -> str:
    gap, share = (
        _rounded(own - published, error) if error else f"{own - published:.2g}",
        _per_cent(own, published, formula),
    )
    return ("" if gap[0] == "-" else "+") + gap + (f" ({share:+.1f} %)" if share is not None and not formula.s0 else "")


def _against_band(piece: TestedPiece) -> str:
    if piece.usual_error is None:
        return "."
    verdict = "within" if piece.ordinary else "more than"
    said = f", which is {verdict} the formula's usual error (±{text.figure(piece.usual_error[piece.furthest], 2)})."
    if piece.untested:
        said += f" That error was established inside the tested range, and your {listing(piece.untested)} "
        said += f"{'is' if len(piece.untested) == 1 else 'are'} outside it."
    return said


def _head_loss(piece: TestedPiece) -> Iterator[str]:
    if at := piece.largest_loss:
        variables = piece.formula.variables
        flow, head = (_amount(text.figure(value), variables[name]) for name, value in at.items())
        yield f"At {flow}, your largest flow, it loses {head} of head."


def _one_value(piece: TestedPiece, subject: str) -> Iterator[str]:
    own, formula = piece.value, piece.formula
    assert own
    declared = formula.variables.get(own.name) or Variable(own.name)
    yield f"{subject} has {own.name} = {_amount(_measured(own.value, own.stderr), declared)}."
    if own.published is not None:
        share = _per_cent(own.value, own.published, formula)
        if share is None:
            gap = (
                f"{text.figure(abs(own.value - own.published), 2)} {'above' if own.value > own.published else 'below'}"
            )
        elif own.published > 0:
            gap = f"{abs(share):.1f} % {'above' if share > 0 else 'below'}"
        else:
            gap = f"{abs(share):.1f} % {'larger' if share > 0 else 'smaller'} in size than"
        yield f"That is {gap} {author(formula)} {text.figure(own.published, 4)}{_against_band(piece)}"
    yield from _head_loss(piece)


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
    said = f"{subject} is off {author(formula)} {response.name} by {off} (rms){span}."
    yield said + (f" Its own curve is off by {scatter}." if scatter else "")
    row = piece.furthest
    at = {name: float(values[name][row]) for name in swept}
    own, published = float((piece.measured if piece.own is None else piece.own)[row]), float(piece.published[row])
    error = float(curve.bands(at, 1, level)["stderr"][0]) if curve and scatter else None
    share = _per_cent(own, published, formula)
    size = "" if share is None else f", {abs(share):.1f} % {'larger' if share > 0 else 'smaller'} in size"
    yield (
        f"It departs most at {listing(f'{name} = {value:.3g}' for name, value in at.items())}, with "
        f"{_measured(own, error)} against {_rounded(published, error)}{size}{_against_band(piece)}"
    )


def sentences(analysis: Analysis) -> list[str]:
    """What one or two pieces lose, and how far that is from the published formula."""
    said: list[str] = []
    seen = set()
    for piece in sorted(analysis.tested, key=lambda piece: piece.name):
        kind, facts = noun(piece.formula), filter(None, [label(piece), count(len(piece.rows), "reading")])
        subject = f"The same {kind}" if piece.name in seen else f"Your {kind} ({', '.join(facts)})"
        seen.add(piece.name)
        said += _one_value(piece, subject) if piece.value else _sweep(piece, subject, analysis.problem.options.level)
    return said


def tally(analysis: Analysis) -> Iterator[str]:
    """How many of the user's pieces the published formula describes as well as it did the paper's."""
    names = {piece.name for piece in analysis.tested if piece.ordinary is not None}
    if names and not analysis.on_paper and not analysis.pieces_lead:
        within = len(names - {piece.name for piece in analysis.tested if piece.ordinary is False})
        pieces = count(len(names), noun(analysis.problem.formulas[0]))
        yield f"Of your {pieces}, {'all' if within == len(names) else within} lie within the formula's usual error."


def table(analysis: Analysis) -> Grid | None:
    """Where the pieces lead, their own values or curves; otherwise a row for each piece."""
    if analysis.on_paper:
        return None
    tested, level = analysis.tested, analysis.problem.options.level
    if analysis.pieces_lead:
        several = len({piece.name for piece in tested}) > 1
        rows = [
            ["" if i or not several else label(piece), *row]
            for piece in sorted(tested, key=lambda piece: piece.name)
            for i, row in enumerate(_own_rows(piece, level))
        ]
        header = ["piece", "quantity", "at", "yours ± error", f"{text.percent(level)} interval", "published"]
        return Grid([*header, "difference", "as a loss"], rows, "lllrrrrl").trimmed() if rows else None
    read_once = all(len(piece.rows) == 1 for piece in tested)
    if not tested or (read_once and len(tested) > _SINGLES):
        return None
    if len(tested) > _LISTED:
        tested = tuple(sorted(tested, key=lambda piece: -(piece.published_rms or 0)))
    rows = [_summary_row(piece, len(analysis.problem.formulas) > 1) for piece in tested[:_LISTED]]
    if len(tested) > _LISTED:
        rows.append([f"and {len(tested) - _LISTED} more", *[""] * (len(rows[0]) - 1)])
    quantity = tested[0].value.name if tested[0].value and len(analysis.problem.formulas) == 1 else "value"
    header = [noun(tested[0].formula), "response", "rows", f"{quantity} ± error", "published", "measured − published"]
    return Grid([*header, "published rms", "own rms", "usual error"], rows, "llrrrrrrl").trimmed()


def _summary_row(piece: TestedPiece, joint: bool) -> list[str]:
    own, swept = piece.value, not piece.value and piece.published is not None
    band = {True: "within", False: "beyond", None: ""}[piece.ordinary]
    return [
        label(piece),
        piece.formula.response if joint else "",
        f"{len(piece.rows):,}",
        _measured(own.value, own.stderr) if own else "",
        text.figure(own.published, 4) if own and own.published is not None else "",
        _difference(own.value, own.stderr, own.published, piece.formula)
        if own and own.published is not None
        else f"{piece.offset:+.2g}"
        if swept
        else "",
        text.figure(piece.published_rms, 2) if swept else "",
        text.figure(piece.own_rms, 2) if not own and piece.curve and piece.curve.has_errors else "",
        band + (f"; untested {listing(piece.untested)}" if band and piece.untested else ""),
    ]


def _own_rows(piece: TestedPiece, level: float) -> Iterator[list[str]]:
    formula, curve = piece.formula, piece.curve

    def row(name: str, at: Mapping[str, float], numbers: Sequence[float | None], published: float | None) -> list[str]:
        value, stderr, low, high = numbers
        assert value is not None
        return [
            name,
            ", ".join(f"{input_} = {setting:.3g}" for input_, setting in at.items()),
            _measured(value, stderr),
            f"{_rounded(low, stderr)} to {_rounded(high, stderr)}" if low is not None and high is not None else "",
            "" if published is None else _rounded(published, stderr),
            "" if published is None else _difference(value, stderr, published, formula),
            _as_loss(formula, {**(curve.geometry if curve else {}), **at, name: value}, stderr),
        ]

    if own := piece.value:
        yield row(own.name, {}, (own.value, own.stderr, own.low, own.high), own.published)
    elif curve and len(curve.swept) == 1:
        (name,) = curve.swept
        settings = _round_settings(piece.data.values[name])
        settings = settings[curve.covers({**curve.geometry, name: settings}, len(settings))]
        bands = curve.bands({name: settings}, len(settings), level)
        for i, setting in enumerate(settings.tolist()):
            published = None if piece.published is None else float(formula.evaluate({**curve.geometry, name: setting}))
            numbers = [float(bands[key][i]) for key in ("value", "stderr", "low", "high")]
            yield row(formula.response, {name: setting}, numbers, published)


def _round_settings(values: Array) -> Array:
    """A few round values inside the range that was read; or the readings' own, if there are no more."""
    if len(distinct := np.unique(values)) <= _POINTS:
        return distinct
    low, high = distinct[0], distinct[-1]
    steps = 10 ** np.floor(np.log10((high - low) / _POINTS)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[np.argmin(np.abs((high - low) / steps - _POINTS + 0.5))]
    inner = np.arange(np.ceil(low / step + 0.25), np.floor(high / step - 0.25) + 1) * step + 0.0
    return np.r_[low, inner, high]


def _as_loss(formula: Formula, values: Mapping[str, float], error: float | None) -> str:
    """The handbook's K, where the formula file says how it follows from this response."""
    for name, answer in formula.answers.items():
        program = answer.derivation
        if program and answer.unit == "1" and formula.response in program.names and formula.response in values:
            with np.errstate(all="ignore"):
                loss = float(program(dict.fromkeys(program.names, np.nan) | dict(values)))
            same_size = abs(loss) == abs(values[formula.response])
            return f"{name} = {_rounded(loss, error if same_size else None)}" if np.isfinite(loss) else ""
    return ""
