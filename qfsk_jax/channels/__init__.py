"""Likelihoods and samplers, one file a channel."""
