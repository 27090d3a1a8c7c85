import json
import re
import ssl
import time
from contextlib import contextmanager

import httpx
import pytest
from certificates import self_signed
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount
from watched import town, watching

import pumptwin
from pumptwin import InputError, users
from pumptwin.dashboard import roles, sessions
from pumptwin.dashboard.access import Access
from pumptwin.dashboard.app import create_app
from pumptwin.dashboard.fleet.app import create_fleet_app
from pumptwin.dashboard.server import checked_tls, serve, serve_app

TOKEN = "correct horse"
RANKS = ["nobody", "viewer", "operator", "engineer"]
OUTAGE = {"element": "P1", "out": True}
ANYONE = {"/health", "/sign-in", "/sign-out"}
FILES = {"/", "/docs", "/openapi.json", "/plotly.js", "/static/main.js", "/shared/dom.js"}
POSTS = {  # As docs/access.md has them. Whatever only reads is a viewer's.
    "/api/what-if": "viewer",
    "/api/schedule": "viewer",
    "/api/alarms/{id}/acknowledge": "operator",
    "/api/alarms/{id}/shelve": "operator",
    "/api/alarms/{id}/unshelve": "operator",
    "/api/outages": "operator",
    "/api/positions": "operator",
    "/api/baseline": "engineer",
    "/api/baseline/trial": "engineer",
    "/api/baselines/{number}/restore": "engineer",
}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with watching(town(), tmp_path_factory.mktemp("data")) as service:
        yield service


@pytest.fixture
def service(running):
    yield running
    for name in ("users.json", "sessions.json"):
        (running.folder / name).unlink(missing_ok=True)


@contextmanager
def client_of(service, token=None):
    with serve(service, token=token) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def add(service, name, role="operator"):
    return users.add(name, role=role, data=service.folder)


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"} if secret else {}


def sign_in(client, name, password):
    return client.post("/sign-in", json={"name": name, "password": password})


def routes_of(app):
    inside = {"/static": "/static/main.js", "/shared": "/shared/dom.js"}
    for route in iter_route_contexts(app.routes):
        if isinstance(route.original_route, Mount):
            yield "GET", inside[route.path]
        else:
            yield from ((method, route.path) for method in route.methods)


def apps_of(service):
    return {
        "monitor": lambda access, names: create_app(service, access, names),
        "fleet": lambda access, names: create_fleet_app([], access, names),
    }


def test_every_route_has_been_given_a_role(service):
    apps = [make(Access(None, service.folder), ()) for make in apps_of(service).values()]
    routes = {
        f"{m} {path}" for app in apps for m, path in routes_of(app) if path not in ANYONE | FILES
    }
    assert routes == set(roles.NEEDS), "give each route its role in dashboard/roles.py"


@pytest.mark.parametrize("page", ["monitor", "fleet"])
def test_every_route_lets_in_just_the_roles_that_it_should(service, page):
    secrets = {role: add(service, role, role) for role in RANKS[1:]}
    callers = [*secrets.items(), ("nobody", ""), ("nobody", "wrong"), ("engineer", TOKEN)]
    make, place = apps_of(service)[page], {"host": "127.0.0.1", "port": 0, "tls": None}
    with (
        serve_app(make, service.folder, token=TOKEN, **place) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as client,
    ):
        for method, path in routes_of(make(Access(None, service.folder), ())):
            least = "nobody" if path in ANYONE else POSTS[path] if method == "POST" else "viewer"
            for role, secret in callers:
                # A body that no route takes, so that one which is let in does nothing.
                body = [] if method == "POST" else None
                status = client.request(
                    method, re.sub(r"{\w+}", "1", path), json=body, headers=bearer(secret)
                ).status_code
                if RANKS.index(role) >= RANKS.index(least):
                    assert status in (200, 204, 404, 409, 422), (method, path, role)
                else:
                    assert status == (401 if role == "nobody" else 403), (method, path, role)


def test_a_route_with_no_role_is_for_engineers_alone(service, monkeypatch):
    monkeypatch.delitem(roles.NEEDS, "GET /api/actions")
    operator, engineer = add(service, "shift A"), add(service, "planner", "engineer")
    with client_of(service) as client:
        refused = client.get("/api/actions", headers=bearer(operator))
        assert refused.json() == {
            "detail": "this needs the role of engineer, and yours is operator"
        }
        assert client.get("/api/actions", headers=bearer(engineer)).status_code == 200


def test_the_log_has_the_user_s_name_and_no_other(service):
    password = add(service, "Équipe A")
    with client_of(service) as client:
        assert client.post("/api/outages", json=OUTAGE, auth=("B", password)).status_code == 401
        client.post("/api/outages", json=OUTAGE | {"by": "B"}, headers=bearer(password))
        assert sign_in(client, "équipe a", password).status_code == 204
        client.post("/api/outages", json=OUTAGE | {"out": False, "by": "B"})
        assert [row["by"] for row in client.get("/api/actions").json()] == ["Équipe A"] * 2


def test_a_revoked_user_is_out_at_once_and_a_namesake_does_not_revive_the_session(service):
    password = add(service, "shift A")
    with client_of(service) as client:
        sign_in(client, "shift A", password)
        assert client.get("/api/user").json()["role"] == "operator"
        users.revoke("shift A", data=service.folder)
        assert client.get("/api/user").status_code == 401
        assert client.get("/api/user", headers=bearer(password)).status_code == 401
        add(service, "shift A", "engineer")
        assert client.get("/api/user").status_code == 401
        assert sign_in(client, "shift A", password).status_code == 401


