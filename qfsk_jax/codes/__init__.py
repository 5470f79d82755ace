"""GF(q), polynomials, the CRC, the trellis, the encoder and the named codes."""
