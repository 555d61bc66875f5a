"""plan, and its result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from ..formulas.lookup import FormulaLike
from ..inference.assembly import Data
from ..options import PlanOptions, spelled_out
from ..output import answer_records, provenance
from ..output.files import table_files
from ..output.provenance import Provenance
from ..output.sections import Document
from ..output.words import plan_words
from ..planning import plan as planning
from ..planning import prior
from .base_result import Outcome
from .fits import options_for

if TYPE_CHECKING:
    from ..output.html.reports import Material


class PlanResult(Outcome):
    """The next test pieces, as `fitbench.plan` returns them."""

    def __init__(self, plan: planning.Plan, origin: Provenance) -> None:
        super().__init__(origin, plan.known.tables, plan.warnings)
        self._plan = plan

    @property
    def finding(self) -> tuple[str, ...]:
        return (*super().finding, *plan_words.notes(self._plan))

    @property
    def pieces(self) -> pd.DataFrame:
        """What to build: one row for each piece, numbered from 1."""
        return self._plan.pieces

    @property
    def sizes(self) -> pd.DataFrame:
        """The same pieces by their diameters and angles, as far as `range` or the tests in hand give a scale."""
        return self._plan.sizes

    @property
    def rows(self) -> pd.DataFrame:
        """What to measure: the inputs of each reading, under the number of its piece."""
        return self._plan.rows

    @property
    def constants(self) -> pd.DataFrame:
        """Each free constant's present value, and its standard error before and after; NaN where it has none."""
        frame = pd.DataFrame.from_dict(self.to_dict()["constants"], orient="index")
        return frame.astype(float).rename_axis("constant")

    @property
    def efficiency(self) -> float:
        """The least share that this plan reaches of the best one's information."""
        return self._plan.efficiency

    def sheet(self, *, readings: bool = False) -> pd.DataFrame:
        """The rows, with empty columns for the response or for its rig readings. Filled in, `fit` reads it."""
        return planning.blank_sheet(self._plan, readings=readings)

    def save(self, path: str | os.PathLike[str], *, readings: bool = False, force: bool = False) -> None:
        """Write the sheet as .csv or .xlsx. One that has been filled in is replaced only if `force` is set."""
        table_files.write(Path(path), self.sheet(readings=readings), self._provenance.inputs, force=force)

    def to_dict(self) -> dict[str, Any]:
        return answer_records.plan(self._plan, plan_words.notes(self._plan), self.command)

    def _document(self) -> Document:
        return plan_words.document(self._plan)

    def _material(self) -> "Material":
        from ..output.html import reports

        return reports.of_plan(self._plan)


@spelled_out
def plan(formula: FormulaLike, data: Data = None, **options: Unpack[PlanOptions]) -> PlanResult:
    """Choose the next test pieces, given the tests in `data`; with none, from nothing.

    Parameters
    ----------
    formula : str, path or Formula
        A name from the catalogue, a formula file or an equation.
    data : path, DataFrame, dict or a list of them, optional
        The tests in hand.
    **options
        `tests`, `range`, `for_`, and the keywords of the fit that is to follow. Under `range`, a tuple (low, high)
        is a span and a list holds the only values that can be had.

    Returns
    -------
    PlanResult
    """
    origin = provenance.record("plan", formula, data, options, PlanOptions)
    tests, requested, target = options.pop("tests", None), options.pop("range", None), options.pop("for_", None)
    tests = 10 if tests is None else tests
    requested = {} if requested is None else requested
    planning.check(tests, requested)
    known = prior.prior_knowledge(formula, data, options_for(data, options), requested)
    return PlanResult(planning.make(known, tests, requested, target), origin)