def test_a_session_outlasts_a_restart_but_not_signing_out_or_its_time(service, monkeypatch):
    password = add(service, "shift A")
    with client_of(service) as client:
        first, second = (sign_in(client, "shift A", password).headers["set-cookie"] for _ in "12")
    assert "HttpOnly" in first
    kept = "".join(path.read_text() for path in service.folder.glob("*.json"))
    first, second = ({"Cookie": each.partition(";")[0]} for each in (first, second))
    assert password not in kept and first["Cookie"].partition("=")[2] not in kept
    with client_of(service) as client:
        assert client.get("/api/user", headers=first).json()["session"]
        assert client.post("/sign-out", headers=first).status_code == 204
        assert client.get("/api/user", headers=first).status_code == 401
    with client_of(service) as client:
        assert client.get("/api/user", headers=first).status_code == 401
        assert client.get("/api/user", headers=second).status_code == 200
        later_s = time.time() + 31 * 86400
        monkeypatch.setattr(sessions, "time", type("Clock", (), {"time": lambda: later_s}))
        assert client.get("/api/user", headers=second).status_code == 401


def test_the_token_signs_in_beside_users_until_it_is_changed(service):
    add(service, "shift A")
    with client_of(service, TOKEN) as client:
        assert client.get("/api/user", auth=("B", TOKEN)).json()["name"] == "B"
        sign_in(client, "B", TOKEN)
        assert client.get("/api/user").json() == {"name": "B", "role": "engineer", "session": True}
    with client_of(service, "another one") as later:
        later.cookies = client.cookies
        assert later.get("/api/user").status_code == 401


def test_the_first_user_shuts_an_open_dashboard_and_no_fault_of_the_file_opens_it(service):
    file = service.folder / "users.json"
    with client_of(service) as client:
        assert client.get("/api/user").status_code == 200
        password = add(service, "shift A")
        assert client.get("/api/user").status_code == 401
        assert client.get("/health").json().keys() == {"status"}
        file.write_text("{")
        assert sign_in(client, "shift A", password).status_code == 503
        assert client.get("/api/user", headers=bearer(password)).status_code == 401
        file.unlink()
        assert client.get("/api/user").status_code == 401


@pytest.mark.parametrize(
    ("text", "remedy"),
    [("", "restore it"), ("[]", "restore it"), ('{"version": 2}', "upgrade pumptwin")],
)
def test_a_damaged_or_newer_file_is_refused_and_left_as_it_is(tmp_path, text, remedy):
    (tmp_path / "users.json").write_text(text)
    with pytest.raises(InputError, match=remedy):
        Access(None, tmp_path)
    with pytest.raises(InputError, match=remedy):
        users.add("shift A", role="viewer", data=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_file_of_version_1_opens(tmp_path):
    abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180's example
    user = {"role": "viewer", "sha256": abc, "added": "2026-01-01T00:00:00+00:00"}
    (tmp_path / "users.json").write_text(json.dumps({"version": 1, "users": {"wall": user}}))
    assert Access(None, tmp_path).identify("", b"abc")[:2] == ("wall", "viewer")


def test_the_commands_add_list_and_revoke(command, tmp_path):
    def run(*arguments):
        return command("users", *arguments, "--data", tmp_path)

    password = run("add", "shift A", "--role", "operator").out.split()[-1]
    assert Access(None, tmp_path).identify("shift A", password.encode()).role == "operator"
    assert re.search(r"shift A +operator", run("list").out)
    for name, role in [("SHIFT a", "viewer"), ("a:b", "viewer"), ("", "viewer"), ("b", "chief")]:
        assert run("add", name, "--role", role).code == 2
    assert run("revoke", "shift B").code == 2
    (tmp_path / "users.lock").touch()
    assert "another command" in run("revoke", "shift A").err
    (tmp_path / "users.lock").unlink()
    assert run("revoke", "shift A").code == 0
    assert json.loads(run("list", "--json").out) == []


def test_the_server_speaks_tls_and_keeps_its_cookie_to_it(service, tmp_path):
    password, (cert, key) = add(service, "shift A"), self_signed(tmp_path)
    trust = ssl.create_default_context(cafile=cert)
    with (
        serve(service, tls=checked_tls(cert, key)) as url,
        httpx.Client(base_url=url, trust_env=False, verify=trust) as client,
    ):
        assert url.startswith("https://")
        assert "Secure" in sign_in(client, "shift A", password).headers["set-cookie"]
        assert client.get("/api/user").json()["name"] == "shift A"


def test_bad_tls_files_are_refused_before_anything_starts(tmp_path):
    (cert, key), (_, other) = self_signed(tmp_path), self_signed(tmp_path, "other")
    for files in [(None, key), (cert, None), (cert, other), (key, cert), (tmp_path / "no", key)]:
        with pytest.raises(InputError, match="--tls-cert"):
            pumptwin.monitor("starter", data=tmp_path / "data", tls_cert=files[0], tls_key=files[1])
    assert not (tmp_path / "data").exists()
