"""Viterbi and list Viterbi decoding. It sees scores, never a channel."""
