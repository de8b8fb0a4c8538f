"""The corrections, in the order in which they are looked for and applied.

Each module has `detect(survey)`, which yields a `Correction` if the sample needs one. It is adopted
at once, so whatever comes after the `yield` sees the corrected sample.
"""

from recon_app.scan.corrections import (
    air_level,
    bad_picks,
    blur,
    changing_object,
    contradictions,
    flat_field,
    lit_field,
    lost_frames,
    own_function,
    phase,
    stripes,
    vertical_shifts,
    vignetting,
    wide_stripes,
    zingers,
)
from recon_app.scan.corrections.tube import metal_verdict, on_request, shading_verdict

CORRECTIONS = [
    lit_field,
    flat_field,
    own_function,
    lost_frames,
    vignetting,
    air_level,
    zingers,
    bad_picks,
    stripes,
    changing_object,
    vertical_shifts,
    wide_stripes,
    on_request,  # the flaws of a tube that are to be corrected
    metal_verdict,
    contradictions,  # whichever of hardening, beam_level, motion and obstructions explain them
    shading_verdict,
    blur,  # these two come late, since they leave noise that is not white
    phase,
]
