"""The cache of compiled code, with real processes."""

import os
import resource
import shutil
import sys

import pytest
from problems import ROOT
from sweep_tools import start

SCRIPT = """
from nlsweep.solver import solve
print(solve(flux="rho", kernel="local", initial=[0, 1, 0], domain=(0, 3), boundary="periodic",
            t_end=0.5, dt_ratio=0.5, scheme="fo", numerical_flux="godunov").rho.tolist())
"""
EXPECTED = "[0.0, 0.5, 0.5]"
EVERY_PASS = """
from nlsweep.solver import solve
for scheme, path, flux in [("fo", "direct", "godunov"), ("mh", "fft", "lax-friedrichs"),
                           ("rk2", "running", "rusanov"), ("weno5", "fft", "rusanov")]:
    print(solve(flux="rho*exp(-rho*A)*10**-A", kernel="linear", support=(-0.5, 0), source="-rho",
                convolved="erf(rho)", boundary=({"inflow": "1 + sin(t)*cos(t)"}, "absorbing"),
                initial="1", domain=(0, 1), t_end=0.1, cells=100, scheme=scheme,
                convolution=path, numerical_flux=flux).rho.sum())
"""
# Ends the output with the number of passes that were compiled.
COUNTING = """
import atexit, sys
built = []
def hook(event, arguments):
    if event == "exec" and {"body", "simd"} <= set(arguments[0].co_names):
        built.append(event)
sys.addaudithook(hook)
atexit.register(lambda: print(len(built) if "numba" in sys.modules else "no numba 0"))
"""


def solved(processes=1, script=SCRIPT, limit=None, **settings):
    """What each process printed: the solution, and then how many passes Numba compiled."""
    env = os.environ | {key: str(value) for key, value in settings.items()}
    options = {"program": sys.executable, "env": env, "preexec_fn": limit}
    running = [start("-c", COUNTING + script, **options) for _ in range(processes)]
    return ["".join(process.communicate(timeout=180)) for process in running]


def test_code_is_compiled_once_and_damage_is_mended(tmp_path):
    cache = tmp_path / "cache"
    together = solved(2, NLSWEEP_CACHE_DIR=cache)
    assert all(EXPECTED in output for output in together)
    one, other = cache.rglob("*.pass")
    assert sum(int(output.split()[-1]) for output in together) == 2
    assert cache.stat().st_mode & 0o077 == 0
    assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\nno numba 0\n"]
    for damaged in (one.read_bytes()[:-1], other.read_bytes()):
        one.write_bytes(damaged)
        assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\n1\n"]
    assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\nno numba 0\n"]


def test_every_kind_of_pass_is_kept():
    first, second = (solved(script=EVERY_PASS)[0].splitlines() for _ in range(2))
    assert second == [*first[:-1], "no numba 0"]


def test_another_processor_gives_the_same_numbers():
    native, generic = solved(script=EVERY_PASS) + solved(
        script=EVERY_PASS, NUMBA_CPU_NAME="generic"
    )
    masses = [list(map(float, output.splitlines()[:-1])) for output in (native, generic)]
    assert len(masses[0]) == 4
    assert masses[1] == pytest.approx(masses[0], rel=1e-13)


def test_a_full_disk_only_costs_the_time_to_compile(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    for _ in range(2):
        assert solved(limit=limit, NLSWEEP_CACHE_DIR=tmp_path / "cache") == [f"{EXPECTED}\n2\n"]


def test_an_upgraded_solver_with_no_home_runs_its_own_code_from_a_private_folder(tmp_path):
    install, shared = tmp_path / "site/nlsweep/solver", tmp_path / "shared"
    shutil.copytree(ROOT / "solver", install, ignore=shutil.ignore_patterns("__pycache__"))
    (install.parent / "__init__.py").touch()
    shared.mkdir()
    shared.chmod(0o777)
    settings = {"PYTHONPATH": tmp_path / "site", "TMPDIR": tmp_path, "NLSWEEP_CACHE_DIR": shared}
    settings |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
    assert EXPECTED in solved(**settings)[0]
    steps = install / "native/steps.py"
    steps.write_text(
        steps.read_text().replace("load(rho, j) - ratio *", "load(rho, j) - 0.5 * ratio *")
    )
    assert "[0.0, 0.75, 0.25]" in solved(**settings)[0]
    assert not [*shared.iterdir(), *install.rglob("*.pass")]
