"""Both ways of compiling, each in a process of its own, on a kernel of the solver's build."""

import os
import subprocess
import sys

import pytest

INNER = """
from pumptwin.engine.jit import compiled

@compiled
def fill(tank):
    tank.parts.levels[0] += {step}
    return tank.parts.levels[0] > tank.top[0]
"""
OUTER = """
from typing import NamedTuple
import numpy as np
{before}
from inner import fill
from pumptwin.engine.jit import address_of, by_address, call_at, kernel

class Parts(NamedTuple):
    levels: np.ndarray

class Tank(NamedTuple):
    top: np.ndarray
    parts: Parts

@kernel
def find(arrays):
    return address_of(fill, by_address(arrays))

@kernel
def count(arrays, address):
    tank, steps = by_address(arrays), 1
    while not call_at(fill, address, tank):
        steps += 1
    return steps

tank = Tank(np.array([10.0]), Parts(np.zeros(1)))
steps = count(tank, find(tank))
print(kernel.__module__.rpartition(".")[2], steps, tank.parts.levels[0], fill(tank))
print(sum(count.stats.cache_hits.values()))
"""
WAYS = {
    "as tested": ("", "private"),
    "by request": ("import os; os.environ['PUMPTWIN_PLAIN_JIT'] = '1'", "public"),
    "a later numba": ("import numba; numba.__version__ = '0.99.0'", "public"),
    "an internal is gone": (
        "import numba.core.imputils as utils, numba.core.registry as registry; "
        "registry.cpu_target.target_context.refresh(); del utils.impl_ret_borrowed",
        "public",
    ),
}


def run(folder, before, step):
    (folder / "inner.py").write_text(INNER.format(step=step))
    (folder / "outer.py").write_text(OUTER.format(before=before))
    command = [sys.executable, "-B", "-c", "import outer"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    environment.pop("PUMPTWIN_PLAIN_JIT", None)
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("way", WAYS)
def test_a_kernel_calls_through_to_shared_arrays(tmp_path, way):
    before, module = WAYS[way]
    assert run(tmp_path, before, 3) == [module, "4", "12.0", "True", "0"]


@pytest.mark.parametrize("way", ["as tested", "by request"])
def test_the_cache_is_used_until_any_file_beside_the_kernel_changes(tmp_path, way):
    runs = [run(tmp_path, WAYS[way][0], step) for step in (3, 3, 4)]
    assert [(steps, hits) for _, steps, _, _, hits in runs] == [("4", "0"), ("4", "1"), ("3", "0")]
