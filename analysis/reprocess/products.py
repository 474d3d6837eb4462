"""The second half of final processing: fitted scans are surveyed, and then workers make their rows."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from maxdoas.analysis.reprocess.output import Rendered, render
from maxdoas.analysis.reprocess.run import Run
from maxdoas.retrieval.pipeline.packed_scan import PackedScan
from maxdoas.retrieval.pipeline.product_stage import ProductStage, ProductStageSettings

_SPECTRA_A_TASK = 2400  # scans are explained together, which pays the more the more there are


def write_products(
    settings: ProductStageSettings, scans: Callable[[], Iterator[PackedScan]], run: Run
) -> None:
    """`scans` gives the whole series, as often as it is called."""
    count = 0

    def counted() -> Iterator[PackedScan]:
        nonlocal count
        count = 0
        for scan in scans():
            count += 1
            yield scan

    products = ProductStage(settings)
    products.survey(counted, run.workers.spread)
    for rendered in run.workers.spread(
        partial(_rendered, pickle.dumps(products)), _shares(run.shown(scans(), "writing", count))
    ):
        run.output.add(rendered)


def _shares(scans: Iterable[PackedScan]) -> Iterator[tuple[list[PackedScan], list[PackedScan]]]:
    """Each with the scan before it, since a sky class also rests on the change since then."""
    before: list[PackedScan] = []
    share, spectra = list[PackedScan](), 0
    for scan in scans:
        share.append(scan)
        if (spectra := spectra + scan.spectra) >= _SPECTRA_A_TASK:
            yield before, share
            before, share, spectra = share[-1:], [], 0
    if share:
        yield before, share


def _rendered(surveyed: bytes, scans: tuple[list[PackedScan], list[PackedScan]]) -> Rendered:
    products: ProductStage = pickle.loads(surveyed)
    before, own = scans
    records = products.add_scans([x.fitted() for x in before + own])
    return render(x for scan in records[len(before) :] for x in scan)
