"""An operator's and an engineer's jobs, in Chromium, with readings from a real broker."""

import asyncio
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from browsing import PHONE, chromium, visit
from servers import Mosquitto, wait_for
from watched import THROTTLED, readings_of, town, watching

import pumptwin
from pumptwin.dashboard.server import serve
from pumptwin.telemetry.emulation.publisher import publish

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@contextmanager
def live(plant, readings, folder, token=None):
    """A dashboard whose last ten minutes of readings came through Mosquitto."""
    last_s = float(readings.time_s[-1])
    with (
        Mosquitto(folder / "broker") as broker,
        watching(plant, folder, readings.between(0, last_s - 600), broker.url) as service,
        serve(service, token=token) as url,
    ):
        publish(plant, readings.between(last_s - 600, last_s + 1), broker.url)
        wait_for(lambda: service.now_s() >= last_s)
        yield url, broker


@pytest.fixture
def throttled(tmp_path):
    readings = readings_of(town(events={"x": THROTTLED}), hours=20)
    with live(town(), readings, tmp_path) as (url, _):
        yield url


def test_with_the_broker_stopped_nothing_is_shown_as_live(browser, tmp_path):
    with (
        live(town(), readings_of(town(), 4), tmp_path) as (url, broker),
        visit(browser, url) as page,
    ):
        expect(page.get_by_text("No trouble foreseen")).to_be_visible()
        expect(page.locator("header")).to_contain_text("Data flowing")
        broker.stop()
        expect(page.locator("header")).to_contain_text("Data interrupted")
        expect(page.get_by_role("alert")).to_contain_text("The last reading came")
        for claim in ("No trouble foreseen", "as expected"):
            expect(page.get_by_text(claim)).to_have_count(0)
        expect(page.locator('.label[data-key="node/tower"] .stale').first).to_contain_text(" m)")
        for view in ("Equipment", "Look ahead"):
            page.get_by_role("link", name=view).click()
            expect(page.get_by_text("there is no recent state")).to_be_visible()
        page.get_by_role("link", name="Service").click()
        expect(page.get_by_role("cell", name="Connection refused")).to_be_visible()
        expect(page.get_by_text("Errno")).to_have_count(0)


def test_an_outage_and_a_baseline_are_entered_and_undone(browser, throttled):
    def press(name):
        page.get_by_role("button", name=name, exact=True).press("Enter")

    def fit(since):
        press("Renew the baseline")
        page.get_by_label("Healthy since").fill(since)
        page.keyboard.press("Enter")

    with visit(browser, f"{throttled}/#alarms") as page:
        fit("2026-06-01T03:00")
        expect(page.get_by_role("dialog")).to_contain_text("The plant changed within these")
        expect(page.get_by_role("button", name="Adopt it")).to_have_count(0)
        page.keyboard.press("Escape")
        fit("2026-06-01T13:00")
        expect(page.get_by_text("The new baseline")).to_be_visible()
        press("Adopt it")
        press("Go back to it")
        press("Go back")
        expect(page.get_by_text("Went back to the plant file's baseline")).to_be_visible()
        press("Enter an outage")
        press("Log it")
        expect(page.get_by_text("It depends on these entries")).to_be_visible()
        page.get_by_role("link", name="Overview").press("Enter")
        expect(page.locator('.label[data-key="link/P1"]')).to_contain_text("out of service")
        expect(page.get_by_text("But XS reads on")).to_be_visible()
        press("Withdraw P1 out of service")
        press("Withdraw")
        expect(page.get_by_text("Entries in force")).to_have_count(0)


def test_a_trial_says_what_was_tried_and_goes_when_it_no_longer_fits(browser, throttled):
    with visit(browser, f"{throttled}/#ahead") as page:
        compare, tried = page.get_by_role("button", name="Compare"), page.get_by_text("Tried:")
        page.get_by_text("Set points of lift").click()
        page.get_by_label("Stage 1 starts").fill("0.5")
        page.get_by_label("Stage 1 stops").fill("1")
        compare.click()
        expect(page.get_by_text("stage 1 of lift starts at 0.5 m and stops at 1 m")).to_be_visible()
        expect(page.get_by_text("less in the tanks")).to_be_visible()
        expect(page.get_by_text("lift flow")).to_be_visible()
        page.get_by_label("Look ahead").select_option("48")
        expect(tried).to_have_count(0)
        held = []
        page.route("**/what-if", lambda route: held.append(route))
        with page.expect_request("**/what-if"):
            compare.click()
        page.get_by_role("button", name="Clear").click()
        held[0].continue_()
        expect(compare).to_be_visible()
        expect(tried).to_have_count(0)
        page.get_by_label("Stage 1 stops").fill("")
        page.get_by_text("Set points of lift").click()
        compare.click()
        expect(page.locator("details .problem")).to_be_visible()


def drag(page, first, last):
    box = page.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()


