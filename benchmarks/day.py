"""Time and memory of one simulated day of the roof station, publishing to a real Mosquitto."""

import asyncio
import resource
import time
from collections import Counter

from maxdoas.cli.service import log_to_stderr
from maxdoas.config.mqtt import MqttSettings
from station_tools import DAY_S, broker_with_subscriber, report, roof_bench, roof_station, scratch


async def day(folder, broker):
    bench = roof_bench()
    station = roof_station(bench, folder / "data", mqtt=MqttSettings(url=broker.url))
    counts = Counter()
    station.on_record.append(lambda record: counts.update([record.topic]))
    async with asyncio.TaskGroup() as group:
        group.create_task(station.run())
        await bench.clock.sleep(DAY_S)
        station.stop()
    return counts


if __name__ == "__main__":
    log_to_stderr("warning")
    with scratch() as folder, broker_with_subscriber(folder) as (broker, _):
        started = time.perf_counter()
        counts = asyncio.run(day(folder, broker))
        report(
            {
                "wall_s": round(time.perf_counter() - started, 1),
                "cpu_s": round(time.process_time(), 1),
                "peak_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6),
                "archive_mb": round(sum(x.stat().st_size for x in (folder / "data").iterdir()) / 1e6, 1),
                **counts,
            }
        )
