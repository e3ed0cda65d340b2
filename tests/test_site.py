"""The site must build without a warning, and work from a file with no network."""

import shutil
from pathlib import Path

import pytest

import epitraffic as et

ROOT = Path(__file__).parents[1]


@pytest.mark.filterwarnings("ignore:.myst_parser")
def test_the_site_is_searched_offline(tmp_path):
    build = pytest.importorskip("sphinx.cmd.build", reason="the site needs the extra docs")
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    assert build.main(["-q", "-W", "-c", str(ROOT / "docs"), str(ROOT), str(tmp_path)]) == 0
    with playwright.sync_playwright() as driver:
        page, requested = driver.chromium.launch(executable_path=chromium).new_context(offline=True).new_page(), []
        page.on("request", lambda request: requested.append(request.url))
        page.goto((tmp_path / "index.html").as_uri())
        page.fill(".sidebar-search", "load_results")
        page.press(".sidebar-search", "Enter")
        page.click("#search-results a[href*='api.html#epitraffic.load_results']")
        page.wait_for_url("**/api.html*")
        assert "An unfinished or damaged folder" in page.inner_text("article")
        assert [name for name in et.__all__ if not page.locator(f"[id='epitraffic.{name}']").count()] == []
    assert all(url.startswith(tmp_path.as_uri()) for url in requested)
