"""Workers that read their own share of an archive get what one reader gets."""

import pickle
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from maxdoas.analysis.reprocess import plan, whole
from maxdoas.analysis.reprocess.spool import digest
from maxdoas.archive.day_file import DayFile, DayName
from maxdoas.archive.reader import read_spectra
from maxdoas.archive.shared_reading import read_stubs
from maxdoas.archive.stubs import Share, Stub
from maxdoas.retrieval.model.deferred import is_waiting, load
from maxdoas.retrieval.model.errors import SurroundingsError
from maxdoas.retrieval.model.flags import Flag
from maxdoas.retrieval.model.spectrum import Kind
from maxdoas.retrieval.model.spectrum_codec import to_header
from maxdoas.retrieval.pipeline import darks, scan_finder
from maxdoas.retrieval.pipeline.correction import Corrector
from maxdoas.retrieval.pipeline.scan_finder import with_scans
from process_support import NOON, contents, recorded, scans, table

NOWHERE = {"latitude_deg": None, "longitude_deg": None, "flags": frozenset({Flag.NO_FIX})}
FIRST_FILE = DayName.after(0, NOON.date())


def raw(spectra):
    detector = {"full_scale_counts": 1e9, "nonlinearity": (1.0, -1e-7), "dark_pixels": (0, 1)}
    return [replace(x, counts=np.r_[800, 800, x.counts[2:] + 800], **detector) for x in spectra]


def darks_like(sky, level=900.0, **more):
    offset = replace(sky, counts=0 * sky.counts + 800, kind=Kind.OFFSET, exposure_s=0.003, **more)
    counts = level + 50 * np.sin(sky.wavelengths_nm)
    return [offset, replace(offset, counts=counts, kind=Kind.DARK, exposure_s=10.0)]


def stored(folder, *files):
    folder.mkdir()
    for serial, spectra in enumerate(files):
        with closing(DayFile.open(folder, DayName.after(serial, NOON.date()), write=True)) as file, file.db:
            file.add_spectra(spectra)
    return folder


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """Two spectrometers, with all that reaches from one batch or file into the next."""
    later = NOON + timedelta(minutes=20)
    red = raw(scans(10) + scans(4, later, fwhm_nm=1.5))
    uv = [replace(x, channel="uv") for x in raw(scans(14, uv=True))]
    sky = list(with_scans(x for pair in zip(red, uv, strict=True) for x in pair))
    sky[16:32] = [replace(x, **NOWHERE) for x in sky[16:32]]
    sky[40] = replace(sky[40], counts=sky[40].counts[:-1])
    sky[42] = replace(
        sky[42], full_scale_counts=None, counts=sky[42].counts.clip(0, np.median(sky[42].counts))
    )
    warm = darks_like(sky[0], 5000.0, flags=frozenset({Flag.COOLER_UNSTABLE}))
    folder = stored(
        tmp_path_factory.mktemp("eventful") / "data",
        [*sky[:2], *darks_like(sky[0]), *sky[2:12], *darks_like(sky[1]), *sky[12:15]],
        [*sky[15:24], *warm, *sky[24:33], *darks_like(sky[0], 1500.0), *sky[33:50], *sky[6:9]],
        sky[50:63],
        [*sky[63:], *darks_like(sky[0], 2000.0)],
    )
    damaged = DayName.after(2, NOON.date()).path(folder)
    damaged.write_bytes(damaged.read_bytes()[:-9000])
    return folder


