import math

import pytest

from adaptive_therapy.support.runtime import machine

V2 = "30 25 0:26 {root} {at} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "41 32 0:37 {root} {at} rw,relatime - cgroup cgroup rw,memory"
OLD = "memory.limit_in_bytes"


@pytest.mark.parametrize(
    ("mount", "root", "group", "files", "limit"),
    [
        (V2, "/", "0::/", {"memory.max": 4000}, 4000),
        (V2, "/", "0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 3000}, 3000),
        (V2, "/", "0::/a/b", {"a/b/memory.high": 2000, "a/memory.max": 3000}, 2000),
        (V2, "/", "0::/a", {"a/memory.max": "max", "other/memory.max": 1}, math.inf),
        (V1, "/", "4:memory:/job/step\n0::/", {f"job/step/{OLD}": 2**63, f"job/{OLD}": 5}, 5),
        (V1, "/docker/1f", "4:cpu,memory:/docker/1f", {OLD: 6000}, 6000),
    ],
)
def test_the_lowest_limit_above_the_process_counts(tmp_path, mount, root, group, files, limit):
    (tmp_path / "cgroup").write_text(group)
    (tmp_path / "mountinfo").write_text(mount.format(root=root, at=tmp_path / "sys"))
    for name, content in files.items():
        (path := tmp_path / "sys" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{content}\n")
    assert machine.cgroup_limit(tmp_path) == limit


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert machine.cgroup_limit(tmp_path) == math.inf


def test_spare_memory_is_within_the_limit(monkeypatch):
    monkeypatch.setattr(machine, "cgroup_limit", lambda: 2e9)
    assert 0 < machine.spare_memory() < machine.memory() == 2e9
