"""Do fifty browsers, some stalled, delay an exposure?

A simulated roof station with a day in its archive takes views of 1 s in real time, first alone and then
with the clients, which run in another process. Measured is the real time that a view takes beyond its
simulated length.
"""

import argparse
import asyncio
import multiprocessing
import os
import random
import socket
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import psutil

from maxdoas.cli.service import log_to_stderr
from maxdoas.config.sequence import SequenceSettings
from maxdoas.config.station import WebSettings
from maxdoas.daemon.web.station_page import serve_station

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from station_support import Rig

READING, STALLED = 30, 20
RELOAD_EVERY_S = 20


async def browser(url, number):
    """Asks for what the page asks for, and loads it again every 20 s."""
    await asyncio.sleep(random.Random(number).uniform(0, RELOAD_EVERY_S))
    async with aiohttp.ClientSession(url, raise_for_status=True) as session:

        async def get(path):
            async with session.get(path) as response:
                await response.read()

        async def follow():
            async with session.get("/page/events") as events:
                async for _ in events.content.iter_any():
                    pass

        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(RELOAD_EVERY_S), asyncio.TaskGroup() as tasks:
                    tasks.create_task(follow())
                    for path in (
                        "/",
                        "/static/vendor/leaflet.js",
                        "/static/vendor/uPlot.iife.min.js",
                        "/page/day",
                    ):
                        await get(path)
                    while True:
                        await get("/page/instrument")
                        await asyncio.sleep(2)


def stalled(url, path):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect((urlsplit(url).hostname, urlsplit(url).port))
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 5)
    return connection


def clients(url):
    async def browse():
        await asyncio.gather(*(browser(url, i) for i in range(READING)))

    os.nice(10)  # real browsers have computers of their own
    _held = [stalled(url, ("/page/events", "/api/spectra")[i % 2]) for i in range(STALLED)]
    asyncio.run(browse())


async def views(rig, seconds, label):
    marks = []

    def note(record):
        if record.row.get("channel") == "vis":
            marks.append(time.monotonic() - rig.clock.monotonic())

    cpu_s = time.process_time()
    rig.station.on_record.append(note)
    await asyncio.sleep(seconds)
    rig.station.on_record.remove(note)
    extra_ms = 1000 * np.diff(marks)
    print(
        f"{label}: {extra_ms.size} views took {extra_ms.mean():.0f} ms extra on average, "
        f"{extra_ms.max():.0f} ms at most; {(time.process_time() - cpu_s) / seconds:.0%} of one core, "
        f"{psutil.Process().memory_info().rss / 1e6:.0f} MB"
    )


async def measure(folder, seconds):
    views_deg = [15, 20, 30, 60, 70, 90]
    await Rig(
        folder, channels=("uv", "vis"), sequence=SequenceSettings(views=views_deg, duration_s=10)
    ).run_scans(130)
    rig = Rig(
        folder,
        channels=("uv", "vis"),
        sequence=SequenceSettings(views=views_deg, duration_s=1),
        web=WebSettings(enabled=False, port=0),
    )
    async with serve_station(rig.station) as url, rig.running():
        await rig.scans(2)
        rig.clock.speed = 1
        await views(rig, seconds, "alone")
        process = multiprocessing.get_context("spawn").Process(target=clients, args=(url,))
        process.start()
        try:
            await asyncio.sleep(RELOAD_EVERY_S)
            await views(rig, seconds, f"with {READING} browsers and {STALLED} stalled clients")
            if not process.is_alive():
                sys.exit("a browser's request failed")
        finally:
            process.terminate()
            process.join()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of each of the two phases")
    log_to_stderr("error")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(measure(Path(scratch), seconds))
