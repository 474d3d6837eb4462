"""Whether a station measured enough each day, and rightly. What was possible comes from the simulated sky."""

import math
from collections import Counter
from datetime import timedelta

from maxdoas.retrieval.model.sun import sun_position

SPECTRA_FLOOR = 0.85  # of those that fit into the daylight without a fault
GOOD_FLOOR = 0.5  # of the scans that fit into the clear hours without a fault, with the sun above 20°
FEWEST_CLEAR_SCANS = 3  # a day with fewer has no floor on its good scans
LARGEST_ERROR = 0.30  # of a good column
WITHIN_TWO_SIGMA = 0.85
RECOVERY = timedelta(minutes=30)


def judge(scene, sequence, ledger, faulty_spans, end):
    scan = timedelta(seconds=sequence.duration_s * len(sequence.views))

    def sza_deg(time):
        return sun_position(time, scene.site.latitude_deg, scene.site.longitude_deg)[0]

    def is_fine(scan_end):
        times = scan_end - scan, scan_end - scan / 2, scan_end
        return all(sza_deg(x) < 70 and scene.sky.truth(x).weather == "clear" for x in times)

    def undisturbed(time, lasting=timedelta()):
        return not any(begin <= time and time - lasting <= until + RECOVERY for begin, until in faulty_spans)

    possible, clear, time = Counter(), Counter(), scene.start + RECOVERY  # the coolers have to settle
    while (time := time + scan) < end:
        if undisturbed(time, scan):
            daylight = max(sza_deg(time - scan), sza_deg(time)) < sequence.max_sza_deg
            possible[time.date()] += daylight * len(sequence.views) * len(scene.channels)
            clear[time.date()] += is_fine(time)

    scans = [x for x in ledger.entries("results") if x["topic"] == "scan"]
    good = [x for x in scans if x["quality"] == "good"]
    of_sky = [x["stored"] for x in ledger.entries("spectra") if x["kind"] == "sky"]
    spectra = Counter(x.date() for x in of_sky if undisturbed(x))
    good_by_day = Counter(x.date() for x in (row["stored"] for row in good) if undisturbed(x) and is_fine(x))
    spectra_shares = {day: spectra[day] / x for day, x in possible.items() if x}
    good_shares = {day: good_by_day[day] / x for day, x in clear.items() if x >= FEWEST_CLEAR_SCANS}
    truths = [scene.sky.truth(x["stored"] - scan / 2).h2o_vcd for x in good]
    errors = [x["h2o_vcd"] / truth - 1 for x, truth in zip(good, truths, strict=True)]
    covered = sum(
        abs(x["h2o_vcd"] - truth) <= 2 * x["h2o_vcd_error"] for x, truth in zip(good, truths, strict=True)
    )
    figures = {
        "scans": len(scans),
        "good_scans": len(good),
        "worst_day_spectra_of_possible": round(min(spectra_shares.values(), default=0), 3),
        "days_with_too_few_spectra": [
            f"{day}: {spectra[day]} of {possible[day]}"
            for day, x in spectra_shares.items()
            if x < SPECTRA_FLOOR
        ],
        "worst_day_good_of_clear_scans": round(min(good_shares.values(), default=0), 3),
        "scans_of_days_with_too_few_good": [
            f"{x['stored']:%m-%d %H:%M} {x['quality']} {x['sky']} {' '.join(x['flags'])}"
            for x in scans
            if good_shares.get(x["stored"].date(), 1) < GOOD_FLOOR and is_fine(x["stored"])
        ],
        "days_with_a_floor_on_good_scans": len(good_shares),
        "good_rms_error": round(math.sqrt(sum(x * x for x in errors) / max(len(good), 1)), 3),
        "good_worst_error": round(max(errors, key=abs, default=1), 3),
        "good_but_wrong": [
            f"{x['stored']:%m-%d %H:%M} {error:+.0%} {x['sky']} {' '.join(x['flags'])}"
            for x, error in zip(good, errors, strict=True)
            if abs(error) > LARGEST_ERROR
        ],
        "good_within_two_sigma": round(covered / max(len(good), 1), 3),
    }
    return figures, {
        "enough_spectra_each_day": figures["worst_day_spectra_of_possible"] >= SPECTRA_FLOOR,
        "enough_good_scans_each_day": figures["worst_day_good_of_clear_scans"] >= GOOD_FLOOR,
        "good_columns_right": abs(figures["good_worst_error"]) <= LARGEST_ERROR,
        "error_bars_hold": figures["good_within_two_sigma"] >= WITHIN_TWO_SIGMA,
    }
