import httpx
import pytest
from watched import town, watching

from pumptwin import InputError
from pumptwin.dashboard.guards import MAX_BODY_BYTES
from pumptwin.dashboard.server import listen, serve

TOKEN = "correct horse"
ROUTES = ["/", "/docs", "/openapi.json", "/metrics", "/api/alarms", "/static/main.js", "/nowhere"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with watching(town(), tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture(scope="module")
def open_door(service):
    with serve(service) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def locked(service):
    with serve(service, token=TOKEN) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


@pytest.mark.parametrize("token", [None, "", "short"])
@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "plant-pc"])
def test_another_address_is_refused_without_a_token_before_anything_is_bound(host, token):
    with pytest.raises(InputError, match="PUMPTWIN_TOKEN"):
        listen(host, 0, token)


def test_a_port_in_use_names_the_flag(open_door):
    with pytest.raises(InputError, match="--port"):
        listen("127.0.0.1", open_door.base_url.port, None)


@pytest.mark.parametrize("route", ROUTES)
def test_with_a_token_every_route_needs_it(locked, route):
    assert locked.get(route).status_code == 401
    assert locked.get(route, headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert locked.get(route, headers={"Authorization": "Basic !?a"}).status_code == 401
    expected = 404 if route == "/nowhere" else 200
    assert locked.get(route, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == expected
    assert locked.get(route, auth=("anyone", TOKEN)).status_code == expected


def test_health_is_bare_without_the_token(locked):
    assert locked.get("/health").json() == {"status": "ok"}
    assert "broker" in locked.get("/health", auth=("", TOKEN)).json()


def test_the_name_given_with_the_token_goes_into_the_log(locked):
    outage = {"element": "P1", "out": True}
    assert locked.post("/api/outages", json=outage, auth=("shift A", TOKEN)).status_code == 204
    assert locked.get("/api/actions", auth=("", TOKEN)).json()[0]["by"] == "shift A"


@pytest.mark.parametrize(
    "host", ["other.example", "127.0.0.1.example", "a@localhost", "[", "10.1.1.1"]
)
def test_other_host_names_read_nothing(open_door, host):
    for route in ("/health", "/api/alarms"):
        assert open_door.get(route, headers={"Host": host}).status_code == 400


def test_a_proxy_s_name_can_be_allowed(service, monkeypatch):
    monkeypatch.setenv("PUMPTWIN_HOSTS", "pumps.example, other.example")
    with serve(service) as url:
        answer = httpx.get(f"{url}/health", headers={"Host": "Pumps.example"}, trust_env=False)
    assert answer.status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_origins_read_and_change_nothing(open_door, service, headers):
    logged = len(service.actions())
    answer = open_door.post("/api/outages", json={"element": "P1", "out": True}, headers=headers)
    assert answer.status_code == open_door.get("/api/state", headers=headers).status_code == 403
    assert "access-control-allow-origin" not in answer.headers
    assert len(service.actions()) == logged


def test_a_link_on_another_site_opens_the_page_but_not_in_a_frame(open_door):
    followed = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    answer = open_door.get("/", headers=followed)
    assert answer.status_code == 200
    assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]


def test_a_form_or_a_large_body_is_refused(open_door):
    assert open_door.post("/api/baseline", data={"by": "x"}).status_code == 415
    assert open_door.post("/api/baseline", json={"by": "x" * MAX_BODY_BYTES}).status_code == 413
    assert open_door.post("/api/baseline", content=iter([b"{}"])).status_code == 411


def test_files_outside_the_page_s_own_are_not_served(open_door):
    assert open_door.get("/static/%2e%2e/app.py").status_code == 404
