"""Scans a day, and their errors, with fixed 60 s views and with views that end at a target precision."""

import asyncio
from datetime import datetime

import numpy as np

from maxdoas.cli.service import log_to_stderr
from maxdoas.config.sequence import ExposureSettings, SequenceSettings
from station_tools import DAY_S, report, roof_bench, roof_station, scratch

TARGETS = (None, 2e20, 3e20, 5e20)  # molec/cm2 of H2O


async def day(folder, target):
    bench = roof_bench()
    sequence = SequenceSettings(target_errors={"h2o": target} if target else {})
    station = roof_station(bench, folder, sequence=sequence, exposure=ExposureSettings(burst_s=2))
    fit_errors, misses = [], []

    def note(record):
        row = record.row
        if row.get("h2o_dscd_error"):
            fit_errors.append(row["h2o_dscd_error"])
        if record.topic == "scan":
            truth = bench.scene.sky.truth(datetime.fromisoformat(row["time"])).h2o_vcd
            misses.append(row["h2o_vcd"] / truth - 1 if row["quality"] == "good" else np.nan)

    station.on_record.append(note)
    async with asyncio.TaskGroup() as group:
        group.create_task(station.run())
        await bench.clock.sleep(DAY_S)
        station.stop()
    return {
        "scans": len(misses),
        "good_scans": int(np.isfinite(misses).sum()),
        "median_h2o_dscd_error": float(f"{np.median(fit_errors):.2g}"),
        "h2o_vcd_rms_error": round(float(np.sqrt(np.nanmean(np.square(misses)))), 3),
    }


if __name__ == "__main__":
    log_to_stderr("warning")
    with scratch() as folder:
        report({str(x or "fixed"): asyncio.run(day(folder / str(x), x)) for x in TARGETS})
