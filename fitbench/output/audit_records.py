"""Verdicts, printed numbers and campaigns as strict JSON. docs/reference.md describes the keys."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from ..audit.audits import PapersAudit
from ..audit.campaigns import Campaign, CampaignsCheck
from ..audit.printed import Claim
from ..audit.verdicts import FormulaCheck, Verdict
from ..formulas.records import printed_value
from ..inference.analysis import Analysis
from .fit_records import against_published, comparison
from .strict_json import FORMAT, strict
from .words import fit_words


def _verdict(formula: str, verdict: Verdict) -> dict[str, Any]:
    fitted = verdict.fitted
    return {
        "formula": formula,
        "name": verdict.declared.name,
        "published": verdict.declared.published,
        "value": fitted and fitted.value,
        "low": fitted and fitted.low,
        "high": fitted and fitted.high,
        "verdict": verdict.verdict,
        "doubtful": verdict.doubtful,
        "p": verdict.p,
        "reason": "; ".join(filter(None, [fit_words.doubt(verdict), verdict.reason])),
        "other_scatter": verdict.other_scatter,
        "without_row": verdict.without_row,
        "alone": verdict.alone,
        "note": verdict.note,
    }


def _checked_fit(analysis: Analysis) -> dict[str, Any]:
    return {
        "formula": analysis.problem.name,
        "n": analysis.problem.n,
        "scatter": analysis.problem.blocks[0].scatter,
        "rms": analysis.misfit.rms,
        "published_rms": analysis.published_misfit and analysis.published_misfit.rms,
        **against_published(analysis),
        "recommendation": analysis.recommendation.to_dict(),
        "warnings": [warning.to_dict() for warning in analysis.warnings],
    }


def _claim(claim: Claim) -> dict[str, Any]:
    return {
        "id": claim.id,
        "paper": claim.paper,
        "place": claim.place,
        "what": claim.what,
        "printed": printed_value(claim.printed),
        "relation": claim.relation,
        "computed": claim.computed,
        "verdict": claim.verdict,
    }


def campaign(each: Campaign) -> dict[str, Any]:
    numbers = ("rows", "pieces", "bias", "bias_low", "bias_high", "rms", "in_band")
    keys = ("published", "value", "low", "high", "verdict", "doubtful")
    verdicts = [_verdict(each.formula.name, verdict) for verdict in each.verdicts]
    return {
        "name": each.name,
        "formula": each.formula.name,
        **{name: getattr(each, name) for name in numbers},
        "constants": {verdict["name"]: {key: verdict[key] for key in keys} for verdict in verdicts},
        "warnings": [warning.to_dict() for warning in each.warnings],
    }


def campaigns_frame(campaigns: Sequence[Campaign]) -> pd.DataFrame:
    """A row for each campaign, with columns such as k1_value and k1_verdict for each constant."""
    rows = []
    for record in map(campaign, campaigns):
        constants = record.pop("constants")
        del record["warnings"]
        rows.append(record | {f"{name}_{key}": cell for name in constants for key, cell in constants[name].items()})
    numbers = ["bias", "bias_low", "bias_high", "rms", "in_band"]
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["name", "formula", "rows", "pieces", *numbers])
    numbers += [name for name in frame if name.endswith(("_value", "_low", "_high"))]
    return frame.astype(dict.fromkeys(numbers, float))


def audit(result: FormulaCheck | PapersAudit) -> dict[str, Any]:
    """check.json. It has the same keys for both kinds: one formula is written as an audit of that formula only."""
    whole = result if isinstance(result, PapersAudit) else PapersAudit(formulas=(result,))
    tallied = {(formula, verdict.declared.name) for formula, verdict in whole.tally.values()}
    constants = []
    for check in whole.formulas:
        name = check.formula.name
        constants += [_verdict(name, v) | {"tallied": (name, v.declared.name) in tallied} for v in check.verdicts]
    return strict(
        {
            "format": FORMAT,
            "constants": constants,
            "formulas": [_checked_fit(check.analysis) for check in whole.formulas if check.analysis],
            "campaigns": list(map(campaign, result.campaigns)) if isinstance(result, CampaignsCheck) else [],
            "claims": [_claim(claim) for claim in whole.claims],
            "errata": [asdict(erratum) for erratum in whole.errata],
            "rivals": [{"question": question, **comparison(rivals)} for question, rivals in whole.rivals],
        }
    )
