"""How often a fault is missed, and how often a clean scan raises an alarm.

    python benchmarks/verdicts.py [SCANS] [SEED]

Half of the scans (200 by default) are clean. Each has an object, a size, a dose and a beam of its
own, and is reconstructed with no flag but those that describe the beam.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from faulty_scans import CLEAN, FAULTS, Instrument

from recon_app import reconstruct

UNCORRECTED = ("hardening", "axis", "angles", "direction", "input-kind")


def outcome(summary, suspect):
    fit, suspects = summary["fit"], summary["suspects"]
    if suspect is None:
        return "right" if (fit, suspects) == ("good", []) else "false alarm"
    if suspect in UNCORRECTED and fit == "good":
        return "missed"
    if suspect in (suspects[:1] if suspect in UNCORRECTED else suspects):
        return "right"
    return "missed" if fit == "good" else "misnamed"


def main(scans=200, seed=1224):
    kinds = [*islice(cycle(CLEAN), scans // 2), *islice(cycle(FAULTS), scans // 2)]
    tally = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        for number, kind in enumerate(kinds):
            suspect, fixed, record = FAULTS.get(kind) or (None, *CLEAN[kind])
            instrument = Instrument.at_random(np.random.default_rng([seed, number]), **fixed)
            summary = reconstruct(instrument.open(record(instrument), Path(folder))).summary
            result = outcome(summary, suspect)
            tally[kind].update([result, summary["fit"]])
            tally["all faulty" if suspect else "all clean"].update([result, summary["fit"]])
            if result != "right":
                print(number, kind, result, summary["suspects"], summary["verdict"], flush=True)
    columns = ("right", "false alarm", "missed", "misnamed", "good", "doubtful", "poor")
    print(f"{'':16}", *(f"{name:>11}" for name in columns))
    for kind in [*CLEAN, "all clean", *FAULTS, "all faulty"]:
        print(f"{kind:16}", *(f"{tally[kind][name]:11}" for name in columns))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
