"""Final numbers: fit everything, calibrate from all of it, and only then make the products."""

from collections.abc import Iterator
from functools import partial

from maxdoas.analysis.reprocess.output import in_use
from maxdoas.analysis.reprocess.products import write_products
from maxdoas.analysis.reprocess.run import Run
from maxdoas.analysis.reprocess.series import Series
from maxdoas.analysis.reprocess.shares import digest_of, shared_batches
from maxdoas.analysis.reprocess.spool import digest
from maxdoas.analysis.reprocess.workers import Task
from maxdoas.retrieval.pipeline.batch import Batch, batches_of
from maxdoas.retrieval.pipeline.final import Candidates, Chunk, Chunker
from maxdoas.retrieval.pipeline.packed_scan import PackedScan, packed_scans
from maxdoas.retrieval.pipeline.reference import Reference


def process_finally(series: Series, run: Run) -> None:
    fitting = _fitted_chunks(series, run)
    keys: list[str] = []

    def scans() -> Iterator[PackedScan]:
        """The first time through, the survey goes on while the workers fit."""
        for key in keys:
            yield from run.spool.load(key)
        for key, fitted in fitting:
            keys.append(key)
            yield from fitted

    write_products(series.setups[0].pipeline.products, scans, run)


def _fitted_chunks(series: Series, run: Run) -> Iterator[tuple[str, list[PackedScan]]]:
    chunker, settings_key = Chunker(series.setups[0].pipeline.fit), series.setups[0].key

    def calibrate(jobs: Iterator[tuple[Batch, Candidates]]) -> Iterator[tuple[Batch, list[Reference]]]:
        tasks = (
            (
                batch,
                Task(x.prepare, digest("calibrate", settings_key, spectra=x.spectra)) if x.spectra else None,
            )
            for batch, x in jobs
        )
        return ((batch, prepared or []) for batch, prepared in run.workers.map(tasks, run.spool))

    def job(chunk: Chunk) -> tuple[str, Task]:
        run.output.note(*in_use(chunker.channels))
        references = [(x.id, x.link, x.chain) for x in chunk.references.values()]
        key = digest("fit", settings_key, references, digest_of(chunk.spectra))
        return key, Task(partial(_fit, chunk), key)

    return run.workers.map(map(job, chunker.chunks(_batches(series, run), calibrate)), run.spool)


def _batches(series: Series, run: Run) -> Iterator[Batch]:
    settings = series.setups[0].pipeline.fit
    if series.read_stubs:
        stubs = run.shown(series.read_stubs(run.workers.spread), series.name, series.count)
        return shared_batches(stubs, series.around, settings, run)
    return batches_of(run.shown(series.spectra(), series.name, series.count), settings)


def _fit(chunk: Chunk) -> list[PackedScan]:
    return list(packed_scans(chunk.fit()))
