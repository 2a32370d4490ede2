"""Long simulations and timings. Run them from the root of a checkout."""
