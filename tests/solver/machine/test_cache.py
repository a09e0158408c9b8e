"""The cache of compiled code, with real processes."""

import os
import platform
import re
import resource
import shutil
import subprocess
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
# Ends the output with the number of passes that were written to the cache, or tried to be.
COUNTING = """
import atexit, sys
built = []
def hook(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".pass") and "w" in arguments[1]:
        built.append(event)
sys.addaudithook(hook)
atexit.register(lambda: print(len(built)))
"""


def solved(processes=1, script=SCRIPT, limit=None, **settings):
    """What each process printed: the solution, and then how many passes it compiled."""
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
    assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\n0\n"]
    for damaged in (one.read_bytes()[:-1], other.read_bytes()):
        one.write_bytes(damaged)
        assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\n1\n"]
    assert solved(NLSWEEP_CACHE_DIR=cache) == [f"{EXPECTED}\n0\n"]


def test_every_kind_of_pass_is_kept():
    first, second = (solved(script=EVERY_PASS)[0].splitlines() for _ in range(2))
    assert second == [*first[:-1], "0"]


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
    # With A = 1, the flux is rho.
    settings["script"] = SCRIPT.replace(
        'flux="rho", kernel="local"',
        'flux="rho*A", kernel="constant", support=(-1, 0), convolved="1 + 0*rho"',
    )
    assert EXPECTED in solved(**settings)[0]
    for file, old, new, result in [
        ("schemes/fo.py", "step.update(rho, ", "step.update(2 * rho, ", "[0.0, 1.5, 0.5]"),
        ("convolution/direct.py", "store(total, ", "store(0.5 * total, ", "[0.0, 1.75, 0.25]"),
    ]:
        (install / file).write_text((install / file).read_text().replace(old, new))
        assert result in solved(**settings)[0]
    assert not [*shared.iterdir(), *install.rglob("*.pass")]


def test_a_constant_of_a_scheme_compiles_nothing(tmp_path):
    script = """
from nlsweep.solver import scheme, solve
halving = scheme(lambda rho, step: step.constants["k"] * rho)
print(solve(flux="rho", kernel="local", initial=[1], domain=(0, 1), boundary="periodic",
            t_end=0.5, scheme=halving, constants={"k": %s}).rho)
"""
    assert solved(script=script % 0.5, NLSWEEP_CACHE_DIR=tmp_path / "cache") == ["[0.5]\n2\n"]
    assert solved(script=script % 0.25, NLSWEEP_CACHE_DIR=tmp_path / "cache") == ["[0.25]\n0\n"]


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("objdump"), reason="needs x86 and objdump"
)
def test_avx_can_be_turned_off(tmp_path):
    assert EXPECTED in solved(NUMBA_ENABLE_AVX=0, NLSWEEP_CACHE_DIR=tmp_path / "cache")[0]
    listings = []
    for cached in tmp_path.rglob("*.pass"):
        (tmp_path / "pass.o").write_bytes(cached.read_bytes()[16:])
        listings.append(subprocess.check_output(["objdump", "-d", tmp_path / "pass.o"], text=True))
    assert len(listings) == 2
    assert all(
        "%xmm" in text and not re.search(r"%[yz]mm|\tv[a-z]+[ps]d", text) for text in listings
    )
