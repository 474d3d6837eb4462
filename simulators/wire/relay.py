"""Carries USB transfers and C calls from a worker process to the simulator, one JSON line each way."""

import json
import os
import socket
from typing import Any


class BusyError(OSError):
    """Another program has the device."""


class Relay:
    """Raises OSError once the device is unplugged."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        self._socket = socket.create_connection((host, int(port)))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")

    def call(self, name: str, *arguments: object) -> Any:
        self._socket.sendall(json.dumps([name, *arguments]).encode() + b"\n")
        line = self._replies.readline()
        if not line.endswith(b"\n"):
            raise ConnectionResetError("the simulated device is gone")
        if (reply := json.loads(line)) == "crash":
            os._exit(139)  # as a shell reports a segmentation fault
        if reply == "busy":
            raise BusyError
        return reply
