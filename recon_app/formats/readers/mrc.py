"""MRC tilt series, with the tilt axis along the frames' vertical."""

from pathlib import Path

import mrcfile
import numpy as np

from recon_app.formats.raw_scan import Frames, Poll, RawScan
from recon_app.formats.readers.lazy_arrays import MappedArray
from recon_app.formats.reading import check_array, quietly, reading
from recon_app.recipe.recipe import Recipe

ANGSTROMS_PER_NM = 10


def read_scan(path: Path, recipe: Recipe, poll: Poll) -> RawScan:
    # Permissive, because microscopes often leave out the format's identifier and machine stamp.
    with reading(path, "MRC"), quietly(), mrcfile.open(path, "r", True, header_only=True) as file:
        header = file.header
        shape = int(header.nz), int(header.ny), int(header.nx)
        dtype = mrcfile.utils.data_dtype_from_header(header)
        check_array(path, shape, dtype)
        stack = MappedArray(path.absolute(), header.nbytes + int(header.nsymbt), shape, dtype)
        with np.errstate(all="ignore"):
            angstroms = float(header.cella.x / header.mx)
    calibrated = 0 < angstroms < np.inf and angstroms != 1  # 0 and 1 are what writers default to
    beam = {"pitch": angstroms / ANGSTROMS_PER_NM, "unit": "nm"} if calibrated else {}
    if shape[0] == 1:
        return RawScan(Frames(stack, (1, 0, 2)), is_stack=False, beam=beam, files=(path,))
    return RawScan(Frames(stack), is_stack=True, beam=beam, files=(path,))
