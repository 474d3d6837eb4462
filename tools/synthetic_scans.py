"""Scans as real instruments would measure them, drawn from the ensemble of tools/sky_ensemble.py.

Here the water vapour gets its amount and profile, clouds break up, and noise and systematic errors enter.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np

import sky_ensemble as ensemble
from build_sky_curves import MOLECULES_CM2_PER_DU, band_cross_sections, ozone_amf
from maxdoas.retrieval.sky.bands import BANDS_NM, SMALLEST_RATIO, colour_pair
from maxdoas.retrieval.sky.curves import THICK_CLOUD_DEPTH, THRESHOLD_AOD
from maxdoas.retrieval.sky.features import LEVEL_COLUMNS
from maxdoas.retrieval.sky.network import H2O_VCD_RANGE, Cover
from maxdoas.retrieval.sky.sweep import Column, Sweeps
from radiative_transfer import FloatArray, layer_amounts
from strong_lines import seen_fraction

Scenes = dict[str, FloatArray]

KNOTS_M = np.array(ensemble.H2O_KNOTS_M)
BASIS_CM = np.array(
    [100 * layer_amounts(partial(ensemble.h2o_basis, k), np.linspace(0, 5e4, 501)).sum() for k in range(6)]
)
cross_sections = cache(band_cross_sections)


@dataclass(frozen=True)
class Instrument:
    pair_nm: tuple[int, int]
    o4_band_nm: int
    sees_h2o: bool


@dataclass(frozen=True)
class Truth:
    vcd: FloatArray
    levels: FloatArray  # [Level, scan], as an exact calibration would give them
    cover: FloatArray
    thick: FloatArray
    fog: FloatArray
    faulty: FloatArray


def load(paths: Iterable[Path]) -> Scenes:
    shards = [dict(np.load(path)) for path in paths]
    return {name: np.concatenate([shard[name] for shard in shards]) for name in shards[0]}


def draw_instrument(rng: np.random.Generator) -> Instrument:
    """By the range of wavelengths that it covers. Now and then its user has chosen a pair."""
    ranges = [(500, 800), (535, 700), (300, 420), (335, 470), (400, 560), (400, 700), (300, 800), (600, 700)]
    low, high = ranges[rng.choice(8, p=[0.37, 0.1, 0.2, 0.05, 0.09, 0.09, 0.07, 0.03])]
    if rng.random() < 0.3 and low < 500:
        low, high = low + rng.uniform(0, 45), high - rng.uniform(0, 20) * (high < 700)
    bands = [nm for nm in BANDS_NM if low < nm < high]
    pairs = [(a, b) for a in bands for b in bands if b >= SMALLEST_RATIO * a]
    if not pairs:
        return draw_instrument(rng)
    wanted = pairs[rng.integers(len(pairs))] if rng.random() < 0.12 else None
    o4_band_nm = 630 if low >= 600 else 577 if high > 620 else 477 if high > 500 else 360
    return Instrument(colour_pair(bands, wanted), o4_band_nm, high > 680)


def draw_sequences(rng: np.random.Generator, scans: int, views: int) -> FloatArray:
    """Indices of elevations, rising. Half have none below 11 degrees, and a third have no zenith."""
    slots = np.arange(len(ensemble.ELEVATION_EDGES_DEG))
    top = rng.choice(slots[:5:-1], (scans, 1), p=[0.66, 0.08, 0.12, 0.05, 0.03, 0.02, 0.02, 0.02])
    lowest = rng.choice([1, 3, 4, 5, 6], (scans, 1), p=[0.38, 0.05, 0.12, 0.37, 0.08])
    # Unwanted elevations come last in the queue, for the sequences that are too long to do without them.
    queue = rng.random((scans, len(slots))) + (slots < lowest) + 2 * (slots > top) + 4 * (slots == 0)
    queue[slots == top] = -1
    return np.sort(np.argsort(queue, axis=1)[:, :views], axis=1)


class Draw:
    """Many scans of one instrument, all with the elevations of `slots`, as [scan, view]."""

    def __init__(self, rng: np.random.Generator, scenes: Scenes, instrument: Instrument, slots: FloatArray):
        self.rng, self.scenes, self.instrument, self.slots = rng, scenes, instrument, slots
        self.scans, self.views = slots.shape
        self.scene = rng.integers(len(scenes["sza_deg"]), size=(self.scans, 1))
        turning = rng.integers(ensemble.AZIMUTHS, size=slots.shape)
        self.azimuth = np.where(self._some(0.04), turning, turning[:, :1])
        self.elevation = scenes["elevation_deg"][self.scene, self.azimuth, slots].astype(float)
        self.sza = scenes["sza_deg"][self.scene] + np.zeros(slots.shape)
        self.raa = scenes["raa_deg"][self.scene, self.azimuth].astype(float)
        self.roughness = self._log_uniform(0.07, 1.3)  # how far the sky is from one-dimensional and steady

    def measure(self, *, mishaps: bool) -> tuple[Sweeps, Truth]:
        """With `mishaps`, some scans lack a quantity or a free horizon, and some are spoilt."""
        vcd, shares, surface = self._water_vapour()
        signals = self._signals(vcd, shares)
        seen, cover, thick, fog = self._clouded(signals)
        views = self._measured(*self._obstructed(seen, self._some(0.15 * mishaps)))
        levels = views[LEVEL_COLUMNS, :, -1].copy()
        faulty = self._some(0.025 * mishaps * (self.views > 2))
        self._spoil(views, faulty)

        rates = {
            Column.RAA: 0.08,
            Column.RADIANCE: 0.07,
            Column.COLOUR: 0.03,
            Column.O4: 0.03,
            Column.H2O: 0.04,
        }
        missing = {column: self._some(rate * mishaps) for column, rate in rates.items()}
        missing[Column.H2O] |= not self.instrument.sees_h2o
        missing[Column.RADIANCE] |= missing[Column.COLOUR]
        missing |= {Column.O4_ERROR: missing[Column.O4], Column.H2O_ERROR: missing[Column.H2O]}
        for column, lacks in missing.items():
            views[column] = np.where(lacks, np.nan, views[column])
        levels[np.isnan(views[LEVEL_COLUMNS, :, -1])] = np.nan
        surface = np.where(self._some(0.6 * mishaps), np.nan, surface * np.exp(self._normal(0.08)))
        pressure = self.scenes["pressure_hpa"][self.scene] + self._normal(7)
        sweeps = Sweeps(
            views, pressure[:, 0], surface[:, 0], self.instrument.pair_nm, self.instrument.o4_band_nm
        )
        return sweeps, Truth(vcd[:, 0], levels, cover[:, 0], thick[:, 0], fog[:, 0], faulty[:, 0])

    def _water_vapour(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The column, each basis profile's share of it, and the concentration at the ground.

        Scale heights follow Wagner et al. (2013), 95 % within 1.5-3 km, with moist and dry layers on top.
        """
        vcd = np.where(self._some(0.6), self._log_uniform(1.2e22, 1.8e23), self._log_uniform(*H2O_VCD_RANGE))
        height_m = 2000 * np.exp(self._normal(0.21))
        wiggles = self.rng.normal(0, [0.03, 0.06, 0.15, 0.25, 0.3, 0.3], (self.scans, len(KNOTS_M)))
        for knot in range(1, len(KNOTS_M)):
            wiggles[:, knot] += 0.5 * wiggles[:, knot - 1]
        slope = 1 / ensemble.H2O_SCALE_HEIGHT_M - 1 / height_m
        weights = np.exp(slope * KNOTS_M + wiggles * self.rng.uniform(0, 1.2, (self.scans, 1)))
        column_cm = weights @ BASIS_CM[:, None]
        return vcd, weights * BASIS_CM / column_cm, vcd * weights[:, :1] / column_cm

    def _pick(self, name: str) -> FloatArray:
        """[..., variant, scan, view]"""
        return self.scenes[name][self.scene, ..., self.azimuth, self.slots].T.swapaxes(-1, -2).astype(float)

    def _signals(self, vcd: FloatArray, shares: FloatArray) -> FloatArray:
        """Two log radiances, O4 air mass factor and H2O slant column: [signal, variant, scan, view]."""
        basis_amf = self._pick("h2o_amf")
        h2o = vcd * np.einsum("kcsv,sk->csv", basis_amf, shares)
        usual_amf = np.tensordot(BASIS_CM / BASIS_CM.sum(), basis_amf, 1)
        loss = 1 - self._pick("strong_line_amf") / usual_amf
        h2o_seen = h2o * seen_fraction(vcd, h2o / vcd, loss) ** (1 + self._normal(0.2))

        ozone = self.rng.uniform(220, 420, (self.scans, 1)) * MOLECULES_CM2_PER_DU * ozone_amf(self.sza)
        no2 = np.minimum(3e15 * np.exp(self._normal(1.1)), 5e16) * basis_amf[1] ** 0.8
        columns = {"o3_223k": ozone, "no2_294k": no2, "h2o": h2o}
        log_radiance = np.log(self._pick("radiance"))
        radiances = [
            _between(ensemble.WAVELENGTHS_NM, log_radiance, nm, 2)
            - sum(cross_sections(gas)[BANDS_NM.index(nm)] * column for gas, column in columns.items())
            for nm in self.instrument.pair_nm
        ]
        o4 = _between(ensemble.O4_BANDS_NM, self._pick("o4_amf"), self.instrument.o4_band_nm, 1)
        return np.array([*radiances, o4, h2o_seen])

    def _clouded(self, signals: FloatArray) -> tuple[FloatArray, ...]:
        """Each view takes its light partly from the cloudless variant and partly from the cloudy ones."""
        rng, shape = self.rng, self.slots.shape
        depths = self.scenes["cloud_depth"][self.scene[:, 0]]
        grounded = self.scenes["cloud_base_m"][self.scene] == 0
        kind = rng.choice(3, (self.scans, 1), p=[0.38, 0.4, 0.22])
        broken = (kind == 2) & ~grounded & (depths[:, :1] > 1)
        uneven = rng.uniform(0, 1, (self.scans, 1)) + rng.normal(0, self._log_uniform(0.02, 0.4), shape)
        denser = np.where(self._some(0.45), uneven.clip(0, 1), self._some(0.5))
        cloudy = signals[:, 1] * (1 - denser) + signals[:, 2] * denser
        depth = depths[:, :1] ** (1 - denser[:, -1:]) * depths[:, 1:] ** denser[:, -1:]

        whole = rng.random(shape) < rng.uniform(0.2, 0.8, (self.scans, 1))
        partly = rng.random(shape) < rng.choice([0, 0.3, 1], (self.scans, 1))
        share = np.where(broken, np.where(partly, rng.random(shape), whole), kind > 0)
        mixed = (share.max(axis=1, keepdims=True) > 0.05) & (share.min(axis=1, keepdims=True) < 0.9)
        sunlit_sides = rng.normal(0, 0.3, shape) * self.roughness * mixed
        cloud_light, sky_light = (
            share * np.exp(cloudy[:2] + sunlit_sides),
            (1 - share) * np.exp(signals[:2, 0]),
        )
        from_cloud = cloud_light[1] / (cloud_light[1] + sky_light[1])
        columns = from_cloud * cloudy[2:] + (1 - from_cloud) * signals[2:, 0]

        depth *= share.mean(axis=1, keepdims=True) > 0.5
        aod = self.scenes["aod_390"][self.scene]
        conditions = [mixed, aod + depth < THRESHOLD_AOD, depth < np.minimum(aod, 1)]
        cover = np.select(conditions, [Cover.BROKEN, Cover.CLEAR, Cover.HAZE], Cover.OVERCAST)
        overcast = cover == Cover.OVERCAST
        seen = np.concatenate([np.log(cloud_light + sky_light), columns])
        return seen, cover, overcast & (depth > THICK_CLOUD_DEPTH), overcast & grounded

    def _obstructed(self, signals: FloatArray, obstructed: FloatArray) -> FloatArray:
        """Trees, roofs or hills fill part of the lowest views, lit by the sun and the upper sky."""
        horizon_deg = self._log_uniform(1.5, 10) * obstructed
        hidden = (horizon_deg - self.elevation + 0.5).clip(0, 1) * self.rng.uniform(
            0.4, 1.6, horizon_deg.shape
        )
        hidden = hidden.clip(0, 1)
        redder = np.array([-np.abs(self._normal(0.5)), np.zeros_like(horizon_deg)])
        lit = (
            hidden * np.exp(signals[:2].mean(axis=-1, keepdims=True) + redder) * self._log_uniform(0.05, 1.5)
        )
        light = lit + (1 - hidden) * np.exp(signals[:2])
        columns = signals[2:, :, -1:] * self.rng.uniform(0.8, 1.5, horizon_deg.shape)
        return np.concatenate([np.log(light), signals[2:] + lit[1] / light[1] * (columns - signals[2:])])

    def _measured(self, short: FloatArray, long: FloatArray, o4: FloatArray, h2o: FloatArray) -> FloatArray:
        """The Columns of a sweep, with the errors of a real instrument under a real sky."""
        rng, shape = self.rng, self.slots.shape
        up, sun = np.radians(self.elevation), np.radians(self.sza)
        to_sun = np.sin(up) * np.cos(sun) + np.cos(up) * np.sin(sun) * np.cos(np.radians(self.raa))
        # The sun moves during the scan, polarisation and true phase functions are not modelled, and the
        # nearer the horizon, the farther away is the air that is seen.
        drift = np.linspace(1, 0, self.views) * np.tan(sun).clip(0, 5) * self._normal(0.012)
        polarised = (
            (1 - to_sun**2) / (1 + to_sun**2) * np.std(short - long, axis=1, keepdims=True).clip(0, 0.1)
        )
        aureole = np.exp((to_sun - 1) / 0.02) * self._normal(0.25) * self.roughness
        scatter = self.roughness * (1 + 3 / self.elevation) * rng.standard_t(6, (4, *shape))
        whiter = np.log(self.instrument.pair_nm[1] / self.instrument.pair_nm[0])
        colour = short - long + 0.012 * whiter * scatter[0] + polarised * self._normal(0.2) * self.roughness
        colour += rng.normal(0, 0.001, shape) - 0.4 * whiter * aureole
        radiance = (
            long + 0.025 * scatter[1] + drift + aureole + polarised * self._normal(0.6) * self.roughness
        )

        def fitted(column: FloatArray, noise: FloatArray, uneven: FloatArray) -> list[FloatArray]:
            error = noise * np.exp(rng.normal(0, 0.15, shape) - self._some(0.5) * 0.4 * (long - long[:, -1:]))
            error *= np.exp((rng.random(shape) < 0.02) * rng.uniform(0, 3, shape))  # a poor fit
            value = column + uneven * column - 0.3 * drift * column[:, -1:] + error * rng.normal(0, 1, shape)
            return [value, error * np.exp(self._normal(0.3))]

        # The O4 cross section, and the day's temperature and pressure. An error in the H2O cross section
        # would scale every column alike, so the error bars leave it out, as those of Wagner et al. (2013) do.
        o4 = o4 * np.exp(self._normal(np.where(self._some(0.2), 0.1, 0.04)))
        o4_fit = fitted(o4, self._log_uniform(0.003, 0.12), 0.012 * scatter[2])
        h2o_fit = fitted(h2o, self._log_uniform(1e20, 4e21), 0.016 * scatter[3])
        elevation = self.elevation + self._normal(0.2) * self.roughness * (self.elevation < 90)
        return np.array([elevation.clip(1.2), self.sza, self.raa, colour, radiance, *o4_fit, *h2o_fit])

    def _spoil(self, views: FloatArray, faulty: FloatArray) -> None:
        """A telescope that sticks or points elsewhere, or a fit that goes far astray in one view."""
        rng = self.rng
        for scan in np.flatnonzero(faulty):
            signals, fault = views[Column.COLOUR :, scan], rng.integers(5)
            if fault == 0:
                signals[:] = np.roll(signals, rng.integers(1, self.views), axis=1)
            elif fault == 1:
                signals[:] = signals[:, ::-1].copy()
            elif fault == 2:
                views[rng.choice([Column.O4, Column.H2O]), scan] *= rng.choice([-1, 3, 10])
            else:
                values = views[Column.O4 if fault == 3 else Column.H2O, scan]
                values[rng.integers(self.views)] += rng.choice([-1, 1]) * rng.uniform(0.7, 5) * values.mean()

    def _some(self, share: float) -> FloatArray:
        return self.rng.random((self.scans, 1)) < share

    def _normal(self, sigma: float | FloatArray) -> FloatArray:
        return self.rng.normal(0, sigma, (self.scans, 1))

    def _log_uniform(self, low: float, high: float) -> FloatArray:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), (self.scans, 1)))


def _between(known_nm: tuple[float, ...], values: FloatArray, at_nm: float, degree: int) -> FloatArray:
    """A polynomial in the logarithm of the wavelength, through the nearest known ones."""
    x = np.log(np.divide(known_nm, at_nm))
    near = np.argsort(np.abs(x))[: degree + 1]
    return np.tensordot(np.linalg.inv(np.vander(x[near]))[-1], values[near], 1)
