"""The one Jinja set-up, for the reports and for the page."""

from typing import Any

import jinja2

from ...messages import count
from ..words import text


def environment(package: str, **options: Any) -> jinja2.Environment:
    """For the templates of a package. Those of the reports are also found, as "report/NAME"."""
    reports = jinja2.PrefixLoader({"report": jinja2.PackageLoader("fitbench.output.html")})
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), reports]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        **options,
    )
    templates.filters.update(visible=text.visible, unit=text.unit, counted=count)
    return templates
