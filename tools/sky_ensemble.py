"""Compute the ensemble of skies that the scan network learns from: sky_ensemble.py FOLDER SHARDS

A scene is a site, a sun and an aerosol, in three variants: cloudless, under a cloud, and under a denser
cloud with the same base. Mixing them view by view gives broken and uneven clouds. Water vapour is kept as
the air mass factors of a few basis profiles, so its amount and shape are drawn later, at no cost.
Each shard is seeded by its number, and those already in the folder are kept.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from radiative_transfer import Absorber, Atmosphere, FloatArray, Layer, cloud, exponential, solve

SCENES_PER_SHARD = 100
WAVELENGTHS_NM = (330.0, 360.0, 410.0, 477.0, 577.0, 650.0)
O4_BANDS_NM = (360.0, 477.0, 577.0)
H2O_NM = 650.0
H2O_KNOTS_M = (0.0, 400.0, 1200.0, 2400.0, 4500.0, 9000.0)
H2O_SCALE_HEIGHT_M = 2000.0
STRONG_LINE_DEPTH = 0.3
ELEVATION_EDGES_DEG = np.array([0.8, 1.6, 2.6, 4.4, 7, 11, 16, 21, 27, 35, 48, 62, 72, 86])
AZIMUTHS = 6


def h2o_basis(knot: int, height_m: FloatArray) -> FloatArray:
    """A tent on one knot, times the usual exponential. All of them add up to that exponential."""
    tent = np.interp(height_m, H2O_KNOTS_M, np.arange(len(H2O_KNOTS_M)) == knot)
    return tent * np.exp(-height_m / H2O_SCALE_HEIGHT_M)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_albedo(rng: np.random.Generator) -> FloatArray:
    """At 330, 450, 550 and 670 nm: grey ground, plants, water, soil or sand, and snow."""
    shapes = [(1, 1, 1, 1), (0.4, 0.6, 1.3, 0.9), (1.2, 1.2, 1, 0.8), (0.3, 0.6, 1, 1.4), (1, 1, 1, 0.98)]
    levels = [(0.02, 0.15), (0.03, 0.1), (0.02, 0.08), (0.08, 0.3), (0.3, 0.9)]
    kind = rng.choice(5, p=[0.35, 0.33, 0.12, 0.14, 0.06])
    return np.array(shapes[kind]) * log_uniform(rng, *levels[kind])


def draw_particles(rng: np.random.Generator, bottom_m: float, top_m: float, depth: float) -> Layer:
    angstrom = float(np.clip(rng.normal(1.15, 0.5), 0, 2.2))
    asymmetry = float(np.clip(0.76 - 0.065 * angstrom + rng.normal(0, 0.035), 0.55, 0.82))
    return Layer(bottom_m, top_m, depth, 550, angstrom, asymmetry, 1 - log_uniform(rng, 0.01, 0.17))


def draw_aerosol(rng: np.random.Generator, altitude_m: float) -> tuple[Layer, ...]:
    depth = log_uniform(rng, 0.4, 2.5) if rng.random() < 0.25 else min(rng.lognormal(np.log(0.15), 0.8), 2.5)
    depth *= np.exp(-altitude_m / 3000)
    top_m = float(np.clip(rng.lognormal(np.log(1200), 0.5), 200, 4000))
    mixed = draw_particles(rng, 0, top_m, depth)
    shape = rng.choice(["box", "fading", "lifted"], p=[0.4, 0.38, 0.22])
    layers = [mixed]
    if shape == "fading":  # stacked boxes, close to an exponential
        shares = rng.dirichlet([3, 4, 3])
        layers = [
            replace(mixed, top_m=top_m * reach, optical_depth=depth * share)
            for reach, share in zip((0.5, 1.3, 3.0), shares, strict=True)
        ]
    elif shape == "lifted":  # dust or smoke
        share, bottom_m = rng.uniform(0.1, 0.75), top_m + rng.uniform(100, 3000)
        lifted = draw_particles(rng, bottom_m, bottom_m + rng.uniform(500, 2500), depth * share)
        layers = [replace(mixed, optical_depth=depth * (1 - share)), lifted]
    if rng.random() < 0.4:  # a coarse mode, which brightens the aureole
        layers.append(Layer(0, layers[0].top_m, depth * rng.uniform(0.03, 0.3), 550, 0, 0.86, 0.95))
    if rng.random() < 0.5:
        layers.append(Layer(16e3, 22e3, log_uniform(rng, 0.002, 0.02), 550, 1.2, 0.68, 0.9999))
    return tuple(layers)


def draw_clouds(rng: np.random.Generator) -> list[Layer]:
    kind = rng.choice(["fog", "water", "ice"], p=[0.14, 0.68, 0.18])
    asymmetry = rng.uniform(0.74, 0.84) if kind == "ice" else rng.uniform(0.83, 0.87)
    if kind == "fog":
        base_m, depth, thickness_m = 0.0, log_uniform(rng, 1.5, 25), log_uniform(rng, 80, 700)
    elif kind == "ice":
        base_m, depth, thickness_m = rng.uniform(5500, 11e3), log_uniform(rng, 0.2, 8), rng.uniform(500, 2500)
    else:
        base_m, depth = float(np.clip(rng.lognormal(np.log(1500), 0.8), 150, 6500)), log_uniform(rng, 1, 70)
        thickness_m = float(np.clip(rng.lognormal(np.log(280 * depth**0.45), 0.55), 100, 6000))
    growth = log_uniform(rng, 1.3, 4)
    return [
        cloud(base_m, base_m + thickness_m * factor**0.4, depth * factor, asymmetry) for factor in (1, growth)
    ]


def scene(rng: np.random.Generator) -> dict[str, FloatArray]:
    altitude_m = rng.uniform(0, 500) if rng.random() < 0.7 else log_uniform(rng, 400, 4500)
    temperature_k = rng.normal(288, 10) - 0.005 * altitude_m
    pressure_hpa = rng.normal(1013, 9) * np.exp(-altitude_m / 8200)
    albedo = draw_albedo(rng)
    aerosol, clouds = draw_aerosol(rng, altitude_m), draw_clouds(rng)
    sza_deg = rng.uniform(0, 86) if rng.random() < 0.5 else rng.uniform(25, 80)
    edges = np.log(ELEVATION_EDGES_DEG)
    slanted = np.exp(rng.uniform(edges[:-1], edges[1:], (AZIMUTHS, len(edges) - 1)))
    elevations = np.column_stack([slanted, np.full(AZIMUTHS, 90.0)])
    raas = (np.arange(AZIMUTHS) + rng.random(AZIMUTHS)) * 180 / AZIMUTHS

    spectral_albedo = partial(np.interp, xp=(330, 450, 550, 670), fp=albedo)
    clear = Atmosphere(aerosol, spectral_albedo, pressure_hpa, temperature_k)
    absorbers = [
        *(Absorber(nm, clear.o4) for nm in O4_BANDS_NM),
        *(Absorber(H2O_NM, partial(h2o_basis, knot)) for knot in range(len(H2O_KNOTS_M))),
        Absorber(H2O_NM, exponential(H2O_SCALE_HEIGHT_M), STRONG_LINE_DEPTH),
    ]
    variants = [clear, *(replace(clear, layers=(*aerosol, layer)) for layer in clouds)]
    solved = [solve(x, sza_deg, elevations, raas[:, None], WAVELENGTHS_NM, absorbers, 12) for x in variants]
    radiance, amf = (np.array(part) for part in zip(*solved, strict=True))
    fields = {
        "altitude_m": altitude_m,
        "temperature_k": temperature_k,
        "pressure_hpa": pressure_hpa,
        "albedo": albedo,
        "aod_390": sum(layer.depth(np.array(390.0)) for layer in aerosol),
        "mixed_layer_m": aerosol[0].top_m,
        "cloud_base_m": clouds[0].bottom_m,
        "cloud_top_m": [layer.top_m for layer in clouds],
        "cloud_depth": [layer.optical_depth for layer in clouds],
        "sza_deg": sza_deg,
        "raa_deg": raas,
        "elevation_deg": elevations,
        "radiance": radiance,  # [variant, wavelength, azimuth, elevation], like the three below
        "o4_amf": amf[:, : len(O4_BANDS_NM)],
        "h2o_amf": amf[:, len(O4_BANDS_NM) : -1],
        "strong_line_amf": amf[:, -1],
    }
    return {name: np.asarray(value, dtype=np.float32) for name, value in fields.items()}


def main(folder: Path, shards: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(shards):
        path = folder / f"{number:04}.npz"
        if not path.exists():
            rng = np.random.default_rng(number)
            scenes = [scene(rng) for _ in range(SCENES_PER_SHARD)]
            with path.with_suffix(".part").open("wb") as file:
                np.savez(file, **{name: np.array([x[name] for x in scenes]) for name in scenes[0]})
            path.with_suffix(".part").replace(path)
            print(path, file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
