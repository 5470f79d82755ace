"""Design rate-1/2 tail-biting codes for about 128 bits: generators first, then the best CRC."""

import qfsk_jax as qfsk

PAPER = qfsk.named_code("paper-m4-crc0").code.generators
# Field, message symbols, memory, CRC degrees, and generators where they are not searched for.
WANTED = [
    (4, 64, 6, (5, 4, 6), None),
    (4, 64, 5, (6, 5, 7), None),
    (4, 64, 4, (6, 7), PAPER),
    (8, 43, 3, (4, 3), None),
    (16, 32, 2, (3, 2), None),
]


def best_generators(q, memory):
    design = qfsk.design_generators(q, memory)
    best = design.codes[0]
    search = "exhaustive" if design.exhaustive else f"best of {design.trials} (seed 0)"
    return best.generators, f"{search}, d_free {best.d_free}, events {best.events}"


def main():
    for q, k, memory, degrees, given in WANTED:
        generators, origin = (given, "the paper's") if given else best_generators(q, memory)
        inner = qfsk.Code(q, generators, k, tail_biting=True)
        options = " ".join(f"--gen {qfsk.format_polynomial(g)}" for g in generators)
        for degree in degrees:
            design = qfsk.design_crc(inner, degree)
            code, spectrum = design.codes[0], design.spectra[0]
            print(
                f"--q {q} {options} --crc {qfsk.format_polynomial(code.crc)} --k {k} --tail-biting"
                f"  # memory {memory}, degree {degree}, n {code.n}, d_min {spectrum.d_min},"
                f" codewords {spectrum.codewords[spectrum.d_min]}; generators: {origin};"
                f" CRC: exhaustive, first of {len(design.codes)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
