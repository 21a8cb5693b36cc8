import numpy as np
import pytest
import SimpleITK as sitk
from browser import chromium, opened, pixels
from commands import write_pair

import itk_regext as rx
from itk_regext._demo import make_pair

NAME = "<script>alert(1)<script>\"'><img src=x onerror=alert(2)>{{7*7}}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    fixed, moving = write_pair(folder, size=48, dimension=3)
    result = rx.register(fixed, moving.rename(folder / f"{NAME}.nii.gz"))
    return result, result.save(folder / "out")


def _gap(first, second):
    return np.abs(first - second).mean()


def _flicker(page, row):
    """How much a row changes from the fixed to the moving image."""
    page.locator("[name=blend]").fill("0")
    fixed = pixels(page.locator(row))
    page.get_by_role("button", name="Toggle").click()
    assert page.locator("[name=blend]").input_value() == "100"
    return _gap(fixed, pixels(page.locator(row)))


def test_the_controls_change_the_pictures(browser, saved):
    with opened(browser, saved[1] / "report.html") as page:
        as_given, after = _flicker(page, "#before"), _flicker(page, "#after")
        page.locator("[name=before]").select_option("affine")
        assert 0 < after < _flicker(page, "#before") < as_given

        grey = pixels(page.locator("#before"))
        page.locator("[name=mode]").select_option("checkerboard")
        assert _gap(grey, pixels(page.locator("#before"))) > 0.5
        page.locator("[name=mode]").select_option("colours")
        coloured = pixels(page.locator("#before"))
        assert np.ptp(coloured, axis=-1).mean() > 3 * np.ptp(grey, axis=-1).mean()

        middle = pixels(page.locator("#jacobian"))
        page.locator("[name=slice]").fill("0")
        assert _gap(middle, pixels(page.locator("#jacobian"))) > 2


def test_a_files_name_stays_text(browser, saved):
    with opened(browser, saved[1] / "report.html") as page:
        assert NAME in page.locator("h1").inner_text()
        assert NAME in page.title()
        assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
        assert page.locator(".warning").count() == 0
        assert page.locator("polyline").count() == len({row.level for row in saved[0].history})


def test_the_page_leads_with_the_verdict_and_says_what_was_chosen(browser, saved):
    with opened(browser, saved[1] / "report.html") as page:
        assert page.locator("h1 + .verdict.good").inner_text().startswith("Verdict: good")
        for name in ("method", "measure", "reason"):
            assert saved[0].settings[name] in page.locator("#choice").inner_text()


def test_a_notebook_shows_the_same_working_page(browser, saved, tmp_path):
    result, folder = saved
    (tmp_path / "cell.html").write_text(
        result._repr_html_() + rx.load(folder)._repr_html_(), "utf-8"
    )
    with opened(browser, tmp_path / "cell.html") as page:
        assert len(page.frames) == 3
        for frame in page.frames[1:]:
            frame.get_by_role("button", name="Toggle").click()
            assert frame.locator("[name=blend]").input_value() == "0"
            assert frame.locator("#after svg").count() == 3


def test_a_colour_pair_with_folds_leads_with_the_warning(browser, tmp_path):
    grey = sitk.Cast(sitk.Clamp(make_pair(64, 2).fixed, lowerBound=0), sitk.sitkUInt8)
    red = sitk.Compose(grey, grey // 3, grey // 3)
    folding = sitk.GetImageFromArray(
        np.random.default_rng(0).normal(0, 4, (*grey.GetSize()[::-1], 2)), isVector=True
    )
    folding.CopyInformation(grey)
    rx.register(red, red, initial=folding, iterations=0).save(tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert "folds" in page.locator("h1 + .verdict").inner_text()
        assert page.locator(".good").count() == 0
        assert _flicker(page, "#after") > 1
        redness, greenness, _ = pixels(page.locator("#after")).mean(axis=(0, 1))
        assert redness > 2 * greenness
