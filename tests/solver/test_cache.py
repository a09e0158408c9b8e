"""The cache of compiled code, with real processes."""

import os
import shutil
import sys

from problems import ROOT
from sweep_tools import start

SCRIPT = """
from nlsweep.solver import solve
print(solve(flux="rho", kernel="local", initial=[0, 1, 0], domain=(0, 3), boundary="periodic",
            t_end=0.5, dt_ratio=0.5, scheme="fo", numerical_flux="godunov").rho.tolist())
"""
EXPECTED = "[0.0, 0.5, 0.5]"


def solved(processes=1, **settings):
    """What each process printed: Numba's notes on its cache, and then the solution."""
    env = (
        os.environ
        | {"NUMBA_DEBUG_CACHE": "1"}
        | {key: str(value) for key, value in settings.items()}
    )
    running = [start("-c", SCRIPT, program=sys.executable, env=env) for _ in range(processes)]
    return ["".join(process.communicate(timeout=180)) for process in running]


def test_code_is_compiled_once_and_damage_is_mended(tmp_path):
    cache = tmp_path / "cache"
    together = solved(2, NLSWEEP_CACHE_DIR=cache)
    assert all(EXPECTED in output for output in together)
    assert "".join(together).count("data saved") == len(list(cache.rglob("*.nbc"))) == 2
    assert cache.stat().st_mode & 0o077 == 0
    assert "saved" not in solved(NLSWEEP_CACHE_DIR=cache)[0]
    next(cache.rglob("*.nbc")).write_bytes(b"damaged")
    assert EXPECTED in solved(NLSWEEP_CACHE_DIR=cache)[0]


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
    assert not [*shared.iterdir(), *install.rglob("*.nbc")]
