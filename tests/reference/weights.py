"""Prints the expected values in tests/sql/sketches.test.

They follow the definition in docs/developers/sketch-format.md.

Run it from the repository's root, with numpy, pandas, scipy, arch and xxhash installed.
"""

import numpy as np
import xxhash
from scipy import stats
from values import mouse

TAILS = np.round(65536 * stats.poisson(1).sf(np.arange(8)))


def weights(unit, reps, seed=0):
    start, step = np.array([xxhash.xxh3_64_intdigest(str(unit).encode(), seed)], "<u8").view("<u4")
    x = start + (step | 1) * np.arange(reps // 2, dtype="<u4")
    x = (x ^ x >> 16) * np.uint32(0x85EBCA6B)
    x = (x ^ x >> 13) * np.uint32(0xC2B2AE35)
    return ((x ^ x >> 16).view("<u2")[:, None] < TAILS).sum(1)


def main():
    print(weights(7, 40).tolist(), weights("é", 6, seed=5).tolist())
    w, days = np.array([weights(day, 40, seed=1) for day in mouse.days]), mouse.days.to_numpy()
    control, treated = (mouse.group.to_numpy() == arm for arm in ("control", "treatment"))
    lifts = (days[treated] @ w[treated] / w[treated].sum(0)) / (
        days[control] @ w[control] / w[control].sum(0)
    ) - 1
    print("the stored sketch", lifts.std(ddof=1), np.sort(lifts)[[1, -2]])


if __name__ == "__main__":
    main()