@pytest.mark.parametrize("given", ["nothing", "surroundings", "a site", "a zenith rule", "a reference"])
def test_the_results_and_the_warnings_are_those_of_one_reader(
    maxdoas, eventful, tmp_path, monkeypatch, given
):
    monkeypatch.setattr(scan_finder, "_BATCH_SPECTRA", 10)
    monkeypatch.setattr(darks, "_FIRST_DARKS_WITHIN", 6)
    (tmp_path / "mine.toml").write_text('extends = "h2o-red"\nreference = "interpolated"')
    (tmp_path / "air.csv").write_text(f"time,pressure_hpa\n{NOON - timedelta(minutes=50)},900\n")
    (tmp_path / "air.toml").write_text('[weather]\nfile = "air.csv"')
    options = {
        "nothing": [],
        "surroundings": ["--config", tmp_path / "air.toml", "--altitude-m", "900"],
        "a site": ["--latitude", "48", "--replace-site"],
        "a zenith rule": ["--window", tmp_path / "mine.toml"],
        "a reference": ["--reference", recorded(tmp_path / "zenith.nc", scans(1)[2:])],
    }[given]

    def run(out, workers):
        status, _, logged = maxdoas("process", eventful, *options, "--out", out, "--workers", workers)
        return (
            status,
            contents(out),
            sorted(x for x in logged.splitlines() if x.startswith(("warn", "err", "note"))),
        )

    shared = run(tmp_path / "shared", 2)
    monkeypatch.setattr(whole, "Plan", lambda request, _: plan.Plan(request))
    assert shared == run(tmp_path / "alone", 1)
    rows, told = table(tmp_path / "shared", "spectra"), " ".join(shared[2])
    assert "is damaged" in told
    assert "came before" in told
    assert all(x["sza"] for x in rows if "no_fix" in x["flags"])
    assert {"no_fix", "wrong_length", "saturated"} <= {x for row in rows for x in row["flags"].split()}
    assert sum(bool(x["h2o_dscd"]) for x in rows) > 30
    if given == "surroundings":
        assert "no reading within an hour" in told
        assert "the given site is not used" in told


def archive(folder, dark_level=900.0):
    sky = raw(scans(2))
    return stored(folder, list(with_scans(darks_like(sky[0], dark_level) + sky)))


def share_of(folder):
    return pickle.loads(pickle.dumps(Share(read_stubs(folder, None, None, None))))


def corrected(spectra):
    return list(Corrector().correct_record(spectra))


def test_counts_that_another_process_fetches_are_those_of_a_plain_reading(tmp_path):
    folder = archive(tmp_path / "data")
    sent = pickle.loads(pickle.dumps(corrected(share_of(folder).spectra())))
    assert [is_waiting(x) for x in sent] == [True] * 6
    load(sent[2:])
    for later, plain in zip(sent, corrected(read_spectra(folder)), strict=True):
        assert (to_header(later), later.counts.tobytes()) == (to_header(plain), plain.counts.tobytes())


def test_a_replaced_spectrum_is_a_plain_one(tmp_path):
    *_, waiting = share_of(folder := archive(tmp_path / "data")).spectra()
    *_, plain = read_spectra(folder)
    assert digest(spectra=[replace(waiting, coadds=7)]) == digest(spectra=[replace(plain, coadds=7)])


def test_a_stub_has_no_field_that_was_not_listed(tmp_path):
    *_, stub = read_stubs(archive(tmp_path / "data"), None, None, None)
    assert (type(stub), stub.elevation_deg) == (Stub, 90)
    with pytest.raises(AttributeError):
        _ = stub.exposure_s


def test_the_digest_of_unread_counts_knows_their_darks_but_not_whether_they_were_read(tmp_path):
    waiting, read = (corrected(share_of(archive(tmp_path / x)).spectra()) for x in "ab")
    load(read)
    other_dark = corrected(share_of(archive(tmp_path / "c", 950.0)).spectra())
    assert digest(spectra=waiting) == digest(spectra=read) != digest(spectra=other_dark)


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM spectra WHERE row = 4",
        "UPDATE spectra SET counts_float32 = zeroblob(length(counts_float32)) WHERE row = 4",
        "UPDATE spectra SET header = replace(header, '70.0', '71.0')",
    ],
)
def test_a_file_that_changes_after_it_was_listed_is_named(tmp_path, change):
    share = share_of(folder := archive(tmp_path / "data"))
    with closing(DayFile.open(folder, FIRST_FILE, write=True)) as file, file.db:
        file.db.execute(change)
    with pytest.raises(SurroundingsError, match=r"00001\.sqlite changed while it was read"):
        load(share.spectra())
