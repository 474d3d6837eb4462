"""The water vapour column and the sky class, as a product. Their fields are those of ScanResult."""

from collections import deque
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.model.view import View
from maxdoas.retrieval.pipeline.scan_product import Findings, ProductStageSettings, Scan, ScanProduct
from maxdoas.retrieval.sky.analyser import Analysis, ScanAnalyser
from maxdoas.retrieval.sky.quality import at_best_suspect

_SPOILS_COLUMNS = frozenset({Flag.COOLER_UNSTABLE, Flag.NO_DARK, Flag.LOW_SIGNAL})


class SkyProduct(ScanProduct):
    name = "sky"

    def __init__(self, settings: ProductStageSettings, state: Any) -> None:
        self._analyser = ScanAnalyser(settings.sky, state)
        self._ahead: deque[Analysis] = deque()

    def state(self) -> Any:
        return self._analyser.state()

    def survey(self, scans: Iterable[Sequence[View]], spread: Spread) -> None:
        self._analyser.survey(scans, spread)

    def look_ahead(self, scans: Sequence[Sequence[View]]) -> None:
        self._ahead = deque(self._analyser.analyse_all(scans))

    def self_calibrations(self, time: datetime) -> dict[tuple[str, str], float]:
        return self._analyser.calibrations.converged(time)

    def of_view(self, view: View) -> Findings:
        return Findings({"colour_index": self._analyser.colour_index(view)})

    def of_scan(self, scan: Scan) -> Findings:
        analysis = self._ahead.popleft() if self._ahead else self._analyser.analyse(scan.views)
        if is_spoilt(scan) and "quality" in analysis.fields:
            analysis.fields["quality"] = at_best_suspect(analysis.fields["quality"])
        return Findings(analysis.fields, analysis.flags, shared=analysis)


def is_spoilt(scan: Scan) -> bool:
    """Whether the measuring itself puts the scan's columns in doubt."""
    fitted = (x for x in scan.spectra if x["colour_index"] is not None or x.get("h2o_scd"))
    return scan.clock_stepped or any(_SPOILS_COLUMNS.intersection(x["flags"]) for x in fitted)
