"""What the station asks of each kind of device.

Every call ends by itself, with its answer or with DeviceError, and none blocks the event loop. After a
DeviceError the station closes the device and opens it again. `close` never raises and may be repeated.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class DeviceError(Exception):
    """A device failed. `mend` tells the operator what to try."""

    def __init__(self, message: str, mend: str = "") -> None:
        super().__init__(message)
        self.mend = mend


@dataclass(frozen=True, kw_only=True, eq=False)
class SpectrometerInfo:
    model: str
    serial_number: str
    wavelengths_nm: NDArray[np.float64]
    full_scale_counts: float
    min_exposure_s: float
    max_exposure_s: float
    nonlinearity: tuple[float, ...] = ()  # lowest order first: linear counts = x / sum(c[i] * x**i)


@dataclass(frozen=True, kw_only=True, eq=False)
class Burst:
    """Frames taken one after the other at one exposure."""

    counts: NDArray[np.float64]  # the mean of the kept frames; of the saturated ones if none was kept
    exposure_s: float  # as the device rounded it
    kept: int
    saturated: int  # frames left out
    dimmest_mean_counts: float  # the mean over the pixels of the darkest frame, which shows a blocked view
    detector_temperature_c: float | None = None


class Spectrometer(Protocol):
    async def open(self) -> SpectrometerInfo: ...

    async def acquire(self, exposure_s: float, frames: int, *, fresh: bool) -> Burst:
        """Frames begun before a change of exposure are discarded; with `fresh`, all begun before the call."""

    async def close(self) -> None: ...


class Stepper(Protocol):
    async def open(self) -> None: ...

    async def home(self) -> int | None:
        """Find the home switch and call it step 0. Returns the count that it replaced, if that is known."""

    async def move_to(self, steps: int) -> None:
        """End on arrival. Cancelling stops the motor."""

    async def position(self) -> int: ...

    async def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class CoolerReading:
    temperature_c: float | None  # None with a broken sensor
    sink_temperature_c: float | None = None
    alarm: str = ""  # the controller's own complaint, in words


class Cooler(Protocol):
    async def open(self) -> None: ...

    async def hold(self, target_c: float) -> None:
        """Set the target and switch the output on."""

    async def switch_off(self) -> None: ...

    async def read(self) -> CoolerReading: ...

    async def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Fix:
    """One report of a receiver. Without a fix the position is None."""

    time: datetime | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    speed_m_s: float | None = None
    course_deg: float | None = None  # over ground
    heading_deg: float | None = None  # from a compass
    week_rolled_over: bool = False  # the receiver's date was a multiple of 1024 weeks early, and is mended


class Gps(Protocol):
    async def open(self) -> None: ...

    async def read(self) -> Fix:
        """Wait for the next report."""

    async def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Devices:
    """A station's devices, not yet opened. Spectrometers and coolers go by their names in the settings."""

    spectrometers: dict[str, Spectrometer]
    elevation: Stepper | None = None
    azimuth: Stepper | None = None
    coolers: dict[str, Cooler] = field(default_factory=dict)
    gps: Gps | None = None
