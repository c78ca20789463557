import sys
from types import SimpleNamespace

import psutil
import pytest

from tfsp_sklearn.core import memory

MACHINE = 10_000


def version_2(group, limit, usage=0):
    return {
        f"{group}/memory.max": limit,
        f"{group}/memory.current": usage,
        f"{group}/memory.stat": "anon 300\nactive_file 20\ninactive_file 30\n",
    }


def version_1(limit):
    return {
        "memory/memory.limit_in_bytes": limit,
        "memory/memory.usage_in_bytes": 400,
        "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 70\n",
    }


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (None, {}, MACHINE),
        ("0::/", {}, MACHINE),
        ("0::/", version_2(".", "max"), MACHINE),
        ("0::/", version_2(".", 1000, 400), 650),
        ("0::/", version_2(".", 1000, 2000), 0),
        ("0::/job/task", version_2("job", 500, 100) | version_2("job/task", "max"), 450),
        ("5:cpu:/\n4:memory:/docker/1f", version_1(1000), 670),
        ("4:memory:/", version_1(2**63 - 4096), MACHINE),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, membership, files, expected):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    if membership:
        (tmp_path / "cgroup").write_text(f"{membership}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=MACHINE))
    assert memory.available_bytes() == expected


def test_a_result_beyond_the_machine_is_refused_with_its_cure():
    with pytest.raises(ValueError, match=r"needs 8,000,000.0 GB of memory.*Raise step\.$"):
        memory.allocate((10**5,) * 3, "Raise step.")


def test_a_small_result_does_not_ask_the_system(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: pytest.fail("asked"))
    assert memory.allocate((32, 3, 250), "").shape == (32, 3, 250)


def test_the_type_counts(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 3 * 10**7)
    assert memory.allocate((5000, 1000), "", dtype="f4").nbytes == 2 * 10**7
    with pytest.raises(ValueError, match=r"40\.0 MB"):
        memory.allocate((5000, 1000), "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_shells_limit_counts(limit, usage):
    process, resource = psutil.Process(), getattr(psutil, limit)
    before = process.rlimit(resource)
    process.rlimit(resource, (getattr(process.memory_info(), usage) + 200_000_000, before[1]))
    try:
        with pytest.raises(ValueError, match=r"needs 400\.0 MB .* Ask for less"):
            memory.allocate((50_000_000,), "Ask for less.")
        assert memory.allocate((5_000_000,), "").size == 5_000_000
    finally:
        process.rlimit(resource, before)
