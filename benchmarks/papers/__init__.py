"""The papers' simulation tables: their figure beside ours and its Monte Carlo error."""
