"""The tropospheric columns of the offset method, as a product."""

from collections.abc import Iterable, Sequence
from typing import Any

from maxdoas.retrieval.mobile.offset_method import OffsetMethod
from maxdoas.retrieval.model.results import mean_of
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.model.view import View
from maxdoas.retrieval.pipeline.scan_product import Findings, ProductStageSettings, Scan, ScanProduct


class OffsetProduct(ScanProduct):
    name = "offset"  # its fields are declared with those of the profiles

    def __init__(self, settings: ProductStageSettings, state: Any) -> None:
        assert settings.offset_method
        self._method = OffsetMethod(settings.offset_method, state)

    @staticmethod
    def is_on(settings: ProductStageSettings) -> bool:
        return settings.offset_method is not None

    def state(self) -> Any:
        return self._method.state()

    def survey(self, scans: Iterable[Sequence[View]], spread: Spread) -> None:
        self._method.survey(map(list, scans))

    def of_view(self, view: View) -> Findings:
        columns, flags = self._method.columns(view)
        fields: dict[str, Any] = {}
        for gas, column in columns.items():
            fields |= {f"{gas}_vcd": column.value, f"{gas}_vcd_error": column.error}
        return Findings(fields, flags)

    def of_scan(self, scan: Scan) -> Findings:
        """The spectra share one offset, so their errors do not average out. A scan has its own h2o_vcd."""
        self._method.learn(scan.views)
        columns = {name for row in scan.spectra for name in row if name.endswith("_vcd")} - {"h2o_vcd"}
        return Findings(
            {x: mean_of(scan.spectra, x) for name in sorted(columns) for x in (name, f"{name}_error")}
        )
