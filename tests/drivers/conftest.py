from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def _no_needless_waits(monkeypatch):
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr("maxdoas.drivers.mecom._RESTART_S", 0)
    monkeypatch.setattr("maxdoas.drivers.tetech._TC_720_PAUSE_S", 0.0001)
    monkeypatch.setattr("maxdoas.drivers.motion._POLL_S", 0.003)
    monkeypatch.setattr("maxdoas.simulators.direct._ANSWER_TIMEOUT_S", 0)
    monkeypatch.setattr("maxdoas.simulators.direct.TRAVEL_TIMEOUT_S", 0.2)
