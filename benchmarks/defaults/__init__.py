"""Size and power of the defaults, beside the papers' calibrations, mostly on real data."""
