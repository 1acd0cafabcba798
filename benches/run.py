"""Prints the reports named as arguments, for docs/performance.md and docs/validation.md."""

import multiprocessing.forkserver
import os
import platform
import sys


def main() -> None:
    # Before the peers are imported, so that the processes whose memory is measured start small.
    multiprocessing.forkserver.ensure_running()
    import alone
    import coverage_study
    import design_study
    import everyday
    import growth
    import guest
    import others
    import peers
    import readout_speed
    import readout_study
    import report_speed
    import report_study
    import revenue_study
    import sampling_speed
    import sampling_study
    import sketches
    import streaming
    import sweep

    reports = {
        "peers": peers.report,
        "others": others.report,
        "everyday": everyday.report,
        "scan": everyday.report_scan,
        "ids": everyday.report_ids,
        "checks": everyday.report_checks,
        "larger": everyday.report_growth,
        "alternatives": alone.report_alternatives,
        "slow": peers.report_slow_paths,
        "floor": alone.report_floor,
        "threads": alone.report_threads,
        "expressions": alone.report_expressions,
        "language": alone.report_language,
        "readout": readout_speed.report,
        "growth": growth.report,
        "streaming": streaming.report,
        "sketches": sketches.report,
        "sweep": sweep.report,
        "million": sweep.report_million,
        "guest": guest.report,
        "coverage": coverage_study.report,
        "designs": design_study.report_designs,
        "joint": readout_study.report,
        "report": report_study.report,
        "report-speed": report_speed.report,
        "sampling": sampling_study.report,
        "design-speed": sampling_speed.report,
        "real": design_study.REPORTS["real-reported"],
        "revenue": revenue_study.REPORTS["reported"],
        "tuning": design_study.REPORTS["tuning"],
        "real-tuning": design_study.REPORTS["real-tuning"],
        "revenue-tuning": revenue_study.REPORTS["tuning"],
    }
    print(f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}")
    for name in sys.argv[1:]:
        reports[name]()


if __name__ == "__main__":
    main()
