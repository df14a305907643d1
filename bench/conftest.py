"""Prints each kernel's speed as a multiple of its peer's."""

from collections import defaultdict

from harness import save


def pytest_terminal_summary(terminalreporter, config):
    groups = defaultdict(dict)
    for run in config._benchmarksession.benchmarks:
        groups[run.group][run.params["who"]] = run.stats.median
    terminalreporter.section("speed as a multiple of the peer's")
    for group, medians in groups.items():
        if "peer" in medians:
            ours = {who: time for who, time in medians.items() if who != "peer"}
            ratios = (f"{who} {medians['peer'] / time:5.2f}" for who, time in ours.items())
            terminalreporter.line(f"{group:60}{'   '.join(ratios)}")
            save(f"kernels: {group}", medians)
