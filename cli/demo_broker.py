"""A loopback broker that needs no set-up. Good for a demo, not for a station: it misses some wills."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager


@asynccontextmanager
async def demo_broker() -> AsyncIterator[int | None]:
    """Gives its port, or None if the `demo` extra is not installed."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        yield None
        return
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()
