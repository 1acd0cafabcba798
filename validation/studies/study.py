"""Prints the study that is named as an argument. `make validate` keeps each in validation/results.

The studies whose names end in `tuning` are those on which the default's rule was chosen.
"""

import sys
from collections.abc import Callable

import coverage_study
import design_study
import problem_sets
import readout_study
import real_sets
import report_study
import revenue_study
import sampling_study

STUDIES: dict[str, Callable[[], None]] = {
    "generated": design_study.report_designs,
    "real": lambda: design_study.report_real(real_sets.reported(), real_sets.failing()),
    "revenue": lambda: revenue_study.report(revenue_study.reported(), seed=7),
    "designs": sampling_study.report,
    "readouts": readout_study.report,
    "reports": report_study.report,
    "scipy": coverage_study.report,
    "generated-tuning": lambda: design_study.report_generated(problem_sets.TUNING),
    "real-tuning": lambda: design_study.report_real(real_sets.tuning()),
    "revenue-tuning": lambda: revenue_study.report(revenue_study.tuning(), seed=6),
}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in STUDIES:
        sys.exit(f"Name one of these studies: {', '.join(STUDIES)}")
    print(f"# Study: {sys.argv[1]}\n\n`make validate STUDIES={sys.argv[1]}` writes this file.")
    print("[Validation](../../docs/validation.md) explains its measures.")
    STUDIES[sys.argv[1]]()
