"""The rows that a model keeps, so that a rule can be found and judged without its table."""

from __future__ import annotations

import numpy as np

from prudent.encoding.sample import Sample, some_rows
from prudent.prescribing.trained import KeptRows
from prudent.training.splitting import Dependence

# These bound what the rows add to a model's size, at about 4 MB.
MAX_ROWS, MAX_CELLS = 5000, 1_000_000


def keep_rows(sample: Sample, dependence: Dependence, seed: int) -> KeptRows:
    width = sample.x.shape[1] + 2 * sum(part.shape[1] for part in (sample.plain, sample.z, sample.y))
    rows = some_rows(len(sample), min(MAX_ROWS, MAX_CELLS // width), np.random.default_rng(seed))
    kept, (blocks, groups, _) = sample.take(rows), dependence.take(rows)
    blocks, groups = (None if each is None else np.unique(each, return_inverse=True)[1] for each in (blocks, groups))
    plain = np.where(np.isnan(kept.plain), np.inf, kept.plain)
    return KeptRows(kept.x.astype(np.float32), plain, kept.z, kept.y, kept.numbers, kept.named, blocks, groups)
