"""From the command's arguments to series."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

from maxdoas.analysis.reprocess.request import Request
from maxdoas.analysis.reprocess.series import Read, Series
from maxdoas.analysis.reprocess.setups import Setup, own_setup, stored_setup
from maxdoas.analysis.reprocess.surroundings import Surroundings, given_site
from maxdoas.archive import reader as archive_reader
from maxdoas.archive.history import count_spectra, settings_history, spans_of_lost_steps
from maxdoas.archive.shared_reading import read_stubs
from maxdoas.config.station import StationSettings
from maxdoas.formats.ancillary.track import read_track
from maxdoas.formats.errors import naming
from maxdoas.formats.results.qdoas_table import read_qdoas_table
from maxdoas.formats.text.decoding import read_blocks
from maxdoas.formats.text.fast_numbers import count_lines
from maxdoas.loading.inputs import Inputs
from maxdoas.loading.repeats import once_each
from maxdoas.loading.settings import load_overlay, read_options, settings_errors
from maxdoas.loading.weather import WeatherSource
from maxdoas.loading.window_choice import table_notes
from maxdoas.retrieval.model.errors import InputError, SettingsError
from maxdoas.retrieval.model.spectrum import Kind, Spectrum
from maxdoas.retrieval.model.spread import Spread
from maxdoas.retrieval.pipeline.scan_finder import is_zenith

_SAME_SITE_DEG = 0.05
_ANOTHER_SITE = (
    "its place is not that of the first file. Process each station's files by themselves; for a car or a "
    "ship, set station.platform."
)
_NO_EXPOSURE = (
    "has no exposure, so the columns and sky classes cannot use the brightness of its scan. If the files are "
    "radiances, or share one exposure, give --exposure-ms."
)
_NO_TIME = "spectra without a time are left out by --start and --end."


class Plan:
    """Each archive is a series, so is each QDOAS result table, and so are all the other files together."""

    def __init__(self, request: Request, spread_for: Callable[[int], Spread] | None = None) -> None:
        """`spread_for` gives the workers for so many files, if they can open this computer's files."""
        self._request, self._shared_disk = request, bool(spread_for) and not request.as_live
        self._config = load_overlay(request.config, request.options) if request.config else None
        try:
            settings = self._config.alone() if self._config else StationSettings()
        except SettingsError:  # over an archive's settings it may be whole; if not, the error comes again
            assert self._config
            settings = self._config.alone("input", "weather")
        with settings_errors(request.config or ""):
            options = request.options.over(read_options(settings))
            self._weather = WeatherSource(settings.weather, options)
        self._track = read_track(request.track, options) if request.track else None
        self.inputs = inputs = Inputs(
            request.paths,
            options,
            tables=True,
            span=(request.start, request.end),
            spread_for=spread_for or (lambda _: map),
        )

        archives = inputs.take_archives()
        self.series = [self._archive(path) for path in archives]
        if inputs.sources:
            inputs.warn_of_missing_darks()
            count = inputs.count_records()
            self.series.append(self._series("files", count, self._files, {0: self._own}))
        elif archives and (options.dark or options.offset or options.wavelengths) and not request.config:
            options.warn("own darks", "an archive has its own darks and wavelengths, and keeps them.")
        self.tables: list[tuple[Series, Path]] = []
        for path in inputs.qdoas_tables:
            if any(self._table(path)):
                series = self._series(
                    path.name, _count_lines(path), partial(self._table, path), {0: self._own}
                )
                self.tables.append((series, path))
        if not archives:
            _ = self._own  # wrong settings are told even if no input could be read

    @cached_property
    def _own(self) -> Setup:
        return own_setup(self._request, self._config, self.inputs.options)

    def _files(self) -> Iterator[Spectrum]:
        """Files of two stations would be taken for one instrument's, so a change of place is pointed out."""
        request = self._request
        site, fixed = None, not (self._own.settings.moving or self._track or request.replace_site)
        if not all(x.first_time or x.first_kind is not Kind.SKY for x in self.inputs.sources):
            self._covered(None)
        for spectrum in self.inputs.spectra(request.start, request.end):
            if spectrum.kind is Kind.SKY and not self._covered(spectrum):
                continue
            if fixed and spectrum.latitude_deg is not None and spectrum.longitude_deg is not None:
                place = spectrum.latitude_deg, spectrum.longitude_deg
                site = site or place
                if math.dist(site, place) > _SAME_SITE_DEG:
                    self.inputs.options.warn("sites", f"{spectrum.source}: {_ANOTHER_SITE}")
            if spectrum.exposure_s is None and not is_zenith(spectrum.elevation_deg or 90):
                self.inputs.options.warn("no exposure", f"{spectrum.source}: {_NO_EXPOSURE}")
            yield spectrum

    def _covered(self, spectrum: Spectrum | None) -> bool:
        time = spectrum.time if spectrum else None
        if not (covered := self._request.covers(time)) and time is None:
            self.inputs.options.warn("no time", _NO_TIME)
        return covered

    def _table(self, path: Path) -> Iterator[Spectrum]:
        try:
            rows = read_qdoas_table(path, self.inputs.options)
            yield from (x.spectrum for x in rows if self._covered(x.spectrum))
        except InputError as error:
            self.inputs.report(error)

    def _archive(self, path: Path) -> Series:
        request, report = self._request, self.inputs.report
        span = request.start, request.end

        def read(spread: Spread | None = None) -> Iterator[Spectrum]:
            darks = archive_reader.read_earlier_darks(path, request.start, report)
            if spread:
                spectra = read_stubs(path, *span, report, spread)
            else:
                spectra = archive_reader.read_spectra(path, *span, report)
            return chain(darks, spectra if request.as_live else once_each(spectra, self.inputs.options.warn))

        if last := archive_reader.read_settings(path):
            history = (request.as_live and settings_history(path)) or {0: last}
            load = partial(stored_setup, request, self._config, self.inputs.options, path)
            setups = {first: load(x) for first, x in history.items()}
        else:
            setups = {0: self._own}
        mispointed = [] if request.as_live else spans_of_lost_steps(path)  # the station learnt it later
        series = self._series(path.resolve().name, count_spectra(path, *span), read, setups, mispointed)
        # A vehicle's views are compared with each other, in order, and that takes all their counts.
        if self._shared_disk and not (self._track or setups[max(setups)].settings.moving):
            return replace(series, read_stubs=lambda x: self._noting_tables(partial(read, x), setups))
        return series

    def _series(
        self, name: str, count: int, read: Read, setups: dict[int, Setup], mispointed: Sequence[range] = ()
    ) -> Series:
        request, settings, locate = self._request, setups[max(setups)].settings, None
        if self._track:
            offset_s, telescope = request.clock_offset_s, settings.telescope
            self._track.require_overlap([x.time for x in read() if x.time and x.kind is Kind.SKY], offset_s)
            mounting_deg = telescope.azimuth_deg if telescope and not telescope.azimuth else None
            locate = partial(self._track.locate, clock_offset_s=offset_s, mounting_deg=mounting_deg)
        site = given_site(request, settings.site if self._config and "site" in self._config.table else None)
        around = Surroundings(
            site, request.replace_site, self._weather.at, locate, self.inputs.options.warn, mispointed
        )
        return Series(name, count, partial(self._noting_tables, read, setups), setups, around)

    def _noting_tables(self, read: Read, setups: dict[int, Setup]) -> Iterator[Spectrum]:
        """Which tables a user lacks depends on the spectrometers' ranges."""
        fit, seen = setups[max(setups)].pipeline.fit, set()
        for spectrum in read():
            if spectrum.channel not in seen and spectrum.wavelengths_nm.size:
                seen.add(spectrum.channel)
                for note in table_notes(fit.of(spectrum.channel), spectrum.wavelengths_nm):
                    self.inputs.options.warn(note, note, kind="note")
            yield spectrum


def _count_lines(path: Path) -> int:
    with suppress(InputError), naming(path):
        return sum(map(count_lines, read_blocks(path))) - 1  # without the row of names
    return 0
