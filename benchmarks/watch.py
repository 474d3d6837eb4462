"""Does `maxdoas watch` keep up with 500 stations on one Mosquitto?

Each station has its own connection and will, and sends a roof station's messages, faster than a real one.
Two watchers listen at once: one with --json --web and an open page, and one that draws the table.
"""

import argparse
import asyncio
import json
import os
import random
import re
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from pathlib import Path

import aiohttp
import aiomqtt
import numpy as np
import psutil

from maxdoas.cli.service import log_to_stderr

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mqtt_support import Mosquitto
from station_support import Rig

# Of a roof station with two spectrometers: a status every 10 s, two spectra a minute, a scan every 6 minutes.
PER_SECOND = {"status": 1 / 10, "spectrum": 2 / 60, "scan": 1 / 360}


async def station(client, name, samples, times_faster, until_s, sent_s):
    draw = random.Random(name)
    while (pause_s := draw.expovariate(times_faster * sum(PER_SECOND.values()))) < until_s - time.monotonic():
        await asyncio.sleep(pause_s)
        leaf = draw.choices(list(PER_SECOND), list(PER_SECOND.values()))[0]
        mark = f"{name}-{len(sent_s)}"
        message = (
            samples[leaf] | {"station": name, "software": mark} | ({} if leaf == "status" else {"id": mark})
        )
        sent_s[mark] = time.monotonic()
        await client.publish(f"maxdoas/{name}/{leaf}", json.dumps(message), qos=1, retain=leaf != "spectrum")


async def start_watcher(stack, url, *options, **pipes):
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "maxdoas", "watch", "--mqtt", url, *options),
        stderr=asyncio.subprocess.PIPE,
        **pipes,
    )
    stack.push_async_callback(process.wait)
    stack.callback(process.terminate)
    await process.stderr.readline()
    return process


async def read_lines(watcher, printed_s):
    async for line in watcher.stdout:
        printed_s[json.loads(line).get("software")] = time.monotonic()


async def read_page(url, shown):
    async with (
        aiohttp.ClientSession(read_bufsize=10_000_000) as session,
        session.get(f"{url}page/network") as page,
    ):
        async for line in page.content:
            if line.strip():
                shown[:] = json.loads(line.removeprefix(b"data: "))["stations"]


async def measure(folder, count, times_faster, seconds):
    rig = await Rig(folder / "data", channels=("uv", "vis")).run_scans(1)
    samples = {x: rig.rows(x)[-1] for x in ("scan", "spectrum")}
    samples["status"] = json.loads(rig.station.status().to_json())
    broker = Mosquitto(folder, "allow_anonymous true\nmax_queued_messages 1000")  # Mosquitto's own default
    sent_s, printed_s, shown = {}, {}, []
    async with AsyncExitStack() as stack:
        broker.start()
        stack.callback(broker.stop)
        piped = await start_watcher(stack, broker.url, "--json", "--web", stdout=asyncio.subprocess.PIPE)
        url = re.search(r"http://\S+", (await piped.stderr.readline()).decode())[0]
        screen = stack.enter_context((folder / "screen").open("wb"))
        terminal = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "160", "LINES": "50"}
        table = await start_watcher(stack, broker.url, stdout=screen, env=terminal)
        for reading in (read_lines(piped, printed_s), read_page(url, shown)):
            stack.callback(asyncio.create_task(reading).cancel)
        clients = {}
        for name in (f"station-{i}" for i in range(count)):
            will = aiomqtt.Will(f"maxdoas/{name}/online", "offline", qos=1, retain=True)
            clients[name] = await stack.enter_async_context(
                aiomqtt.Client("127.0.0.1", broker.port, will=will)
            )
            await clients[name].publish(will.topic, "online", qos=1, retain=True)

        watchers = {"--json --web": psutil.Process(piped.pid), "the table": psutil.Process(table.pid)}
        before_s = {name: sum(x.cpu_times()[:2]) for name, x in watchers.items()}
        until_s = time.monotonic() + seconds
        await asyncio.gather(
            *(station(x, name, samples, times_faster, until_s, sent_s) for name, x in clients.items())
        )
        await asyncio.sleep(3)
        for name, x in watchers.items():
            share = (sum(x.cpu_times()[:2]) - before_s[name]) / seconds
            print(f"{name}: {share:.0%} of one core, {x.memory_info().rss / 1e6:.0f} MB")
        delays_ms = [1000 * (printed_s[x] - sent_s[x]) for x in sent_s if x in printed_s]
        print(f"{count} stations sent {len(sent_s)} messages, {len(sent_s) / seconds:.0f} a second")
        print(f"printed: {len(delays_ms)}; on the page: {len(shown)} stations")
        print(
            "delay: median {:.0f} ms, 99 % under {:.0f} ms, longest {:.0f} ms".format(
                *np.percentile(delays_ms, [50, 99, 100])
            )
        )
    return (
        len(delays_ms) == len(sent_s)
        and len(shown) == count
        and f"{count} stations" in (folder / "screen").read_text()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=500)
    parser.add_argument("--times-faster", type=float, default=10)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    log_to_stderr("error")
    with tempfile.TemporaryDirectory() as scratch:
        kept_up = asyncio.run(
            measure(Path(scratch), arguments.stations, arguments.times_faster, arguments.seconds)
        )
    sys.exit(0 if kept_up else "the watchers did not show everything")
