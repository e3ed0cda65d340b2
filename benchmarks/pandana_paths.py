"""Times pandana's contraction hierarchy on a file of "u v weight" lines. It may run in a Python of its own."""

import json
import sys
import time

import numpy as np
import pandana
import pandas as pd

PATHS = 20_000
links = pd.read_csv(sys.argv[1], sep=" ", names=["u", "v", "weight"])
nowhere = pd.Series(np.zeros(int(links[["u", "v"]].max().max()) + 1))
start = time.process_time()
network = pandana.Network(nowhere, nowhere, links.u, links.v, links[["weight"]], twoway=True)
built = time.process_time()
network.net.shortest_paths(*np.random.default_rng(1).integers(len(nowhere), size=(2, PATHS)), 0)
print("\n" + json.dumps([built - start, (time.process_time() - built) / PATHS]))
