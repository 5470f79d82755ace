"""Very low error rates of the list decoder, by importance sampling (docs/rare.md)."""
