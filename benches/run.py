"""Prints the report that is named as an argument. `make bench` keeps each in benches/results."""

import multiprocessing.forkserver
import os
import platform
import sys


def main() -> None:
    # Before the peers are imported, so that the processes whose memory is measured start small.
    multiprocessing.forkserver.ensure_running()
    import alone
    import everyday
    import growth
    import guest
    import others
    import peers
    import readout_speed
    import report_speed
    import sampling_speed
    import sketches
    import streaming
    import sweep

    reports = {
        "peers": peers.report,
        "others": others.report,
        "scan": everyday.report_scan,
        "ids": everyday.report_ids,
        "checks": everyday.report_checks,
        "everyday": everyday.report_growth,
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
        "report-speed": report_speed.report,
        "design-speed": sampling_speed.report,
    }
    if len(sys.argv) != 2 or sys.argv[1] not in reports:
        sys.exit(f"Name one of these reports: {', '.join(reports)}")
    print(f"# Benchmark: {sys.argv[1]}\n\n`make bench ONLY={sys.argv[1]}` writes this file.")
    print(f"It ran on {os.cpu_count()} cores, {platform.machine()}, {platform.system()}.")
    print("[Performance](../../docs/performance.md) gives the method.")
    reports[sys.argv[1]]()


if __name__ == "__main__":
    main()
