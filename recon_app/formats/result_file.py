"""A TIFF or HDF5 result, read back."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import h5py
import numpy as np
import tifffile

from recon_app.base.arrays import Array
from recon_app.base.errors import InputError
from recon_app.formats.endings import HDF5_ENDINGS, TIFF_ENDINGS
from recon_app.formats.reading import reading
from recon_app.formats.recipe_file import load_recipe
from recon_app.recipe.recipe import Recipe


@dataclass(frozen=True)
class ResultFile:
    path: Path
    recipe: Recipe
    shape: tuple[int, ...]
    inputs: list[list[str]] | None  # each input file's name and digest, where it holds them

    @classmethod
    def of(cls, path: Path) -> Self:
        if path.suffix.lower() not in TIFF_ENDINGS + HDF5_ENDINGS:
            raise InputError(f"Only a .tif or .h5 result holds its recipe, so not {path}.")
        recipe = load_recipe(path)
        if path.suffix.lower() in HDF5_ENDINGS:
            with reading(path, "HDF5"), h5py.File(path, "r") as file:
                shape, text = file["image"].shape, file["recipe"].asstr()[()]
                inputs = json.loads(file["summary"].asstr()[()]).get("inputs")
        else:
            with reading(path, "TIFF"), tifffile.TiffFile(path) as tiff:
                shape, text = tiff.series[0].shape, (tiff.imagej_metadata or {})["Info"]
                line = re.search(r"^# inputs = (.*)", text, re.M)
                inputs = json.loads(line[1]) if line else None
        return cls(path, recipe, shape, inputs)

    def image(self, slices: Iterable[int]) -> Array:
        """As (slices, rows, columns). Those not asked for stay zero, and so take no memory."""
        image = np.zeros((1, *self.shape)[-3:], np.float32)
        if self.path.suffix.lower() in HDF5_ENDINGS:
            with reading(self.path, "HDF5"), h5py.File(self.path, "r") as file:
                for index in slices:
                    image[index] = file["image"][index if len(self.shape) == 3 else ...]
            return image
        with reading(self.path, "TIFF"), tifffile.TiffFile(self.path) as tiff:
            scale = tiff.imagej_metadata or {}  # of 16 bits
            stored = tifffile.memmap(self.path, mode="r").reshape(image.shape)
            for index in slices:
                image[index] = scale.get("c0", 0.0) + scale.get("c1", 1.0) * stored[index]
        return image