def test_trends_keep_their_place_and_one_clock_when_the_clocks_go_back(browser, tmp_path):
    plant = town(run={"start": "2026-10-24 22:00", "timezone": "Europe/Paris"})
    with (
        live(plant, readings_of(plant, 7), tmp_path) as (url, _),
        visit(browser, f"{url}/#trends/PT") as page,
    ):
        page.get_by_role("button", name="6 h").click()
        whole = page.get_by_text("Sat 24 Oct 23:00 to Sun 25 Oct 04:00")
        expect(whole).to_be_visible()
        expect(page.get_by_text("all times are UTC+01:00")).to_have_count(2)
        times = page.evaluate("document.querySelector('.js-plotly-plot').data.at(-1).x")
        assert times == sorted(set(times))
        drag(page, 0.26, 0.51)  # From 1.56 h to 3.06 h into the span, still in summer time.
        expect(
            page.get_by_text("25 Oct 00:3").filter(has_text="to Sun 25 Oct 02:0")
        ).to_be_visible()
        page.locator(".nsewdrag").first.dblclick(force=True)
        expect(whole).to_be_visible()
        page.get_by_role("button", name="Earlier").click()
        expect(whole).to_have_count(0)
        page.get_by_role("button", name="Later").click()
        expect(whole).to_be_visible()
        expect(page.get_by_role("button", name="Later")).to_be_disabled()
        page.get_by_role("button", name="Earlier").click()
        page.evaluate("location.hash = 'trends/FT'")
        expect(whole).to_be_visible()
        page.get_by_role("button", name="1 year").click()
        expect(page.get_by_text("Oct 2025")).to_be_visible()
        page.evaluate("location.hash = 'trends/none'")
        expect(page.get_by_text('no sensor "none"')).to_be_visible()


@contextmanager
def tls_proxy(url, folder):
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost"
    subprocess.run(
        [*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)

    async def pour(reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(data)
                await writer.drain()
        writer.close()

    async def relay(reader, writer):
        back = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        await asyncio.gather(pour(reader, back[1]), pour(back[0], writer))

    async def run():
        async with await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context) as server:
            ports.append(server.sockets[0].getsockname()[1])
            await asyncio.to_thread(done.wait)

    ports, done = [], threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    try:
        wait_for(lambda: ports)
        yield f"https://127.0.0.1:{ports[0]}"
    finally:
        done.set()
        thread.join(10)


def test_a_dark_phone_behind_tls_can_be_read_and_logs_who_signed_in(browser, tmp_path):
    login = {"username": "Amel", "password": "correct horse"}
    options = {"http_credentials": login, "ignore_https_errors": True, "color_scheme": "dark"}
    with (
        live(town(), readings_of(town(), 3), tmp_path, login["password"]) as (url, _),
        tls_proxy(url, tmp_path) as secure,
        visit(browser, secure, PHONE, **options) as page,
    ):
        sensor = page.get_by_role("link", name="PT", exact=True)
        for target in (sensor, page.get_by_role("link", name="Trends")):
            assert target.bounding_box()["height"] >= 44
        sensor.click()
        expect(page.get_by_text("Expected band").first).to_be_visible()
        expect(page.locator(".modebar-btn")).to_have_count(0)
        page.evaluate("localStorage.setItem('by', 'another')")
        page.get_by_role("link", name="Alarms").click()
        page.get_by_role("button", name="Enter an outage").click()
        colour = "(dialog) => getComputedStyle(dialog).backgroundColor"
        assert page.get_by_role("dialog").evaluate(colour) == "rgb(255, 255, 255)"
        page.get_by_role("button", name="Log it").click()
        expect(page.get_by_role("cell", name="Amel")).to_be_visible()


_ASTRAY = """() => {
  const middle = (node) => {
    const box = node.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2];
  };
  const labels = [...document.querySelectorAll(".label")];
  const symbol = ({ dataset }) => document.querySelector(`.symbol[data-key="${dataset.key}"]`);
  const gap = (label, owner) => {
    const [[x, y], [u, v]] = [middle(label), middle(symbol(owner))];
    return Math.hypot(x - u, y - v);
  };
  const rivals = labels.filter((label) => !symbol(label).classList.contains("pipe"));
  const strays = (own) => rivals.some((other) => gap(own, other) < gap(own, own) - 2);
  return labels.filter(strays).map(({ dataset }) => dataset.key);
}"""


def test_each_well_is_named_and_each_label_lies_nearest_its_own_symbol(browser, tmp_path):
    plant = pumptwin.load("ourhoud")
    with live(plant, readings_of(plant, 0.5), tmp_path) as (url, _), visit(browser, url) as page:
        expect(page.locator(".label").first).to_be_visible()
        assert page.evaluate(_ASTRAY) == []
        wells = {
            name for name, node in plant.junctions.items() if getattr(node, "injectivity_si", 0)
        }
        assert len(wells) > 15
        assert wells <= set(page.locator(".label .name").all_text_contents())
