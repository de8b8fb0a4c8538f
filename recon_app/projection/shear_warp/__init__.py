"""Projecting volumes, by Lacroute and Levoy's shear-warp factorisation (SIGGRAPH 1994).

A view cuts the volume into the planes of voxels that it faces most squarely. On a virtual detector
that is parallel to them, each plane's shadow is the plane itself, scaled and shifted, which takes
two one-dimensional resamplings (`planes`). One warp then takes the virtual detector to the real
one (`warp`). So every geometry runs through the same loops, and only the warp, which costs little,
knows of roll, tilt and path (`factors`).
"""
