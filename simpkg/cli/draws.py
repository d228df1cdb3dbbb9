"""Write one replicate's draws to a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from simpkg.errors import RunError, StudyError
from simpkg.execution.replay import replay
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.exports import as_csv


def write_draws(folder: Path, cell: str, replicate: int, out: Path) -> int:
    """Gives the number of draws."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise StudyError(f"--out must end in .parquet or .csv, not {out.name}")
    published = PublishedStudy(folder)
    count = max((row.rows for row in published.cells if row.cell == cell), default=0)
    if replicate < 0 or 0 < count <= replicate:
        raise StudyError(f"--replicate must be from 0 to {max(count, 1) - 1}")
    batches, estimates = replay(published.study, cell, replicate)
    kept = published.table(
        "estimates",
        columns=["estimand", "estimate"],
        filters=[("cell", "==", cell), ("replicate", "==", replicate)],
    )
    for estimand, estimate in kept.dropna().to_numpy():
        if not np.isclose(estimates.get(estimand, estimate), estimate, rtol=1e-9, atol=1e-13):
            versions = ", ".join(
                f"{name} {published.provenance['packages'][name]}"
                for name in ("simpkg", "numpy", "scipy")
            )
            raise RunError(
                f"These draws do not give the stored estimate of {estimand}. The study was run with"
                f" {versions}: use those."
            )
    frame = pd.concat(map(pd.DataFrame, batches), ignore_index=True)
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.suffix.lower() == ".csv":
        out.write_text(as_csv(frame), "utf-8")
    else:
        frame.to_parquet(out, index=False)
    return len(frame)
