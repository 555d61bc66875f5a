"""The constants' intervals, campaign by campaign."""

from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.axes import Axes

from ...audit.campaigns import JUDGED, Campaign
from . import interval_plots, style
from .interval_plots import Bar
from .plot import Entry, Plot, sentences

_LINE = 0.62  # of an ordinary line down the side, for each campaign


def _draw(bars: Mapping[str, Mapping[Entry, Bar]], key: Sequence[Entry], axes: Axes) -> None:
    """`bars` has, for each constant, the interval in each campaign that gives one."""
    interval_plots.frame(axes, list(bars), [max(bar.rounding for bar in each.values()) for each in bars.values()])
    for line, each in enumerate(bars.values()):
        for entry, bar in each.items():
            offset = 0.84 * ((key.index(entry) + 0.5) / len(key) - 0.5)
            hollow = bar.word != "contradicted"
            interval_plots.draw_bar(axes, bar, line + offset, entry.colour, entry.marker, hollow=hollow)


def plot(campaigns: Sequence[Campaign], level: float) -> Plot | None:
    """None where no campaign can judge any constant."""
    names = list(dict.fromkeys(campaign.label for campaign in campaigns))
    colours = style.contrasting(len(names))
    key = {
        name: Entry(
            style.shortened(name),
            colours[i % len(colours)],
            style.MARKERS[i % len(style.MARKERS)],
            hollow=True,
            group="campaigns",
        )
        for i, name in enumerate(names)
    }
    bars: dict[str, dict[Entry, Bar]] = {v.declared.name: {} for campaign in campaigns for v in campaign.verdicts}
    for campaign in campaigns:
        for verdict in campaign.verdicts:
            if verdict.word in JUDGED and (bar := interval_plots.bar(verdict.fitted, verdict.word)):
                bars[verdict.declared.name][key[campaign.label]] = bar
    judged = [name for name in bars if bars[name]]
    if not judged:
        return None
    entries = list(key.values())
    lines_each = min(max(1, _LINE * len(names)), 30)
    parts = interval_plots.in_panels(judged, lines_each)
    if any(bar.word == "contradicted" for each in bars.values() for bar in each.values()):
        filled = [Entry("filled: contradicted", style.INK, "o")]
    else:
        filled = []
    return Plot(
        "campaigns",
        sentences("The constants that each campaign can judge alone.", interval_plots.caption(level, published=True)),
        [partial(_draw, {name: bars[name] for name in part}, entries) for part in parts],
        [*entries, *filled],
        size=(4.6 if len(parts) == 1 else 3.6, style.height_for(len(parts[0]) * lines_each)),
        columns=len(parts),
        rigid=True,
    )
