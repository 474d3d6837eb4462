"""Days simulated with another radiative-transfer code, through `maxdoas process` with no settings."""

import json
import subprocess
import sys

import pytest


@pytest.fixture
def score(shared_data, maxdoas, tmp_path):
    def run(name):
        assert maxdoas("process", shared_data / "skies" / f"{name}.nc", "--out", tmp_path / name)[0] == 0
        tables = tmp_path / name / "scans.csv", shared_data / "skies" / f"{name}-truth.csv"
        scorer = shared_data.parent / "bin" / "score-skies"
        scores = json.loads(subprocess.check_output([sys.executable, scorer, *tables]))
        assert scores["sky"]["hazy"] >= 0.7
        for flag in ("thick_cloud", "fog"):
            assert scores[flag]["hits"] >= 0.85
            assert scores[flag]["false_alarms"] <= 0.05
        return scores

    return run


def test_an_ultraviolet_station(score):
    assert score("uv")["sky"]["all"] >= 0.95


def test_a_visible_station(score):
    scores = score("red")
    assert scores["sky"]["all"] >= 0.92
    for name, least_yield, rms, bias in (("h2o_geometric", 0.4, 0.12, 0.07), ("h2o", 0.85, 0.09, 0.04)):
        assert scores[name]["yield"] >= least_yield
        assert scores[name]["rms"] <= rms
        assert abs(scores[name]["bias"]) <= bias
    assert scores["h2o"]["beyond_30_percent"] <= 0.02
    assert scores["h2o"]["within_1_sigma"] >= 0.55
    assert scores["h2o"]["within_2_sigma"] >= 0.9
    if scores["h2o"]["within_1_sigma"] > 0.85:
        pytest.xfail("1 sigma should hold at most 0.85 of the scans; see docs/water-vapour.md")
