"""Prints the values in tests/sql/absorb.test that come from pyfixest."""

import numpy as np
import pandas as pd
import pyfixest

i = np.arange(6000)
rows = pd.DataFrame(
    {"worker": i // 4, "firm": (i // 4 + i * i % 7 * 41) % 300, "year": i % 4, "w": 1 + i % 3}
)
rows["x"] = np.sin(i * i) + np.cos(rows.worker) + np.sin(rows.firm)
rows["y"] = rows.x / 2 + np.sin(rows.worker**2) + 3 * np.cos(rows.firm) + rows.year + np.sin(3 * i * i)
for weights in (None, "w"):
    fit = pyfixest.feols(
        "y ~ x | worker + firm + year",
        rows,
        weights=weights,
        vcov={"CRV1": "worker"},
        demeaner=pyfixest.LsmrDemeaner(),
    )
    print(weights, f"{fit.coef().iloc[0]:.10f} {fit.se().iloc[0]:.6f}")
