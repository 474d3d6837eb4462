"""What a product of a scan is given, and what it gives back. products.py lists the products."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

from maxdoas.retrieval.mobile.offset_method import OffsetSettings
from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.quantity import Quantity, Topic
from maxdoas.retrieval.model.results import Row
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.model.view import View
from maxdoas.retrieval.sky.analyser import SkySettings


@dataclass(frozen=True)
class ProductStageSettings:
    station: str = ""
    software: str = ""
    settings_id: str = ""
    sky: SkySettings = field(default_factory=SkySettings)
    offset_method: OffsetSettings | None = None
    profiles: bool = True


@dataclass(frozen=True)
class Scan:
    """One scan, with what the products earlier in the list have found. A product only reads it."""

    views: Sequence[View]  # may be empty
    spectra: Sequence[Row]
    row: Row  # the scan's, so far
    shared: dict[str, Any]  # by the product's name; one that is off or has failed is missing
    clock_stepped: bool  # so the times, and the sun's position, were probably wrong


@dataclass(frozen=True)
class Findings:
    """Values may be NumPy's, with NaN for unknown. A name that is not declared makes the product fail."""

    fields: Mapping[str, Any] = field(default_factory=dict)  # these replace what earlier products gave
    flags: Set[Flag] = frozenset()
    arrays: Mapping[str, Any] | None = None  # the scan's row of the product's own topic
    shared: Any = None  # any object, for the later products of this scan


class ScanProduct(ABC):
    """It must pickle, since `process` sends it to the workers after the survey."""

    name: ClassVar[str]  # its key in the saved state and in `Scan.shared`
    quantities: ClassVar[tuple[Quantity, ...]] = ()  # the scalars that it adds to ScanResult's
    topic: ClassVar[Topic | None] = None

    def __init__(self, settings: ProductStageSettings, state: Any) -> None:
        """`state` is what `state()` gave last, or None."""
        self.settings = settings

    @staticmethod
    def is_on(settings: ProductStageSettings) -> bool:
        return True

    def state(self) -> Any:
        """Plain JSON types."""
        return None

    def survey(self, scans: Iterable[Sequence[View]], spread: Spread) -> None:  # noqa: B027
        """Final processing shows it the whole record before the first scan. `spread` maps on workers."""

    def look_ahead(self, scans: Sequence[Sequence[View]]) -> None:  # noqa: B027
        """After a survey: the views of the scans that `of_scan` gets next, to be worked on all at once."""

    def self_calibrations(self, time: datetime) -> dict[tuple[str, str], float]:
        """What it has learnt about the instrument, for the health plots: by kind, and by whose it is."""
        return {}

    def of_view(self, view: View) -> Findings:
        """Fields and flags for the row of one spectrum, which goes out before its scan has ended."""
        return Findings()

    @abstractmethod
    def of_scan(self, scan: Scan) -> Findings: ...
