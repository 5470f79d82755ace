"""The gr-trellis side of benchmark_viterbi.py: FOLDER G1 G2. Prints the seconds taken."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, trellis

folder, generators = Path(sys.argv[1]), [int(text) for text in sys.argv[2:]]
received = np.load(folder / "received.npy")
pairs = received.reshape(len(received), -1, 2)
# The cost of each pair of bits, computed outside the timing.
costs = (pairs @ np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])).astype(np.float32)
seconds = []
for _ in range(3):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    machine = trellis.fsm(1, 2, generators)
    source = blocks.vector_source_f(costs.ravel().tolist())
    graph.connect(source, trellis.viterbi_b(machine, pairs.shape[1], 0, 0), sink)
    began = time.perf_counter()
    graph.run()
    seconds.append(time.perf_counter() - began)
np.save(folder / "decisions.npy", np.array(sink.data(), int).reshape(len(received), -1))
print(min(seconds))
