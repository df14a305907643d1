"""Container limits, on mock files."""

import pytest

from fastadmm._cgroups import cpu_quota, memory_limits

V2 = "30 23 0:26 {} /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
V1 = """\
33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct
34 32 0:31 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
36 32 0:33 {0} /sys/fs/cgroup/my\\040memory rw - cgroup cgroup rw,memory"""
GROUPS_V1 = "4:memory:/docker/a\n3:cpuset:/\n1:cpu,cpuacct:/docker/a\n0::/"


def version_one(folder):
    return {
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": "150000\n",
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": "100000\n",
        f"my memory/{folder}memory.limit_in_bytes": "4000\n",
        f"my memory/{folder}memory.stat": "rss 5\ntotal_rss 1000\n",
    }


def version_two(folder):
    limits = {"cpu.max": "200000 100000\n", "memory.max": "4000\n", "memory.stat": "anon 1000\n"}
    return {folder + name: text for name, text in limits.items()}


LAYOUTS = {
    "a container": ("0::/", V2.format("/"), version_two("")),
    "no /proc": (None, None, version_two("")),
    "a limit on a parent": (
        "0::/slurm/job/step",
        V2.format("/"),
        version_two("slurm/job/")
        | {"slurm/job/step/cpu.max": "max 100000", "slurm/cpu.max": "9 1"},
    ),
    "version 1 on the host": (
        GROUPS_V1,
        V1.format("/"),
        version_one("docker/a/")
        | {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
    ),
    "version 1 in a container": (GROUPS_V1, V1.format("/docker/a"), version_one("")),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_limits_are_found(name, tmp_path):
    groups, mounts, files = LAYOUTS[name]
    files = {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        if text is not None:
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(text)
    assert (cpu_quota(tmp_path), list(memory_limits(tmp_path))) == (2, [(4000, 1000)])


def test_no_files_are_no_limits(tmp_path):
    assert (cpu_quota(tmp_path), list(memory_limits(tmp_path))) == (None, [])


def test_files_in_memory_and_the_soft_limit_count(tmp_path):
    files = {"memory.max": "4000", "memory.high": "3800", "memory.stat": "anon 10\nshmem 3500\n"}
    (folder := tmp_path / "sys/fs/cgroup").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    assert list(memory_limits(tmp_path)) == [(4000, 3510), (3800, 3510)]
