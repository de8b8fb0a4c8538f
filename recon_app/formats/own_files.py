"""What the writers and the readers of recon's own files agree on."""

RESULT_FORMAT, RESULT_VERSION = "recon result", 1
SCAN_FORMAT = "recon scan"
PER_RAY = ("sigma", "tolerance", "starved", "saturated")
RAY_COLUMNS = ("x0", "y0", "x1", "y1", "value", "tolerance")
CONSISTENT_NOTE = (
    "This scan was made with the matrix of --model {}, so the true image meets every band. That "
    "flatters the method: no real object is made of square pixels."
)
