"""The pipeline's first step: from raw counts to light, with the sun's position and what spoils a view."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

from maxdoas.retrieval.instrument.clipping import is_clipped
from maxdoas.retrieval.mobile.blocked import BlockedViews, exhaust_in_view
from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.spectrum import EARLIEST_CLOCK_YEAR, Kind, Spectrum, changed
from maxdoas.retrieval.model.sun import sun_position, with_sun
from maxdoas.retrieval.pipeline.darks import Darks, darks_first
from maxdoas.retrieval.pipeline.failures import guarded
from maxdoas.retrieval.pipeline.fit_settings import ChannelSettings, FitSettings
from maxdoas.retrieval.pipeline.scan_finder import LONGEST_GAP_S


class Corrector:
    """It takes the spectra in the order of their measurement."""

    def __init__(self, settings: FitSettings | None = None, state: dict[str, Any] | None = None) -> None:
        saved = state or {}
        self._settings = settings or FitSettings(ChannelSettings(()))
        self.darks: dict[str, Darks] = defaultdict(
            Darks, {name: Darks(x) for name, x in saved.get("darks", {}).items()}
        )
        self._blocked = BlockedViews(saved.get("blocked"))
        self._last_place: list[float] | None = saved.get("last_place")

    def state(self) -> dict[str, Any]:
        darks = {name: x.state() for name, x in self.darks.items()}
        return {"darks": darks, "blocked": self._blocked.state(), "last_place": self._last_place}

    def correct(self, spectrum: Spectrum) -> Spectrum | None:
        """A sky spectrum ready to be fitted. A dark or an offset is kept for those that follow."""
        if spectrum.kind is not Kind.SKY:
            self.darks[spectrum.channel].add(spectrum)
            return None
        with guarded(f"correcting spectrum {spectrum.number}"):
            light = self.darks[spectrum.channel].latest.correct(self._marked_if_clipped(spectrum))
            light = self._with_sun(light)
            obstacles = self._obstacles(light) if self._settings.moving else None
            return replace(light, flags=light.flags | obstacles) if obstacles else light
        return replace(spectrum, flags=spectrum.flags | {Flag.PROCESSING_FAILED})

    def correct_record(self, spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
        """The sky spectra of a record whose future may be known."""
        return filter(None, map(self.correct, darks_first(spectra)))

    def given_reference(self, channel: str) -> Spectrum | None:
        """The user's reference for this spectrometer, corrected as its spectra are."""
        settings = self._settings.of(channel)
        if settings.reference is None:
            return None
        raw = self._marked_if_clipped(replace(settings.reference, channel=channel))
        return self.darks[channel].for_reference_file(settings.named_darks).correct(raw)

    def note_place(self, spectrum: Spectrum) -> bool:
        """Says whether it tells one."""
        place = place_of(spectrum)
        self._last_place = place or self._last_place
        return bool(place)

    def _marked_if_clipped(self, raw: Spectrum) -> Spectrum:
        if not raw.full_scale_counts and is_clipped(raw, self._settings.of(raw.channel).windows_for):
            return replace(raw, flags=raw.flags | {Flag.SATURATED})
        return raw

    def _with_sun(self, spectrum: Spectrum) -> Spectrum:
        """Columns need the sun's height, which a short GPS drop-out hardly puts in doubt."""
        if not (time := _trusted_time(spectrum)):
            return spectrum
        if not self.note_place(spectrum) and Flag.NO_FIX in spectrum.flags and self._last_place:
            then_s, *place = self._last_place
            if abs(time.timestamp() - then_s) <= LONGEST_GAP_S:
                return changed(spectrum, sza_deg=sun_position(time, *place)[0])
        return with_sun(spectrum)

    def _obstacles(self, spectrum: Spectrum) -> set[Flag]:
        flags = set()
        sector_deg, heading_deg = self._settings.exhaust_sector_deg, spectrum.heading_deg
        wind_deg = spectrum.weather.wind_from_deg if spectrum.weather else None
        if sector_deg and wind_deg is not None and heading_deg is not None:
            flags |= {Flag.EXHAUST} if exhaust_in_view(wind_deg, heading_deg, sector_deg) else set()
        elevation_deg = spectrum.nominal_elevation_deg  # a view is compared with its like, whatever the tilt
        if elevation_deg is None:
            elevation_deg = spectrum.elevation_deg
        if spectrum.time and spectrum.exposure_s and elevation_deg is not None and elevation_deg >= 0:
            counts_per_s = float(spectrum.counts.mean()) / spectrum.exposure_s
            if self._blocked.is_blocked(spectrum.channel, spectrum.time, elevation_deg, counts_per_s):
                flags.add(Flag.VIEW_BLOCKED)
        return flags


def place_of(spectrum: Spectrum) -> list[float] | None:
    """Its POSIX time, latitude and longitude."""
    time, latitude_deg, longitude_deg = _trusted_time(spectrum), spectrum.latitude_deg, spectrum.longitude_deg
    if time and latitude_deg is not None and longitude_deg is not None:
        return [time.timestamp(), latitude_deg, longitude_deg]
    return None


def _trusted_time(spectrum: Spectrum) -> datetime | None:
    time = spectrum.time
    return (
        None if time and time.year < EARLIEST_CLOCK_YEAR and Flag.CLOCK_DOUBTFUL in spectrum.flags else time
    )
