"""The paper's smooth problem, looking downstream, with its time step."""

from typing import Any

SMOOTH: dict[str, Any] = {
    "flux": "rho*(1-rho)*(1-A)",
    "kernel": "bump",
    "support": [-0.25, 0],
    "initial": "0.5 + 0.4*sin(pi*x)",
    "domain": [-1, 1],
    "boundary": "periodic",
    "t_end": 0.15,
    "dt_ratio": 0.05,
}
