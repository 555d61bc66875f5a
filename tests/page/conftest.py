import openpyxl
import pandas as pd
import pytest

from browsing import serving
from cases import EXAMPLES


@pytest.fixture(scope="session")
def server(page_extra, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served")) as own:
        yield own


@pytest.fixture(scope="module")
def expect(chromium):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture
def page(chromium, server):
    """At a laptop's size. No test may ask another host for anything, or raise an error in the page."""
    context = chromium.new_context(viewport={"width": 1366, "height": 768})
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    context.set_default_timeout(60_000)
    tab, asked, errors = context.new_page(), [], []
    context.on("request", lambda request: asked.append(request.url))
    tab.on_dialog = lambda dialog: dialog.accept()  # as to "Your work here is not saved"
    tab.on("dialog", lambda dialog: tab.on_dialog(dialog))
    tab.on("pageerror", errors.append)
    tab.on_console = lambda message: message.type == "error" and errors.append(message.text)
    tab.on("console", tab.on_console)
    tab.goto(server.address)
    yield tab
    context.close()
    assert [url for url in asked if not url.startswith(("http://127.0.0.1:", "blob:http://127.0.0.1:", "data:"))] == []
    assert errors == []


@pytest.fixture
def messy(tmp_path):
    """The synthetic rig.csv as a laboratory would keep it: two sheets, a title, its own headers, a remark for a
    reading, a flow without its unit and a line of means."""
    rig = pd.read_csv(EXAMPLES / "rig.csv", comment="#")
    book = openpyxl.Workbook()
    book.active.title = "Calibration"
    for row in (["Gauge", "Reading"], [1, 1.02], [2, 2.01], [3, 3.05]):
        book.active.append(row)
    sheet = book.create_sheet("Run 2")
    sheet.append(["Throttle rig, synthetic readings"])
    sheet.append([])
    sheet.append([*rig.columns[:5], "Meter", "Manometer [kPa]"])
    for row in rig.itertuples(index=False):
        sheet.append(list(row))
    sheet["G8"] = "air in line"
    sheet.append(["Mean", None, None, None, None, 20.0, 14.0])
    book.save(tmp_path / "rig tests.xlsx")
    return tmp_path / "rig tests.xlsx"
