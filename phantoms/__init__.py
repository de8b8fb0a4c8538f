"""Test objects with exact line integrals.

A phantom lies in the square from -1 to 1, with x to the right and y up. Bad input raises
ValueError.
"""

from phantoms.gallery import get, names
from phantoms.phantom import Phantom
from phantoms.picture import from_picture

__all__ = ["Phantom", "from_picture", "get", "names"]
