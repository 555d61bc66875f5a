"""reports/README.md: the audit at a glance, for reading in the repository."""

from collections.abc import Mapping, Sequence

from ...audit.audits import PapersAudit
from ..words import audit_words, comparison_words, fit_words
from ..words.blocks import TextTable

_KEY_FIGURES = ("throttle", "tee-dividing-branch", "tee-combining-run")


def markdown(audit: PapersAudit, folders: Mapping[str, str], elsewhere: Sequence[str]) -> str:
    """`folders` gives the title of each report by its folder. `elsewhere` is what other campaigns come to."""
    rows = [
        [
            formula,
            v.declared.name,
            str(v.declared.printed),
            fit_words.refit(v.fitted),
            fit_words.interval(v.fitted),
            v.word,
            fit_words.doubt(v),
        ]
        for formula, v in audit.tally.values()
        if v.fitted and fit_words.interval(v.fitted) not in ("", "unknown")
    ]
    verdicts = TextTable(
        ["formula", "constant", "published", "refit ± error", "95 % interval", "verdict", "what a doubt hangs on"],
        rows,
        "llrrr",
    )
    differences, sentence = audit_words.largest_differences(audit)
    parts = [
        "# The five papers, refitted and checked",
        "Written by `fitbench report`. [index.html](index.html) has every verdict and printed number, and "
        "[check.json](check.json) the same for programs.",
        f"{audit_words.headline(audit)} {audit_words.fragile(audit)}",
        audit_words.overview(audit).markdown(),
        "## Other laboratories",
        f"{' '.join(elsewhere)} See [their page](laboratories/report.html).",
        "## Constants",
        f"{audit_words.RULE} Listed here are those that have an interval.",
        verdicts.markdown(),
        audit_words.NOT_INDEPENDENT,
        "## Published formula against refit",
        audit_words.better_refits(audit),
        audit_words.joint_tests(audit).markdown(),
        *(f"![{folders[name]}]({name}/figures/data.svg)\n\n{folders[name]} (`{name}`)." for name in _KEY_FIGURES),
        "## Printed numbers",
        sentence,
        differences.markdown(),
        "## Errata",
        audit_words.errata(audit).markdown(),
        "## Rivals",
        "\n".join(f"- {question}. {comparison_words.preference(rivals)}" for question, rivals in audit.rivals),
        "## Reports",
        "\n".join(f"- [{folder}]({folder}/report.html): {title}" for folder, title in folders.items()),
    ]
    return "\n\n".join(parts) + "\n"
