import asyncio
import json
import os
import signal

import aiomqtt

from mqtt_support import free_port
from web_support import command, printed, scan, status


async def publish(broker, leaf, message):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.publish(f"maxdoas/roof/{leaf}", json.dumps(message), qos=1, retain=True)


async def test_json_lines_go_on_after_garbage_and_a_broker_restart(mosquitto):
    await publish(mosquitto, "status", status())
    async with command("watch", "--mqtt", mosquitto.url, "--json") as watch:
        assert json.loads(await watch.stdout.readline()) == {"topic": "status"} | status()
        await publish(mosquitto, "scan", "garbage")
        await printed(watch.stderr, "skipped a message on maxdoas/roof/scan: not a JSON object")
        await asyncio.to_thread(mosquitto.stop)
        await asyncio.to_thread(mosquitto.start)
        await publish(mosquitto, "scan", scan())
        assert json.loads(await watch.stdout.readline()) == {"topic": "scan"} | scan()
        watch.send_signal(signal.SIGINT)
        rest, notes = await watch.communicate()
    assert (watch.returncode, rest, b"Traceback" in notes) == (0, b"", False)


async def test_a_terminal_gets_a_table(mosquitto):
    await publish(mosquitto, "status", status())
    await publish(mosquitto, "scan", scan())
    terminal = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}
    async with command("watch", "--mqtt", mosquitto.url, env=terminal) as watch:
        row = await printed(watch.stdout, r"roof .*\n?.*clear")
    assert "H2O 20.0 +- 1.5 mm" in row[0]


def test_mistakes_are_named(maxdoas):
    url = f"mqtt://127.0.0.1:{free_port()}"
    code, _, error = maxdoas("watch", "--mqtt", url)
    assert (code, url in error, "refused" in error) == (1, True, True)
    assert maxdoas("watch", "--mqtt", url, "--port", 80) == (
        2,
        "",
        "error: --host, --port and --tiles go with --web\n",
    )
    assert maxdoas("watch", "--mqtt", "localhost")[0] == 2


async def test_a_late_watcher_gets_more_retained_messages_than_the_broker_would_queue(idle_mosquitto):
    idle_mosquitto.settings += "\nmax_queued_messages 100"
    idle_mosquitto.start()
    async with aiomqtt.Client("127.0.0.1", idle_mosquitto.port) as client:
        for number in range(300):
            await client.publish(f"maxdoas/s{number}/online", "offline", qos=1, retain=True)
        async with command("watch", "--mqtt", idle_mosquitto.url) as watch:
            lines = {await watch.stdout.readline() for _ in range(300)}
    assert lines == {f"s{number}  offline\n".encode() for number in range(300)}
