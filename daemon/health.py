"""What is wrong with the station just now. Each fault is logged once as it starts and once as it ends."""

import threading
from typing import Literal, TypeAlias

import structlog
from pydantic import BaseModel, Field

Level: TypeAlias = Literal["ok", "warning", "error"]

log = structlog.get_logger()


class Reason(BaseModel):
    source: str = Field(description="The part at fault, such as `telescope`, `spectrometer uv` or `disk`")
    level: Literal["warning", "error"] = Field(
        description="With an error, measurements are being lost or spoilt"
    )
    message: str = Field(description="What is wrong, in plain words")
    mend: str = Field("", description="What to try")


class Health:
    """May be called from any thread."""

    def __init__(self) -> None:
        self._reasons: dict[str, Reason] = {}
        self._lock = threading.Lock()

    def warn(self, source: str, message: str, mend: str = "") -> None:
        self._report(Reason(source=source, level="warning", message=message, mend=mend))

    def fail(self, source: str, message: str, mend: str = "") -> None:
        self._report(Reason(source=source, level="error", message=message, mend=mend))

    def clear(self, source: str) -> None:
        with self._lock:
            ended = self._reasons.pop(source, None)
        if ended:
            log.info("fault ended", source=source)

    def reasons(self) -> list[Reason]:
        with self._lock:
            return sorted(self._reasons.values(), key=lambda reason: (reason.level, reason.source))

    def _report(self, reason: Reason) -> None:
        with self._lock:
            before = self._reasons.get(reason.source)
            self._reasons[reason.source] = reason
        if before is None or (before.level, reason.level) == ("warning", "error"):
            details = {"source": reason.source, "cause": reason.message} | (
                {"mend": reason.mend} if reason.mend else {}
            )
            (log.error if reason.level == "error" else log.warning)(
                "fault worsened" if before else "fault began", **details
            )
