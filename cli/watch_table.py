"""What `watch` prints for people: a table in a terminal, and plain lines anywhere else."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from maxdoas.daemon.display import h2o_error_mm, printable, sky_in_words
from maxdoas.daemon.heard import Heard
from maxdoas.daemon.network import HeardStation, Network
from maxdoas.retrieval.results import Row

_STYLES = {
    "offline": "bold red",
    "quiet": "bold red",
    "error": "bold red",
    "warning": "yellow",
    "ok": "green",
}
_ORDER = [*_STYLES, "unknown"]


def station_table(network: Network, width: int, height: int) -> Group:
    """Those in trouble come first, since the rest may not fit."""
    stations = sorted(network.feeds.values(), key=lambda x: (_ORDER.index(_health(x)), x.name))
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name in ("station", "health", "state", "scan UTC", "column", "sky", "notes"):
        table.add_column(name, no_wrap=True)
    shown = stations[: max(height - 3, 1)]
    rows = [_cells(x) for x in shown]
    # Notes get what is left, and never squeeze the numbers.
    taken = sum(
        max([len(str(x.header)), *(len(row[i]) for row in rows)]) + 2
        for i, x in enumerate(table.columns[:-1])
    )
    table.columns[-1].max_width = max(width - taken, 5)
    for station, cells in zip(shown, rows, strict=True):
        texts = [Text(printable(x), "" if station.presence() == "online" else "dim") for x in cells]
        texts[1].style = _STYLES.get(cells[1], "")
        table.add_row(*texts)
    return Group(_summary(network, stations, len(stations) - len(shown)), table)


def _summary(network: Network, stations: list[HeardStation], hidden: int) -> Text:
    levels = [_health(x) for x in stations]
    counts = ", ".join(f"{levels.count(x)} {x}" for x in _ORDER if x in levels)
    parts = [
        f"{len(stations)} station{'s' * (len(stations) != 1)}: {counts}"
        if stations
        else "No station heard yet"
    ]
    parts += [f"{hidden} not shown"] * bool(hidden) + [f"{network.skipped} skipped messages"] * bool(
        network.skipped
    )
    stale = [(f"STALE: {network.problem}. ", "bold red")] * bool(network.problem)
    return Text.assemble(*stale, "; ".join(parts), no_wrap=True, overflow="ellipsis")


def _health(station: HeardStation) -> str:
    status = station.status()
    return station.presence() if station.presence() != "online" else status["health"] if status else "unknown"


def _cells(station: HeardStation) -> list[str]:
    status, scan = station.status(), station.scan
    notes = []
    if status and station.presence() != "online":
        notes = [f"last status {status['time'][:16].replace('T', ' ')}"]
    elif status:
        notes = _reasons(status) + [f"{status['backlog']} unsent"] * (status["backlog"] > 20)
    time = (scan and scan["time"]) or ""
    same_day = status and status["time"][:10] == time[:10]
    return [
        station.name,
        _health(station),
        status["state"][:20] if status else "",
        time[11 if same_day else 5 : 16].replace("T", " "),
        _column(scan) if scan else "",
        sky_in_words(scan)[:40] if scan else "",
        "; ".join(notes),
    ]


def _reasons(status: Row) -> list[str]:
    return [f"{x['source']}: {x['message']}" for x in status["reasons"]]


def _column(scan: Row) -> str:
    if scan.get("h2o_mm") is not None:
        error_mm = h2o_error_mm(scan)
        error = "" if error_mm is None else f" +- {error_mm:.1f}"
        quality = "" if scan.get("quality") == "good" else f" ({scan.get('quality')})"
        return f"H2O {scan['h2o_mm']:.1f}{error} mm{quality}"[:40]
    return f"NO2 {scan['no2_vcd']:.2e}/cm2" if scan.get("no2_vcd") is not None else ""


class PlainLines:
    """A line for each scan, and for each change of a station's state, health or presence."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], object] = {}

    def line(self, heard: Heard) -> str | None:
        message = heard.content or {}
        if heard.leaf == "scan":
            parts = [message["time"] or "", _column(message), sky_in_words(message)]
        elif heard.leaf == "status":
            faults = [(x["source"], x["level"]) for x in message["reasons"]]
            changed = self._changed(heard, (message["state"], faults))
            parts = [message["time"], message["state"], message["health"], *_reasons(message)] * changed
        else:
            parts = [message["online"]] if heard.leaf == "online" and self._changed(heard, message) else []
        text = printable("  ".join([heard.station, *filter(None, parts)]))
        return text.encode("ascii", "backslashreplace").decode() if parts else None

    def _changed(self, heard: Heard, value: object) -> bool:
        before, self._last[heard.station, heard.leaf] = self._last.get((heard.station, heard.leaf)), value
        return before != value
