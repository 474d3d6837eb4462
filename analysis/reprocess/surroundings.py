"""What is known of spectra from outside them: the place and weather that the user gives, and lost steps."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from maxdoas.analysis.reprocess.request import Request
from maxdoas.config.station import SiteSettings
from maxdoas.retrieval.model.errors import SettingsError
from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.spectrum import Kind, Spectrum, Weather, changed

_SAME_WITHIN = {"latitude_deg": 1e-3, "longitude_deg": 1e-3, "altitude_m": 1.0}  # files round them


def given_site(request: Request, site: SiteSettings | None) -> dict[str, float]:
    """By the names of a spectrum's fields. The options win over `[site]`."""
    options = request.options
    typed = zip(_SAME_WITHIN, (options.latitude, options.longitude, options.altitude_m), strict=True)
    given = (site.model_dump() if site else {}) | {name: x for name, x in typed if x is not None}
    if request.replace_site and not given:
        raise SettingsError(
            "--replace-site needs [site] in --config, or --latitude, --longitude, --altitude-m"
        )
    if "longitude_deg" in given:
        given["longitude_deg"] = math.remainder(given["longitude_deg"], 360)
    return given


@dataclass(frozen=True)
class Surroundings:
    """What is given and goes unused is warned about."""

    site: dict[str, Any]
    replace_site: bool
    weather_at: Callable[[datetime | None], Weather | None]
    locate: Callable[[Spectrum], Spectrum] | None  # on a track
    warn: Callable[[str, str], object]
    mispointed: Sequence[range] = ()  # the numbers of spectra, as a later homing showed

    def for_workers(self, times: Iterable[datetime | None]) -> "Surroundings":
        """Small enough to send: it knows the weather only at these times."""
        weather = {time: x for time in times if (x := self.weather_at(time))}
        return replace(self.warning_into({}), weather_at=weather.get)

    def warning_into(self, warnings: dict[str, str]) -> "Surroundings":
        return replace(self, warn=warnings.setdefault)

    def complete(self, spectrum: Spectrum) -> Spectrum:
        if spectrum.kind is Kind.SKY:
            if self.mispointed and any(spectrum.number in x for x in self.mispointed):
                spectrum = changed(spectrum, flags=spectrum.flags | {Flag.POINTING_DOUBTFUL})
            spectrum = self._placed(self.locate(spectrum) if self.locate else spectrum)
        return self._with_weather(spectrum)

    def _placed(self, spectrum: Spectrum) -> Spectrum:
        if self.replace_site:
            spectrum = changed(spectrum, **self.site)
            moved = self.site.keys() - {"altitude_m"}
            if moved and spectrum.time and None not in (spectrum.latitude_deg, spectrum.longitude_deg):
                flags = spectrum.flags - {Flag.NO_FIX}  # and the pipeline finds the sun anew
                return changed(spectrum, sza_deg=None, solar_azimuth_deg=None, flags=flags)
        for name, given in self.site.items():
            own = getattr(spectrum, name)
            if own is None or abs(own - given) > _SAME_WITHIN[name]:
                has = "none" if own is None else f"{own:g}"
                self.warn(
                    "unused site",
                    f"the given site is not used: {name} is {given:g}, but the spectra keep their own "
                    f"({has}). To overrule them, add --replace-site.",
                )
        return spectrum

    def _with_weather(self, spectrum: Spectrum) -> Spectrum:
        if not (given := self.weather_at(spectrum.time)):
            return spectrum
        own = {name: x for name, x in asdict(spectrum.weather or Weather()).items() if x is not None}
        for name, x in own.items():
            if getattr(given, name) not in (None, x):
                self.warn(f"unused {name}", f"weather.{name} is not used where the spectra hold their own.")
        return changed(spectrum, weather=replace(given, **own))
