import pytest

from tests.live.browsing import chromium
from tests.live.short_runs import odd_run, short_run  # noqa: F401
from tests.needs import need_module, need_program


@pytest.fixture(scope="module")
def browser():
    need_module("playwright")
    with chromium(need_program("chromium", "chromium-browser", "google-chrome")) as opened:
        yield opened


@pytest.fixture
def page(browser):
    """A tab, in which no script may fail, break the page's policy, or reach another origin."""
    tab, faults, hosts = browser.new_page(viewport={"width": 1280, "height": 720}), [], set()
    tab.set_default_timeout(60_000)
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog.dismiss()))
    tab.on("console", lambda said: "net::ERR_" in said.text or faults.append(said.text))
    tab.on("request", lambda request: hosts.add(request.url.split("/")[2]))
    yield tab
    tab.close()
    assert not faults
    assert len(hosts) == 1
