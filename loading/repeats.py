"""The same spectrum twice, as from a copied folder or a second replay."""

import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from maxdoas.retrieval.model.deferred import Deferred
from maxdoas.retrieval.model.spectrum import FloatArray, Kind, Spectrum

_REMEMBERED = 50_000  # some weeks of spectra; copies in other files come at the same time anyway
_SAME_S = 1.0  # STD files round their times


def fingerprint(spectrum: Spectrum) -> int:
    """It is the same for a spectrum in a file and for its copy in an archive."""
    counts = spectrum.crc32 if isinstance(spectrum, Deferred) else _crc32_as_stored(spectrum.counts)
    return hash((spectrum.time or spectrum.source, spectrum.elevation_deg, spectrum.azimuth_deg, counts))


@np.errstate(over="ignore")
def _crc32_as_stored(counts: FloatArray) -> int:
    return zlib.crc32(counts.astype("<f4", order="C").data)


def _is_copy(one: Spectrum, other: Spectrum) -> bool:
    """Also in another format, which rounds in its own way."""
    return (
        one.time is not None
        and other.time is not None
        and abs((one.time - other.time).total_seconds()) < _SAME_S
        and one.channel == other.channel
        and one.counts.shape == other.counts.shape
        and abs((one.elevation_deg or 0) - (other.elevation_deg or 0)) < 0.01
        and bool(np.allclose(one.counts, other.counts, rtol=1e-5, atol=0))
    )


def once_each(spectra: Iterable[Spectrum], warn: Callable[[str, str], None]) -> Iterator[Spectrum]:
    """Spectra without a time all stay: nothing shows that they are one measurement."""
    seen: set[int] = set()
    order: deque[int] = deque()
    latest: deque[Spectrum] = deque(maxlen=4)
    for spectrum in spectra:
        if spectrum.kind is Kind.SKY and spectrum.time:
            key = hash((fingerprint(spectrum), spectrum.channel))
            if key in seen or any(x.source != spectrum.source and _is_copy(spectrum, x) for x in latest):
                warn(
                    "repeats",
                    f"{spectrum.source or 'the archive'}: the spectrum of "
                    f"{spectrum.time:%Y-%m-%d %H:%M:%S} came "
                    "before, with the same counts; leaving out this copy and any others.",
                )
                continue
            seen.add(key)
            order.append(key)
            latest.append(spectrum)
            if len(order) > _REMEMBERED:
                seen.discard(order.popleft())
        yield spectrum
