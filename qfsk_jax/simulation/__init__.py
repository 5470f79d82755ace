"""Batches of frames, stopping rules, intervals, checkpoints and workers."""
