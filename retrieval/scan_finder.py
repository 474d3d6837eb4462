"""Finding the elevation sequences in recorded spectra that do not mark them."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from maxdoas.retrieval.spectrum import Kind, Spectrum

LONGEST_GAP_S = 900.0
LONGEST_SCAN = 200  # spectra
SAME_ELEVATION_DEG = 0.4


def with_scans(spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
    """Number the spectra and mark their scans. Those that an archive has marked already pass unchanged."""
    numbers = itertools.count(1)
    for marked, run in itertools.groupby(spectra, key=lambda spectrum: spectrum.number > 0):
        if marked:
            yield from run
            continue
        for scan in _scans(run):
            last_sky = next((x for x in reversed(scan) if x.kind is Kind.SKY), None)
            numbered = list(zip(scan, numbers, strict=False))
            for spectrum, number in numbered:
                yield replace(spectrum, number=number, scan=numbered[0][1], ends_scan=spectrum is last_sky)


def _scans(spectra: Iterable[Spectrum]) -> Iterator[list[Spectrum]]:
    scan: list[Spectrum] = []
    sky: list[Spectrum] = []
    for spectrum in spectra:
        if len(scan) >= LONGEST_SCAN or (spectrum.kind is Kind.SKY and sky and _begins_anew(sky, spectrum)):
            yield scan
            scan, sky = [], []
        scan.append(spectrum)
        if spectrum.kind is Kind.SKY:
            sky.append(spectrum)
    if scan:
        yield scan


def _begins_anew(scan: list[Spectrum], spectrum: Spectrum) -> bool:
    """A scan travels one way, up or down, and may have its zenith view at the other end."""
    last = scan[-1]
    if last.time and spectrum.time and abs((spectrum.time - last.time).total_seconds()) > LONGEST_GAP_S:
        return True
    elevations = [
        x.elevation_deg for x in scan if x.channel == spectrum.channel and x.elevation_deg is not None
    ]
    if spectrum.elevation_deg is None or last.elevation_deg is None:
        return any(x.channel == spectrum.channel for x in scan)
    if not elevations:
        return False
    step = spectrum.elevation_deg - elevations[-1]
    steps = [b - a for a, b in itertools.pairwise(elevations) if abs(b - a) > SAME_ELEVATION_DEG]
    if abs(step) <= SAME_ELEVATION_DEG:
        # Repeats belong together, except where the telescope turns round at the top or never moves.
        return spectrum.elevation_deg > 80 or (bool(steps) and _is_turning_point(elevations, steps))
    if any(abs(spectrum.elevation_deg - x) <= SAME_ELEVATION_DEG for x in elevations):
        return True
    leading_zenith = elevations[0] > 80 and len(steps) == 1
    return bool(steps) and step * steps[-1] < 0 and not leading_zenith and spectrum.elevation_deg <= 80


def _is_turning_point(elevations: list[float], steps: list[float]) -> bool:
    """On the way down from a zenith without repeats, a repeat is the start of the way back up."""
    return len(steps) >= 2 and len(steps) == len(elevations) - 1 and all(step < 0 for step in steps)
