"""The `predict` command that gives a fit's best answer, with one of its own rows as the example."""

from pathlib import PurePath

import numpy as np

from ...formulas.records import word_for
from ...inference.analysis import Analysis
from ...messages import command_line
from ...observations.records import REYNOLDS

_FOLDER = "myfit"


def hint(analysis: Analysis, saved_in: str | None) -> str:
    """Nothing for a fit that should not be used. It must be stored, unless the published formula is best."""
    chosen, problem = analysis.recommendation, analysis.problem
    if chosen.reason == "suspect_data" or (chosen.warning and chosen.warning.code == "poor_fit"):
        return ""
    own_curves = any(predictor.piece_curves for predictor in analysis.predictors)
    as_published = chosen.use == "published" or (not problem.free and not problem.options.fixed)
    opening = "To predict"
    if as_published and not (own_curves or saved_in) and len(problem.published) == len(problem.constants):
        words = [problem.spec or problem.name, *_example(analysis)]
    else:
        opening += "" if saved_in else f", save this fit by adding --out {_FOLDER}, and then"
        stored = str(PurePath(saved_in or _FOLDER, "fit.json"))
        words = [stored, *_example(analysis), *(["--use", "best"] if chosen.use or own_curves else [])]
    return f"{opening}: {command_line(['fitbench', 'predict', *words])}"


def _example(analysis: Analysis) -> list[str]:
    """NAME=VALUE for the middle row, by its rig readings where it has them; and the sweep of a single piece."""
    block = analysis.problem.blocks[0]
    data, formulas, row = block.data, analysis.problem.formulas, len(block.data) // 2
    if analysis.pieces_lead and (own_fit := analysis.tested[0].fit) and analysis.tested[0].value:
        on_plateau = analysis.tested[0].rows[own_fit.used]
        row = min(on_plateau[len(on_plateau) // 2], len(data) - 1)
    variables = {name: variable for formula in formulas for name, variable in formula.variables.items()}
    values = {n: v[row] for b in analysis.problem.blocks[::-1] for n, v in b.data.values.items() if len(v) > row}
    needed = [name for formula in formulas for name in (*formula.inputs, *formula.pieces) if name in values]
    needed = [name for name in needed if name != block.formula.by]
    given: dict[str, str] = {}

    def typed(name: str, value: float) -> str:
        if np.isinf(value) and (word := word_for(variables[name], value)):
            return word
        return f"{value:.6g}{'' if variables[name].unit in (None, '1') else variables[name].unit}"

    curve = analysis.tested[0].curve if analysis.pieces_lead and len({p.name for p in analysis.tested}) == 1 else None
    for name in (*needed, block.formula.response):
        variable = variables[name]
        sources = variable.derivation.names if variable.derivation else ()
        read = [source for source in sources if source in data.readings]
        if curve and curve.swept == (name,):
            given[name] = "{:.6g}:{:.6g}:11".format(*curve.ranges[name])
        elif name == block.formula.response or (read and len(read) == len(sources)):
            given |= {source: typed(source, data.readings[source][row]) for source in read}
        elif not (variable.default and variable.default(values) == values[name]):
            given[name] = typed(name, values[name])
    if block.formula.adds_to and block.formula.reference and set(block.formula.reference.variables) <= set(given):
        given.pop(REYNOLDS, None)  # typed, it would stay as it is when the flow is changed
    if (by := block.formula.by) and by in data.labels and not (by in variables and variables[by].derivation):
        given[by] = data.labels[by][row]
    return [f"{name}={value}" for name, value in given.items()]
