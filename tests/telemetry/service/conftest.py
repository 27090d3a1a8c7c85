import os

import pytest
from servers import InfluxDB, Mosquitto


@pytest.fixture(autouse=True)
def no_outside_addresses(monkeypatch):
    """A developer's own settings must not send a test's alarms to real people."""
    for name in list(os.environ):
        if name.startswith(
            (
                "PUMPTWIN_NOTIFY",
                "PUMPTWIN_MQTT",
                "PUMPTWIN_OPCUA",
                "PUMPTWIN_INFLUX",
                "PUMPTWIN_TOKEN",
            )
        ):
            monkeypatch.delenv(name)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with InfluxDB(tmp_path / "influx") as server:
        yield server
