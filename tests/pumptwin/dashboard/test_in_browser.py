import re
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest
from browsing import DESKTOP, PHONE, chromium, visit
from watched import HOSTILE, HOUR_S, START_S, THROTTLED, readings_of, town, watching

from pumptwin.dashboard.server import serve
from pumptwin.telemetry.emulation.broker import built_in_broker
from pumptwin.telemetry.emulation.publisher import publish
from pumptwin.telemetry.readings import Reading, Readings

expect = pytest.importorskip("playwright.sync_api").expect

NOON_S = START_S + 12 * HOUR_S
SIGNS = {
    "overview": "No trouble foreseen",
    "trends": "Expected band",
    "equipment": "Duty now",
    "alarms": "Measured less predicted",
    "ahead": "tower level",
    "service": "None.",
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def readings():
    return readings_of(town(events={"throttled": THROTTLED}), hours=15)


@pytest.fixture(scope="module")
def url(tmp_path_factory, readings):
    with (
        watching(town(), tmp_path_factory.mktemp("data"), readings) as service,
        serve(service) as url,
    ):
        yield url


def test_the_page_follows_the_broker_and_an_alarm_is_acknowledged_by_keyboard(
    browser, tmp_path, readings
):
    with (
        built_in_broker() as broker,
        watching(town(), tmp_path, readings.between(0, NOON_S), broker) as service,
        serve(service) as url,
        visit(browser, url) as page,
    ):
        expect(page.get_by_text("No active alarm")).to_be_visible()
        expect(page.locator("header")).to_contain_text("Broker connected")
        level = page.locator('.label[data-key="node/tower"]')
        before = level.text_content()
        publish(town(), readings.between(NOON_S, NOON_S + 2 * HOUR_S), broker)
        expect(page.locator("header time")).to_have_text("Mon 1 Jun 13:59")
        expect(level).not_to_have_text(before)
        expect(page.locator('.symbol[data-key="link/main"] .badge')).to_be_visible()
        page.get_by_role("link", name="Head loss: main").press("Enter")
        page.get_by_role("button", name="Acknowledge").press("Enter")
        page.keyboard.type(HOSTILE)
        page.keyboard.press("Enter")
        expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
        expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
        expect(page.locator("main")).to_be_focused()
        assert service.alarms()[0]["acknowledged"]


def test_the_page_says_when_the_service_is_gone_and_recovers_by_itself(browser, tmp_path, readings):
    with ExitStack() as first:
        service = first.enter_context(watching(town(), tmp_path, readings.between(0, NOON_S)))
        url = first.enter_context(serve(service))
        with visit(browser, url, allowed=["net::ERR_"]) as page:
            expect(page.get_by_text("No active alarm")).to_be_visible()
            first.close()
            expect(page.get_by_role("alert")).to_contain_text("does not answer")
            expect(page.locator("header")).to_contain_text("Broker unknown")
            with (
                watching(town(name="Edited"), tmp_path, readings.between(NOON_S, 1e10)) as service,
                serve(service, port=urlsplit(url).port),
            ):
                expect(page.get_by_role("link", name="Head loss: main")).to_be_visible()
                expect(page.get_by_role("heading", level=1)).to_have_text("Edited")
                expect(page.get_by_role("alert")).to_be_empty()


def test_a_pump_that_stopped_after_the_last_step_is_stopped_in_every_view(browser, tmp_path):
    gauge = {"unit": "% of span", "range": ["0 m", "8 m"]}
    plant = town(pumps={"P1": {"npsh_allowance": "9 m"}}, sensors={"LT": gauge})
    readings = readings_of(plant, hours=3)
    stop = Readings.of([Reading(readings.time_s[-1] + 20, "XS", 0.0)])
    with watching(plant, tmp_path, readings) as service, serve(service) as url:
        service.preload(stop)
        with visit(browser, url) as page:
            expect(page.get_by_text("P1 short of NPSH in its last run")).to_be_visible()
            level_m = readings.frame()["LT"].dropna().iloc[-1]
            expect(page.get_by_role("row", name="LT")).to_contain_text(f"{level_m:.2f} m")
            page.get_by_role("link", name="Equipment", exact=True).click()
            expect(page.get_by_role("row", name="drives the model")).to_have_count(0)
            expect(page.get_by_role("row", name="P1")).to_contain_text("Stopped")


def test_while_the_service_hangs_ages_go_on_and_nothing_is_claimed(browser, tmp_path, readings):
    with (
        watching(town(), tmp_path, readings.between(0, START_S + HOUR_S)) as service,
        serve(service) as url,
        visit(browser, url, {"width": 375, "height": 800}, allowed=["net::ERR_"]) as page,
    ):
        expect(page.get_by_text("as expected").first).to_be_attached()
        expect(page.get_by_role("link", name="Service")).to_be_in_viewport(ratio=1)
        held = []
        with page.expect_request("**/api/state"):
            page.route("**/api/state", lambda route: held.append(route))
        page.clock.set_fixed_time(datetime.now(UTC) + timedelta(hours=3))
        expect(page.get_by_role("row", name="LT")).to_contain_text("3 h")
        expect(page.locator("header")).to_contain_text("Data unknown")
        page.route("**/api/state", lambda route: route.abort())
        held[0].abort()
        expect(page.get_by_role("alert")).to_contain_text("What you see is 3 h old")
        expect(page.get_by_text(re.compile("as expected|No trouble|No active"))).to_have_count(0)
        for view in ("Equipment", "Look ahead"):
            page.get_by_role("link", name=view, exact=True).click()
            expect(page.locator('nav [aria-current="page"]')).to_have_text(view)
            expect(page.get_by_text("there is no recent state")).to_contain_text("3 h ago")
        page.get_by_role("link", name="Service").click()
        expect(page.get_by_role("row", name="Data")).to_have_text("Dataunknown")


def test_a_what_if_shows_two_futures_and_a_bad_one_its_reason(browser, url):
    with visit(browser, f"{url}/#ahead", allowed=["422"]) as page:
        page.get_by_label("P1").check()
        page.get_by_role("button", name="Compare").click()
        expect(page.get_by_text("tower empty at")).to_be_visible()
        expect(page.locator(".legendtext").first).to_have_text("As things stand")
        page.get_by_text("Set points of lift").click()
        page.get_by_label("Stage 1 stops").fill("1")
        page.get_by_role("button", name="Compare").click()
        expect(page.locator("details .problem")).to_contain_text("Stage 1's stop is 1 m")
        expect(page.get_by_text("tower empty at")).to_have_count(0)


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_every_view_draws_within_the_width_and_names_stay_text(browser, url, viewport):
    with visit(browser, url, viewport) as page:
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Town {HOSTILE}")
        for view, sign in SIGNS.items():
            page.locator(f'nav a[href="#{view}"]').click()
            expect(page.get_by_text(sign).first).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], view
        page.get_by_role("link", name="HTTP API").click()
        expect(page.get_by_text("POST /api/what-if")).to_be_visible()


def test_a_trend_is_zoomed_and_downloaded(browser, url):
    with visit(browser, f"{url}/#trends/LT") as page:
        page.get_by_role("button", name="1 h").click()
        expect(page.get_by_text("14:00 to Mon 1 Jun 15:00")).to_be_visible()
        box = page.locator(".nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + 0.26 * box["width"], box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.51 * box["width"], box["y"] + 50, steps=3)
        page.mouse.up()
        expect(page.get_by_text("14:15 to Mon 1 Jun 14:30")).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("link", name="Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 15


def test_with_a_token_the_browser_s_password_opens_the_whole_page(browser, tmp_path):
    login = {"username": "shift A", "password": "correct horse"}
    with (
        watching(town(), tmp_path) as service,
        serve(service, token=login["password"]) as url,
        visit(browser, url, http_credentials=login) as page,
    ):
        expect(page.get_by_text("Nothing is monitored")).to_be_visible()
        expect(page.get_by_text("no measured state")).to_contain_text("awaits its first")
        expect(page.locator("header")).to_contain_text("Signed in as shift A")
