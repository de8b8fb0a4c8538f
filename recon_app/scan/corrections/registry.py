"""The corrections, in the order in which they are looked for and applied.

Each module has `detect(survey)`, which yields a `Correction` if the sample needs one. It is adopted
at once, so whatever comes after the `yield` sees the corrected sample.
"""

from recon_app.scan.corrections import (
    air_level,
    bad_picks,
    contradictions,
    flat_field,
    stripes,
    vertical_shifts,
    wide_stripes,
    zingers,
)

CORRECTIONS = [
    flat_field,
    air_level,
    zingers,
    bad_picks,
    stripes,
    vertical_shifts,
    wide_stripes,
    contradictions,  # whichever of hardening, beam_level, motion and obstructions explain them
]
