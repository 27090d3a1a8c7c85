import pytest
from browsing import PHONE, chromium, visit
from fleets import alarm, fleet_of, stand_in
from playwright.sync_api import expect
from servers import free_port
from watched import HOSTILE, town, watching

from pumptwin import users
from pumptwin.dashboard.server import serve


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def sign_in(page, name, password):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()


def test_an_operator_signs_in_is_offered_an_operator_s_actions_and_is_revoked(browser, tmp_path):
    password = users.add("shift A", role="operator", data=tmp_path)
    with (
        watching(town(), tmp_path) as service,
        serve(service) as url,
        visit(browser, f"{url}/#alarms", allowed=["401"]) as page,
    ):
        sign_in(page, "shift A", "wrong")
        expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
        sign_in(page, "shift A", password)
        expect(page.locator("header")).to_contain_text("Signed in as shift A (operator)")
        expect(page.get_by_text("Enter an outage")).to_be_visible()
        expect(page.get_by_text("Renew the baseline")).to_be_hidden()
        users.revoke("shift A", data=tmp_path)
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_the_fleet_page_shows_each_plant_and_signs_out(browser, tmp_path):
    password = users.add("wall", role="viewer", data=tmp_path)
    with (
        stand_in(HOSTILE, alarm("P1", "high")) as busy,
        fleet_of(
            f"http://{busy.address}", f"Gone=http://127.0.0.1:{free_port()}", data=tmp_path
        ) as url,
        visit(browser, url, PHONE, allowed=["401"]) as page,
    ):
        sign_in(page, "wall", password)
        expect(page.locator(".plant h2")).to_have_text(["Gone", HOSTILE])
        expect(page.locator(".plant").first).to_contain_text("No answer")
        link = page.get_by_role("link", name="Pump wear: P1")
        expect(link).to_have_attribute("href", f"http://{busy.address}/#alarms/P1")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_the_fleet_page_does_not_call_a_failing_or_unheard_plant_calm(browser, tmp_path):
    with (
        stand_in("blind", status="failing", problems=["the disk is full"]) as blind,
        fleet_of(f"http://{blind.address}", data=tmp_path) as url,
        visit(browser, url, allowed=["net::ERR_"]) as page,
    ):
        expect(page.locator(".plant")).to_contain_text("a fault may go unseen")
        page.route("**/api/fleet", lambda route: route.abort())
        expect(page.locator(".plant")).to_contain_text("At its last answer")
