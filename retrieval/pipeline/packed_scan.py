"""Fitted scans on their way from one worker to another."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from maxdoas.retrieval.model.view import StoredViews, View, first_time
from maxdoas.retrieval.pipeline.fit_batch import Fitted


class PackedScan(StoredViews):
    """It stays pickled, so that the process in between spends no time on it. A survey sees its views."""

    def __init__(self, fitted: list[Fitted]) -> None:
        views = [x.view for x in fitted if x.view]
        self.spectra = len(fitted)
        self.first_time, self._count = first_time(views), len(views)
        self._pickled = pickle.dumps(fitted)

    def fitted(self) -> list[Fitted]:
        return list(pickle.loads(self._pickled))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[View]:
        return (x.view for x in self.fitted() if x.view)

    def __getitem__(self, index: Any) -> Any:
        return [*iter(self)][index]


def packed_scans(fitted: Iterable[Fitted]) -> Iterator[PackedScan]:
    """Cut where `ProductStage.add` closes a scan."""
    for _, run in groupby(fitted, key=lambda x: x.scan):
        scan: list[Fitted] = []
        for one in run:
            scan.append(one)
            if one.ends_scan:
                yield PackedScan(scan)
                scan = []
        if scan:
            yield PackedScan(scan)
