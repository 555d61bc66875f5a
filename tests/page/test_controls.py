"""Every declared option has its control in the page."""

import re
from urllib.parse import urlencode

import pytest

from cases import EXAMPLES
from fitbench.options import OPTIONS
from fitbench.page import choices, sessions, view
from fitbench.page.cache import Cache
from fitbench.page.form import Form

# These have a field for each variable, leg or constant. A published formula is refitted by pressing Fit.
FIELDS = {"col": "col.flow", "tap": "tap.upstream.1", "free": "free.k3", "bounds": "low.k3", "refit": "use"}
FIELDS |= {"fixed": "value.k3", "start": "value.k3"}


@pytest.fixture(scope="module")
def pages():
    uploads = Cache(2)
    keys = [uploads.put(sessions.File(name, (EXAMPLES / "rig.csv").read_bytes())) for name in ("a.csv", "b.csv")]
    states = [
        {"formula": "throttle", "tab": "plan"},
        {"formula": "throttle", "tab": "predict"},
        {"formula": "(typed)", "equation": "y = a*x"},
        {"formula": "throttle", "tab": "table"},
        {"sheet": "1"},
    ]
    rendered = []
    for state in states:
        form = Form(urlencode({"source": "(upload)", "upload": keys, **state}, doseq=True))
        rendered.append(view.render("workbench.html", choices.from_form(form, uploads), Cache(1)))
    return rendered


def test_every_option_has_a_control(pages):
    controls = {name for html in pages for name in re.findall(r' name="([^"]+)"', html)}
    assert [name for name in OPTIONS if FIELDS.get(name, name) not in controls] == []


def test_no_other_element_has_the_id_of_an_options_control(pages):
    for html in pages:
        assert [name for name in OPTIONS if html.count(f' id="{name}"') > 1] == []
