"""Trying every device at once, without moving or switching anything."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from serial.tools import list_ports

from maxdoas.drivers.interfaces import Cooler, DeviceError, Devices, Gps, Spectrometer, Stepper


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    failed: bool = False
    mend: str = ""


def serial_ports() -> list[str]:
    def describe(port: Any) -> str:
        details = [x for x in (port.manufacturer, port.product) if x]
        details += [f"serial number {port.serial_number}"] if port.serial_number else []
        return f"{port.device} ({', '.join(details)})" if details else str(port.device)

    return [describe(x) for x in sorted(list_ports.comports())]


async def probe_devices(devices: Devices) -> list[Finding]:
    probes = [_probe(f"spectrometer {name}", x, _spectrometer) for name, x in devices.spectrometers.items()]
    probes += [_probe(f"cooler {name}", x, _cooler) for name, x in devices.coolers.items()]
    others = (
        ("elevation", devices.elevation, _stepper),
        ("azimuth", devices.azimuth, _stepper),
        ("gps", devices.gps, _gps),
    )
    probes += [_probe(subject, device, describe) for subject, device, describe in others if device]
    return await asyncio.gather(*probes)


async def _probe(subject: str, device: Any, describe: Callable[[Any], Awaitable[str]]) -> Finding:
    try:
        return Finding(subject, await describe(device))
    except DeviceError as error:
        return Finding(subject, str(error), failed=True, mend=error.mend)
    finally:
        await device.close()


async def _spectrometer(spectrometer: Spectrometer) -> str:
    info = await spectrometer.open()
    burst = await spectrometer.acquire(0.01, 1, fresh=True)
    peak = burst.counts.max() / info.full_scale_counts
    others = getattr(spectrometer, "others", ())
    return (
        f"{info.model} {info.serial_number}, {len(info.wavelengths_nm)} pixels, "
        f"{info.wavelengths_nm[0]:.0f}-{info.wavelengths_nm[-1]:.0f} nm, "
        f"peak {peak:.0%} of full scale in {burst.exposure_s * 1000:g} ms"
    ) + (f"; also attached: {', '.join(others)}" if others else "")


async def _cooler(cooler: Cooler) -> str:
    await cooler.open()
    reading = await cooler.read()
    if reading.alarm or reading.temperature_c is None:
        raise DeviceError(f"alarm: {reading.alarm or 'no temperature'}", "check its sensor and fan")
    return f"{reading.temperature_c:.1f} °C"


async def _stepper(stepper: Stepper) -> str:
    await stepper.open()
    return f"at step {await stepper.position()}"


async def _gps(gps: Gps) -> str:
    await gps.open()
    fix = await gps.read()
    if fix.latitude_deg is None:
        return "answers, but has no fix yet"
    rollover = "; its date is 1024 weeks early, which is corrected" if fix.week_rolled_over else ""
    return f"at {fix.latitude_deg:.5f}, {fix.longitude_deg:.5f}{rollover}"
