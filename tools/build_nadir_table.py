"""Writes tests/retrieval/nadir_scenes.json: what a satellite sees, from which the tests make nadir spectra.

    python tools/build_nadir_table.py        (needs sasktran2)

For each scene it holds the radiance without gases, and each gas's air mass factor by its vertical optical
depth, so that every line gets the light path that its strength allows.
"""

import json
from pathlib import Path

import numpy as np

from radiative_transfer import Absorber, Atmosphere, Layer, cloud, exponential, layer_amounts, solve

OUT = Path(__file__).parents[1] / "tests" / "retrieval" / "nadir_scenes.json"
WAVELENGTHS_NM = [600.0, 645.0, 690.0]
DEPTHS = [1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0]
H2O_SCALE_HEIGHT_M = 2000.0
ORBIT_M = 780e3

SCENES = {
    **{f"clear {sza}": (Atmosphere(), sza) for sza in (20, 40, 55, 70, 80)},
    "hazy": (Atmosphere((Layer(0, 1500, 0.3),)), 40),
    "desert": (Atmosphere(albedo=0.35), 40),
    "snow": (Atmosphere(albedo=0.8), 70),
    "plateau": (Atmosphere(albedo=0.2, pressure_hpa=700, temperature_k=270), 40),
    **{
        f"cloud {top} km": (Atmosphere((cloud(1e3 * top - 500, 1e3 * top, 50),)), 40)
        for top in (0.8, 3, 6.5, 10)
    },
}


def scene(atmosphere, sza_deg):
    profiles = {"h2o": exponential(H2O_SCALE_HEIGHT_M), "o2": atmosphere.air_per_m3, "o4": atmosphere.o4}
    absorbers = [
        Absorber(nm, x, depth) for x in profiles.values() for nm in WAVELENGTHS_NM for depth in DEPTHS
    ]
    radiance, amfs = solve(atmosphere, sza_deg, -90, 0, WAVELENGTHS_NM, absorbers, observer_m=ORBIT_M)
    by_gas = amfs.reshape(len(profiles), len(WAVELENGTHS_NM), len(DEPTHS)).round(4).tolist()
    return {
        "pressure_hpa": atmosphere.pressure_hpa,
        "o4_vcd": float(f"{100 * layer_amounts(atmosphere.o4, np.linspace(0, 50e3, 51)).sum():.4g}"),
        "radiance": radiance.round(6).tolist(),
        "amf": dict(zip(profiles, by_gas, strict=True)),
    }


if __name__ == "__main__":
    scenes = ",\n".join(f"{json.dumps(name)}: {json.dumps(scene(*x))}" for name, x in SCENES.items())
    OUT.write_text(
        f'{{"wavelengths_nm": {WAVELENGTHS_NM}, "depths": {DEPTHS}, "scenes": {{\n{scenes}\n}}}}\n'
    )
