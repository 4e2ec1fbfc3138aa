"""Records that reach every corner of the BUSZ codes."""

import numpy as np
from hypothesis import strategies as st

from busviewer.codecs.pure.fibonacci import WEIGHTS
from busviewer.codecs.vectorized.records import RECORD_DTYPE

NO_UMI = 2**64 - 1


def unsigned(bits):
    edges = [0, 1, 2, 2**bits - 2, 2**bits - 1]
    near_weights = [weight + step for weight in WEIGHTS[2:] for step in (-2, -1, 0) if weight < 2**bits]
    return st.one_of(st.sampled_from(edges), st.sampled_from(near_weights), st.integers(0, 2**bits - 1))


ecs = st.one_of(st.integers(-2, 40), st.sampled_from([-(2**31), 2**31 - 1]), st.integers(-(2**31), 2**31 - 1))
records = st.tuples(unsigned(64), unsigned(64), ecs, unsigned(32), unsigned(32))
pfd_sizes = st.sampled_from([32, 64, 96, 512, 4096])


@st.composite
def record_lists(draw):
    """Each record keeps some fields of the one before, so that runs are common."""
    made = [draw(records)]
    for fresh, kept, repeats in draw(st.lists(st.tuples(records, st.integers(0, 31), st.sampled_from([1, 1, 2, 40])))):
        made += [tuple(made[-1][field] if kept >> field & 1 else fresh[field] for field in range(5))] * repeats
    return sorted(made) if draw(st.booleans()) else made


def random_records(seed, count, *, barcode_bits=32, ordered=True):
    """A run with large and small barcodes, repeated UMIs, and ECs of which a tenth or so are far larger."""
    rng = np.random.default_rng(seed)
    made = np.zeros(count, RECORD_DTYPE)
    barcodes = rng.integers(0, 2**barcode_bits, count // 20 + 1, dtype=np.uint64)
    made["barcode"] = barcodes[(len(barcodes) * rng.random(count) ** 6).astype(int)]
    made["umi"] = rng.choice(rng.integers(0, 4**12, count // 3 + 1), count)
    made["ec"] = rng.integers(0, 2 ** rng.choice([9, 13, 20], count, p=[0.86, 0.08, 0.06]))
    made["count"] = rng.geometric(0.7, count)
    made["flags"] = (rng.random(count) < 0.01) * 1024
    return in_order(made) if ordered else made


def in_order(made):
    return made[np.lexsort([made[name] for name in ("pad", "flags", "ec", "umi", "barcode")])]
