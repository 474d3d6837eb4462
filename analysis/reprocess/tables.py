"""Going on from the slant columns of a QDOAS result table.

This process splits the text, and finds the times and the scans, since those need the rows in order. Workers
read the numbers. Only the whole table tells which of them to use, so the rows wait on disk in between.
"""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from itertools import tee
from pathlib import Path
from typing import NamedTuple

from maxdoas.analysis.reprocess.products import write_products
from maxdoas.analysis.reprocess.request import Request
from maxdoas.analysis.reprocess.run import Run
from maxdoas.analysis.reprocess.series import Series
from maxdoas.config.window import BUILT_IN
from maxdoas.formats.results.qdoas_table import QdoasPiece, qdoas_pieces
from maxdoas.loading.inputs import Inputs
from maxdoas.loading.windows import load_window
from maxdoas.retrieval.model.errors import InputError
from maxdoas.retrieval.model.spectrum import Spectrum
from maxdoas.retrieval.pipeline.fit_batch import Fitted
from maxdoas.retrieval.pipeline.fit_settings import ChannelSettings
from maxdoas.retrieval.pipeline.fitted_elsewhere import ForeignFits, SlantColumns, Tally
from maxdoas.retrieval.pipeline.packed_scan import PackedScan, packed_scans
from maxdoas.retrieval.pipeline.product_stage import ProductStage
from maxdoas.retrieval.pipeline.scan_finder import whole_scans

_Row = tuple[Spectrum, bytes]  # with its windows and fluxes, pickled


class _Read(NamedTuple):
    rows: list[_Row]
    tally: Tally
    warnings: list[tuple[str, str, str]]
    fault: InputError | None  # which ended the piece early


def process_table(series: Series, path: Path, request: Request, inputs: Inputs, run: Run) -> None:
    settings, tally, keys = series.setups[0].pipeline, Tally(), list[str]()
    rows, again = tee(run.shown(_rows(path, request, inputs, tally, run), series.name, series.count))
    marked = zip(series.marked(x for x, _ in rows), (x for _, x in again), strict=True)
    for batch in whole_scans(marked, lambda x: x[0]):
        keys.append(f"table-{len(keys)}")
        run.spool.save(keys[-1], pickle.dumps(batch))
    table = _with_windows(ForeignFits(tally), settings.fit.default)

    if request.as_live:
        products = ProductStage(settings.products)
        for key in keys:
            run.output.write(
                record for x in _fitted(table, run.spool.pickled(key)) for record in products.add(x)
            )
        run.output.write(products.close_scan())
        return
    for key, scans in zip(
        keys, run.workers.spread(partial(_packed, table), map(run.spool.pickled, keys)), strict=True
    ):
        run.spool.save(key, pickle.dumps(scans))
    write_products(settings.products, lambda: (x for key in keys for x in run.spool.load(key)), run)


def _rows(path: Path, request: Request, inputs: Inputs, tally: Tally, run: Run) -> Iterator[_Row]:
    """Up to the first fault, which is reported."""
    faults: list[InputError] = []

    def pieces() -> Iterator[QdoasPiece]:
        try:
            yield from qdoas_pieces(path, inputs.options)
        except InputError as fault:  # the pieces before it are still with the workers
            faults.append(fault)

    for read in run.workers.spread(partial(_read, request.covers), pieces()):
        for warning in read.warnings:
            inputs.options.warn(*warning)
        tally.add(read.tally)
        yield from read.rows
        if read.fault:
            faults.insert(0, read.fault)
            break
    if faults:
        inputs.report(faults[0])


def _read(covers: Callable[..., bool], piece: QdoasPiece) -> _Read:
    rows, warnings, fault = list[SlantColumns](), piece.options.hold_warnings(), None
    try:
        for row in piece.rows():
            if covers(row.spectrum.time):
                rows.append(row)
    except InputError as error:
        fault = error
    return _Read(
        [(x.spectrum, pickle.dumps((x.windows, x.fluxes))) for x in rows], Tally(rows), warnings, fault
    )


def _with_windows(table: ForeignFits, settings: ChannelSettings) -> ForeignFits:
    """A table does not say where it was fitted, unless it is our own export or the user names its windows."""
    ours = {gas: load_window(name) for gas, name in table.sources.items() if name.lower() in BUILT_IN}
    named = () if settings.only_covered else settings.windows
    table.use_windows(ours | {gas: window for window in named for gas in window.targets})
    return table


def _fitted(table: ForeignFits, pickled: bytes) -> Iterator[Fitted]:
    return table.fitted(SlantColumns(spectrum, *pickle.loads(x)) for spectrum, x in pickle.loads(pickled))


def _packed(table: ForeignFits, pickled: bytes) -> list[PackedScan]:
    return list(packed_scans(_fitted(table, pickled)))
