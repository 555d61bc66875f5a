"""Whether groups of rows need different constants, in a sentence."""

from ...inference.groups import Grouping
from ...messages import listing
from . import text


def sentence(grouping: Grouping, subject: str) -> str:
    """`subject` is in the plural: "The groups by rig"."""
    test = grouping.test
    if grouping.differing:
        names, p = listing(grouping.differing), text.p_value(min(grouping.differing.values()))
        return f"{subject} need different constants: they differ in {names} ({p})."
    if grouping.outcome == "differ" and test:
        return f"{subject} need different constants ({text.p_value(test.p)})."
    unseen = f"{text.figure(100 * grouping.resolution, 2)} %" if grouping.resolution else ""
    if grouping.outcome == "agree":
        within = f", to about {unseen} of the value" if unseen else ""
        return f"{subject} agree within their errors{within}: one set of constants will do."
    fitted = [{name for name, c in group.constants.items() if c.stderr} for group in grouping.groups.values()]
    reason = "each needs more tests" if set.intersection(*fitted) else "they do not determine the same constants"
    return f"{subject} may or may not differ. These data cannot tell: {reason}."
