"""The report as Chromium lays it out."""

import shutil
import subprocess

import pytest

import fitbench


@pytest.fixture(scope="module")
def result(campaign):
    """With one misread row, for a warning."""
    return fitbench.fit("tee-branch", campaign.assign(h_beta=campaign["h_beta"] + (campaign.index == 20)))


@pytest.fixture(scope="module")
def page(chromium, result):
    tab = chromium.new_page()
    tab.set_content(result.to_html())
    return tab


@pytest.mark.slow
def test_a_laptops_first_screen_holds_the_finding_the_gravest_warning_and_the_figure(page, result):
    page.set_viewport_size({"width": 1366, "height": 768})
    for part in (".finding", ".warning", "#data .panels"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 768, part
    gravest = result.warnings[0].text
    assert page.inner_text(".warning").split()[1:] == gravest.split()
    assert page.locator("h2").all_inner_texts() == ["Test pieces", "Residuals", "Formula", "Appendix"]


@pytest.mark.slow
def test_on_a_phone_nothing_runs_off_the_side_and_residuals_stay_in_pairs(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.locator(".fitted").evaluate("box => box.scrollWidth <= box.clientWidth")
    published, refit = (page.locator("#residuals .panels > svg").nth(i).bounding_box() for i in (0, 1))
    assert published["y"] == refit["y"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_checks_and_long_tables_are_folded_on_screen_and_open_in_print(page, tmp_path):
    assert not page.locator("#checks").is_visible() and not page.locator("table.dense").is_visible()
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    printed = subprocess.run(
        ["pdftotext", tmp_path / "report.pdf", "-"], capture_output=True, check=True
    ).stdout.decode()
    assert "normal quantile" in printed and "Cook’s D" in printed and "SHA-256" in printed


@pytest.mark.slow
def test_three_panels_keep_their_size_in_a_narrow_window_and_the_terms_are_one_click_away(chromium, campaign):
    tab = chromium.new_page(viewport={"width": 986, "height": 664})  # the frame of `fitbench serve` on a laptop
    three = campaign.assign(h_beta=campaign["h_beta"] + (campaign.index == 20)).query("phi != 0.69")
    tab.set_content(fitbench.fit("tee-branch", three).to_html())
    panel = tab.locator("#data .panels > svg").last.bounding_box()
    assert panel["width"] > 2.75 * 96 and panel["y"] + panel["height"] < 664  # no smaller than it was drawn
    assert tab.locator(".warning").bounding_box()["y"] < panel["y"]
    assert not tab.locator("#terms").is_visible()
    tab.get_by_role("link", name="Terms").click()
    assert tab.locator("#terms").is_visible()
