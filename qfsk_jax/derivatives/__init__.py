"""A claimed derivative against autodiff. It knows nothing of channels."""
