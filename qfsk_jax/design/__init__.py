"""Distance spectra, the union bound, and the searches for CRCs and generators."""
