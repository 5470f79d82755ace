"""Tables I and II of King, Ryan and Wesel (arXiv:2210.00026), beside what our searches return."""

import dataclasses

import qfsk_jax as qfsk


def counts(spectrum):
    d_min = spectrum.d_min
    return f"{d_min:5} {spectrum.events[d_min]:4} {spectrum.codewords[d_min]:5}"


def written(*polynomials):
    return " ".join(map(qfsk.format_polynomial, polynomials))


def table_one(inner_codes):
    print(f"Table I\nmemory {'source':9} {'generators':20} d_free  N_t   N_c")
    for inner in inner_codes:
        found = qfsk.design_generators(inner.q, inner.memory).codes[0].generators
        for source, generators in (("paper", inner.generators), ("search", found)):
            spectrum = qfsk.distance_spectrum(dataclasses.replace(inner, generators=generators))
            print(f"{inner.memory:6} {source:9} {written(*generators):21} {counts(spectrum)}")


def table_two(codes):
    print(f"\nTable II\nmemory degree {'source':16} {'CRC':35} d_min  N_t   N_c  the paper's?")
    for code in codes:
        start = f"{code.memory:6} {code.crc_degree:6}"
        print(f"{start} {'paper':16} {written(code.crc):35} {counts(qfsk.distance_spectrum(code))}")
        inner = dataclasses.replace(code, crc=(1,))
        for rank_by in ("codewords", "events"):
            design = qfsk.design_crc(inner, code.crc_degree, rank_by=rank_by)
            crcs = [found.crc for found in design.codes]
            print(
                f"{'':13} {'fewest ' + rank_by:16} {written(*crcs):35} {counts(design.spectra[0])}",
                " yes" if code.crc in crcs else " no",
                flush=True,
            )


if __name__ == "__main__":
    printed = [entry.code for entry in qfsk.catalogue() if entry.name.startswith("paper-")]
    table_one([code for code in printed if not code.crc_degree])
    table_two([code for code in printed if code.crc_degree])
