"""The pipeline's second half: fitted spectra in, the records of spectra and scans out.

Each product is guarded by itself, so one that fails costs only its own fields.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter

from maxdoas.retrieval.model.catalogue import FROM_THE_SCAN
from maxdoas.retrieval.model.errors import SurroundingsError
from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.results import LAST_FIELDS, Record, Row, ScanResult, mean_of
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.model.view import View
from maxdoas.retrieval.pipeline.failures import guarded
from maxdoas.retrieval.pipeline.fit_batch import Fitted
from maxdoas.retrieval.pipeline.products import CATALOGUE, PRODUCTS
from maxdoas.retrieval.pipeline.scan_product import ProductStageSettings, Scan

__all__ = ["ProductStage", "ProductStageSettings"]

_VIEWS = TypeAdapter(list[View])
_NO_REASON_TO_DOUBT = frozenset({Flag.IS_REFERENCE, Flag.SPIKES_REMOVED})


class _InputFailure(BaseException):
    """Carries an error of the input past the guard of the product that was reading it."""


class ProductStage:
    def __init__(self, settings: ProductStageSettings, state: dict[str, Any] | None = None) -> None:
        saved = state or {}
        self._signature = {x: getattr(settings, x) for x in ("station", "software", "settings_id")}
        self._products = [x(settings, saved.get(x.name)) for x in PRODUCTS if x.is_on(settings)]
        self._survey_failed = False
        self._scan: int = saved.get("scan", 0)
        self._rows: list[Row] = saved.get("rows", [])
        self._views = _VIEWS.validate_python(saved.get("views", []))

    def state(self) -> dict[str, Any]:
        state = dict.fromkeys(x.name for x in PRODUCTS)
        for product in self._products:
            with guarded(f"saving the state of the product {product.name}"):
                state[product.name] = product.state()
        views = _VIEWS.dump_python(self._views, mode="json")
        return state | {"scan": self._scan, "rows": list(self._rows), "views": views}

    def self_calibrations(self, time: datetime) -> dict[tuple[str, str], float]:
        found: dict[tuple[str, str], float] = {}
        for product in self._products:
            with guarded(f"listing the calibrations of the product {product.name}"):
                found |= product.self_calibrations(time)
        return found

    def survey(self, whole_input: Callable[[], Iterable[Sequence[View]]], spread: Spread = map) -> None:
        """Calibrate from the views of all scans that will be added, for final numbers instead of live ones.

        The input is read to its end at least once. A product whose survey fails goes on with what it had
        learnt by then, and every scan is flagged. `spread` is a `map`, which may work in other processes.
        """
        read_through = False

        def scans() -> Iterator[Sequence[View]]:
            nonlocal read_through
            try:
                yield from whole_input()
            except Exception as error:
                raise _InputFailure(error) from None
            read_through = True

        def spread_past_guard(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            try:
                yield from spread(work, items)
            except SurroundingsError as error:  # a worker's death is no fault of the product
                raise _InputFailure(error) from None

        try:
            for product in self._products:
                with guarded(f"the survey of the product {product.name}") as outcome:
                    product.survey(scans(), spread_past_guard)
                self._survey_failed |= outcome.failed
        except _InputFailure as failure:
            raise failure.args[0] from None
        if not read_through:
            deque(whole_input(), maxlen=0)

    def add_scans(self, scans: Sequence[Sequence[Fitted]]) -> list[list[Record]]:
        """After a survey: the records of whole scans, which is quicker than adding them one by one."""
        views = [[x.view for x in scan if x.view] for scan in scans]
        for product in self._products:
            with guarded(f"looking ahead for the product {product.name}"):
                product.look_ahead(views)
        return [[record for x in scan for record in self.add(x)] + self.close_scan() for scan in scans]

    def add(self, fitted: Fitted) -> list[Record]:
        cut_short_by_clock = Flag.CLOCK_DOUBTFUL in fitted.row["flags"]
        records = self.close_scan(clock_stepped=cut_short_by_clock) if fitted.scan != self._scan else []
        self._scan = fitted.scan
        row = fitted.row | self._signature
        row["scan_id"] = self._rows[0]["scan_id"] if self._rows else f"scan-{row['id']}"
        if fitted.view:
            self._views.append(fitted.view)
            for product in self._products:
                with guarded(f"the product {product.name} of spectrum {row['id']}") as outcome:
                    found = product.of_view(fitted.view)
                    _extend(row, _plain("spectrum", found.fields), found.flags)
                if outcome.failed:
                    _extend(row, {}, {Flag.PROCESSING_FAILED})
        self._rows.append(row)
        records.append(Record("spectrum", row))
        return records + self.close_scan() if fitted.ends_scan else records

    def close_scan(self, *, clock_stepped: bool = False) -> list[Record]:
        """The scan's record, and after it those of the products' own topics."""
        (rows, self._rows), (views, self._views) = (self._rows, []), (self._views, [])
        if not rows:
            return []
        result = _from_spectra(rows)
        if clock_stepped:
            result.flags |= {Flag.CLOCK_DOUBTFUL}
        scan = Scan(views, rows, result.row() | self._signature, {}, clock_stepped)
        arrays: dict[str, Row] = {}
        for product in self._products:
            with guarded(f"the product {product.name} of {result.id}") as outcome:
                found = product.of_scan(scan)
                fields = _plain("scan", found.fields)
                if found.arrays:
                    assert product.topic, "arrays need a topic"
                    arrays[product.topic.name] = _plain(product.topic.name, found.arrays)
                _extend(scan.row, fields, found.flags)
                if found.shared is not None:
                    scan.shared[product.name] = found.shared
            if outcome.failed or self._survey_failed:
                _extend(scan.row, {}, {Flag.PROCESSING_FAILED})
        head = {name: scan.row[name] for name in FROM_THE_SCAN}
        return [Record("scan", scan.row), *(Record(topic, head | x) for topic, x in arrays.items())]


def _plain(topic: str, values: Mapping[str, Any]) -> Row:
    """Refuses what the archive, the writers or the schemas would trip over later."""
    row: Row = {}
    sizes: dict[str, int] = {}
    for name, value in values.items():
        if (declared := CATALOGUE.topics[topic].find(name)) is None:
            raise ValueError(f"{name} is not declared for the topic {topic}")
        row[name] = part = declared.plain(value)
        for dimension in declared.dimensions if part else ():
            if sizes.setdefault(dimension, len(part)) != len(part):
                raise ValueError(f"{name} has {len(part)} values along {dimension}, not {sizes[dimension]}")
            part = part[0]
    return row


def _extend(row: Row, fields: Row, flags: Iterable[Flag]) -> None:
    if flags:
        row["flags"] = sorted({*row["flags"], *(x.value for x in flags)})
    size = len(row)
    row |= fields
    if len(row) > size:
        row |= {name: row.pop(name) for name in LAST_FIELDS}


def _from_spectra(rows: Sequence[Row]) -> ScanResult:
    result = ScanResult(id=rows[0]["scan_id"], sza=mean_of(rows, "sza"), raa=mean_of(rows, "raa"))
    if times := [datetime.fromisoformat(row["time"]) for row in rows if row["time"]]:
        result.time = times[0] + (times[-1] - times[0]) / 2
    if placed := [row for row in rows if row["latitude"] is not None]:
        result.latitude, result.longitude = (placed[len(placed) // 2][x] for x in ("latitude", "longitude"))
    result.calibration_id = " ".join(sorted({x["calibration_id"] for x in rows} - {""}))
    result.flags = frozenset(Flag(x) for row in rows for x in row["flags"]) - _NO_REASON_TO_DOUBT
    if any(row["sza"] is None or row["elevation"] is None for row in rows):
        result.flags |= {Flag.NO_GEOMETRY}
    return result
