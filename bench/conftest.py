"""Records each kernel's time beside its peer's."""

from collections import defaultdict

from harness import record


def pytest_terminal_summary(config):
    groups = defaultdict(dict)
    for run in config._benchmarksession.benchmarks:
        groups[run.group][run.params["who"]] = run.stats.median
    for group, medians in groups.items():
        workload, name = group.split(", against ")
        record(workload, {"fastadmm": medians["fastadmm"], name: medians["peer"]})
