"""The endings of file names that several parts must agree on. Importing them loads no library."""

TIFF_ENDINGS = (".tif", ".tiff")
HDF5_ENDINGS = (".h5", ".hdf5")  # of files that recon writes; a scan may have others
DICOM_ENDINGS = (".dcm", ".dicom", ".ima")
FIGURE_ENDINGS = (".png", ".pdf")
MRC_ENDINGS = (".mrc", ".mrcs", ".st", ".ali")
