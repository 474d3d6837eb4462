"""Build retrieval/tables/boundary_layer.npz: air mass factors of NO2 near the ground, for the offset method.

Needs sasktran2: `python tools/build_boundary_layer_table.py`.
"""

from pathlib import Path

import numpy as np

from radiative_transfer import Absorber, Atmosphere, Layer, solve

TABLE = Path(__file__).parents[1] / "retrieval" / "tables" / "boundary_layer.npz"

SZAS_DEG = np.array([0, 10, 20, 30, 40, 50, 60, 70, 80, 88.0])
ELEVATIONS_DEG = np.array([10, 15, 20, 25, 30, 40, 50, 60, 75, 90.0])
RAAS_DEG = np.linspace(0, 180, 13)

CLEAR_SKY = Atmosphere((Layer(0, 1000, 0.2, at_nm=390),))  # that of Wagner et al. (2016)
NO2 = Absorber(425, lambda height_m: np.asarray(height_m < 500, dtype=float))


def main() -> None:
    amf = [solve(CLEAR_SKY, x, ELEVATIONS_DEG[:, None], RAAS_DEG, [425], [NO2])[1][0] for x in SZAS_DEG]
    np.savez_compressed(TABLE, sza_deg=SZAS_DEG, elevation_deg=ELEVATIONS_DEG, raa_deg=RAAS_DEG, amf=amf)


if __name__ == "__main__":
    main()
