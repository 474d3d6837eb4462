"""From the command's arguments to series: stretches of one station's spectra, each processed by itself."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from maxdoas.config.station import StationSettings
from maxdoas.daemon import archive_reader
from maxdoas.daemon.inputs import Inputs
from maxdoas.daemon.loading import (
    load_settings,
    pipeline_settings,
    read_options,
    settings_errors,
    settings_from_archive,
    settings_id,
    settings_json,
)
from maxdoas.daemon.weather import WeatherSource
from maxdoas.formats.options import ReadOptions
from maxdoas.retrieval.pipeline import PipelineSettings
from maxdoas.retrieval.scan_finder import with_scans
from maxdoas.retrieval.spectrum import Kind, Spectrum
from maxdoas.retrieval.track import Track


@dataclass(frozen=True)
class Request:
    """What the command line asks for."""

    paths: Sequence[Path]
    config: Path | None
    windows: Sequence[str]
    track: Path | None
    clock_offset_s: float
    options: ReadOptions

    def overrides(self) -> dict[str, Any]:
        """All that shapes results and is not in the settings, as JSON."""
        given = {x.name: getattr(self.options, x.name) for x in fields(self.options) if x.compare}
        given |= {"window": list(self.windows) or None, "track": self.track}
        given |= {"clock_offset": self.clock_offset_s or None}
        return {k: str(x.absolute()) if isinstance(x, Path) else x for k, x in given.items() if x is not None}


@dataclass(frozen=True)
class Series:
    name: str
    settings: PipelineSettings
    settings_json: dict[str, Any]  # what `settings_id` stands for
    read: Callable[[], Iterator[Spectrum]]
    weather: WeatherSource
    locate: Callable[[Spectrum], Spectrum] | None

    def spectra(self) -> Iterator[Spectrum]:
        """From the beginning, each time, as the pipeline takes them."""
        return with_scans(map(self.completed, self.read()))

    def completed(self, spectrum: Spectrum) -> Spectrum:
        if self.locate and spectrum.kind is Kind.SKY:
            spectrum = self.locate(spectrum)
        if spectrum.weather is None and (weather := self.weather.at(spectrum.time)):
            spectrum = replace(spectrum, weather=weather)
        return spectrum


class Plan:
    """An archive is a series, and so are all the loose files together."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._settings = load_settings(request.config) if request.config else StationSettings()
        with settings_errors(request.config or ""):
            options = request.options.over(read_options(self._settings))
        self.inputs = Inputs(request.paths, options, tables=True)
        self._track: Track | None = None
        if request.track:
            from maxdoas.formats.track import read_track

            self._track = read_track(request.track, options)

    def series(self) -> list[Series]:
        inputs = self.inputs
        archives = [x.path for x in inputs.sources if x.channel is None]
        inputs.sources = [x for x in inputs.sources if x.channel is not None]
        found = [self._archive(path) for path in archives]
        if inputs.sources:
            found.append(self._series("files", inputs.spectra, self._settings, settings_json(self._settings)))
        return found

    def _archive(self, path: Path) -> Series:
        read = partial(archive_reader.read_spectra, path, on_error=self.inputs.report)
        stored = None if self._request.config else archive_reader.read_settings(path)
        settings = settings_from_archive(stored) if stored else self._settings
        return self._series(str(path), read, settings, stored or settings_json(settings))

    def _series(
        self,
        name: str,
        read: Callable[[], Iterator[Spectrum]],
        settings: StationSettings,
        as_json: dict[str, Any],
    ) -> Series:
        request = self._request
        if overrides := request.overrides():
            as_json = as_json | {"command_line": overrides}
        settings = _overridden(settings, request)
        with settings_errors(request.config or ""):
            options = self.inputs.options.over(read_options(settings))
            pipeline = pipeline_settings(settings, options)
            weather = WeatherSource(settings.weather, options)
        fit = pipeline.fit
        if len(fit.channels) == 1:  # files do not name their spectrometer
            fit = replace(fit, default=next(iter(fit.channels.values())))
        pipeline = PipelineSettings(fit, replace(pipeline.products, settings_id=settings_id(as_json)))
        return Series(name, pipeline, as_json, read, weather, self._locator(read, settings))

    def _locator(
        self, read: Callable[[], Iterator[Spectrum]], settings: StationSettings
    ) -> Callable[[Spectrum], Spectrum] | None:
        if self._track is None:
            return None
        offset_s = self._request.clock_offset_s
        self._track.require_overlap([x.time for x in read() if x.time and x.kind is Kind.SKY], offset_s)
        telescope = settings.telescope
        mounting_deg = telescope.azimuth_deg if telescope and not telescope.azimuth else None
        return partial(self._track.locate, clock_offset_s=offset_s, mounting_deg=mounting_deg)


def _overridden(settings: StationSettings, request: Request) -> StationSettings:
    changes: dict[str, Any] = {}
    if request.windows:
        changes["products"] = settings.products.model_copy(update={"windows": list(request.windows)})
        changes["spectrometers"] = [x.model_copy(update={"windows": None}) for x in settings.spectrometers]
    if request.track and "platform" not in settings.station.model_fields_set:
        changes["station"] = settings.station.model_copy(update={"platform": "car"})
    return settings.model_copy(update=changes)
