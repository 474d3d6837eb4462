"""CPU time for a scan's water vapour column and sky class, on one core: `python benchmarks/scan.py`.

The scans are an hour apart, so the survey skips none of them.
"""

import json
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from maxdoas.retrieval.sky.analyser import ScanAnalyser, SkySettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sky_support import RED, UV

DAYS = 100
SKIES = ("clear", "thin_cloud", "clear", "haze", "thick_cloud", "thin_cloud")


def measure(stations: list) -> dict[str, float]:
    days = [[station.day(day, SKIES) for station in stations] for day in range(DAYS)]
    scans = [[view for part in parts for view in part] for day in days for parts in zip(*day, strict=True)]
    live, final = ScanAnalyser(SkySettings()), ScanAnalyser(SkySettings())
    ScanAnalyser(SkySettings()).analyse(scans[0])  # loads the tables
    steps = {
        "live_ms": lambda: [live.analyse(views) for views in scans],
        "survey_ms": lambda: final.survey(scans),
        "final_ms": lambda: [final.analyse(views) for views in scans],
    }
    figures = {}
    for name, step in steps.items():
        start = time.process_time()
        step()
        figures[name] = round(1000 * (time.process_time() - start) / len(scans), 2)
    return figures | {"live_state_kb": round(len(json.dumps(live.state())) / 1000)}


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps({"visible": measure([RED]), "uv_and_visible": measure([RED, UV])}, indent=1))
