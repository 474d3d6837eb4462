"""The output folder: two tables, and what their `settings_id` and `calibration_id` stand for."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from maxdoas.formats.atomic import atomic, refuse_to_overwrite
from maxdoas.formats.result_table import FILE_NAMES, ResultWriter
from maxdoas.retrieval.errors import InputError
from maxdoas.retrieval.reference import Reference
from maxdoas.retrieval.results import Record

PROVENANCE = "provenance.json"


def check_folder(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder")
    for name in (*FILE_NAMES.values(), PROVENANCE):
        refuse_to_overwrite(folder / name, force)


class Output:
    def __init__(self, tables: dict[str, ResultWriter]) -> None:
        self.tables = tables
        self.settings: dict[str, Any] = {}
        self.calibrations: dict[str, Any] = {}
        self.fitted = 0

    def write(self, records: Iterable[Record]) -> None:
        for topic, row in records:
            self.tables[topic].write(row)
            self.fitted += any(x is not None for name, x in row.items() if name.endswith("_dscd"))

    def note(self, reference: Reference | None) -> None:
        if reference:
            self.calibrations[reference.id] = reference.state


@contextmanager
def open_output(folder: Path, force: bool) -> Iterator[Output]:
    """The files appear only if the block ends well."""
    with (
        ResultWriter(folder / FILE_NAMES["scan"], force, "scan") as scans,
        ResultWriter(folder / FILE_NAMES["spectrum"], force, "spectrum") as spectra,
        atomic(folder / PROVENANCE, force) as provenance,
    ):
        output = Output({"scan": scans, "spectrum": spectra})
        yield output
        notes = {"settings": output.settings, "calibrations": output.calibrations}
        provenance.write_text(json.dumps(notes, indent=1), encoding="utf-8")
