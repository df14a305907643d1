"""Records each kernel's time beside its peer's."""

from collections import defaultdict

from harness import record


def pytest_terminal_summary(config):
    groups = defaultdict(dict)
    for run in config._benchmarksession.benchmarks:
        groups[run.group][run.params["who"]] = run.stats.median
    for group, medians in groups.items():
        peer, ours = medians.pop("peer"), list(medians.values())
        workload, name = group.split(", against ")
        note = f"with one thread the ratio is {peer / ours[0]:.2f}" if len(ours) > 1 else ""
        record(workload, {"fastadmm": ours[-1], name: peer}, note=note)
