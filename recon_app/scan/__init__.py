"""From a `RawScan` to a `Scan`: calibration, the axis, stripes and noise."""
