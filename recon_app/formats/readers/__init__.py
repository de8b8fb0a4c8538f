"""From files to a `RawScan`. `registry` lists the formats."""
