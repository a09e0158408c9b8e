"""Analysis, tables, figures and the report."""

import csv
import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from sweep_tools import command, run, study

from nlsweep.pipeline import (
    fitted_order,
    pareto_front,
    plot_convergence,
    plot_heatmap,
    time_to_error,
    trust_warnings,
)
from nlsweep.pipeline.analysis.selection import where
from nlsweep.pipeline.output.best import describe_best
from nlsweep.pipeline.output.figures import KINDS, save
from nlsweep.pipeline.output.report import write_report
from nlsweep.pipeline.output.table import format_table
from nlsweep.solver import InputError, NlsweepWarning

AWKWARD = ["=1+1", "_$\\x^{ & 5% #é ρ", "<script>document.title='run'</script>"]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    supports = dict(zip(AWKWARD, ([-0.25, 0], [0, 0.25], [-0.2, 0.2]), strict=True))
    contents = study({"support": supports, "cells": [40, 80]}, {"times": [0, 0.1]}, name="../<b>$_")
    return run(
        contents | {"reference": {"cells": 160}}, tmp_path_factory.mktemp("awkward") / "s.zarr"
    )


@pytest.fixture
def power_laws(bundled):
    """fo has the error 1/N at the cost N², mh 1/N² at 4N², and rk2 1/N² at 5N²."""
    results = bundled("smooth").sel(support=["upstream"]).copy(deep=True)
    n = results.cells.values
    results.l1_error[0], results.cpu_time[0] = (
        [1 / n, 1 / n**2, 1 / n**2],
        [n**2, 4 * n**2, 5 * n**2],
    )
    return results


def test_fitted_orders_and_times_to_an_error(power_laws):
    power_laws.l1_error[0, 1, 2] = np.nan
    np.testing.assert_allclose(fitted_order(power_laws)[0], [1, 2, 2])
    np.testing.assert_allclose(time_to_error(power_laws, 1e-3)[0], [np.nan, 4000, 5000])


def test_the_pareto_front_and_the_best_case(power_laws):
    front = pareto_front(power_laws)
    assert front.scheme.values.tolist() == ["fo"] + ["mh"] * 5
    assert front.cells.values.tolist() == [10, 10, 20, 40, 80, 160]
    assert "cheapest to reach 0.001: scheme = mh, cells = 40" in describe_best(
        power_laws, 1e-3, "l1"
    )
    assert "no case reaches" in describe_best(power_laws, 1e-9, "l1")


def test_each_kind_of_doubt_is_told_once(tmp_path):
    contents = study({"dt_ratio": [0.05, 0.2], "cells": [10, 80, 160]}, reference={"cells": 160})
    results = run(contents, tmp_path / "s.zarr")
    results.cpu_model[0, 0], results.cpu_time[0, 0] = "another", 1e-7
    text = "\n".join(trust_warnings(results))
    for doubt in (
        "reference's own",
        "no finer",
        "resolve the kernel",
        "3 of 6 cases break",
        "unlike",
        "too short",
    ):
        assert text.count(doubt) == 1


def test_where(bundled):
    chosen = where(
        bundled("smooth"), ["scheme=MH", "dx=1/20", "support=centered", "support=upstream"]
    )
    assert (chosen.scheme.item(), chosen.cells.item(), chosen.sizes["support"]) == ("mh", 40, 2)
    code, _, errors = command("table", bundled("smooth").store, "--where", "cells=41")
    assert code == 2
    assert "cells has no label '41'; use one of 10, 20" in errors


def test_the_table_has_the_papers_layout(bundled):
    lines = format_table(bundled("smooth")).splitlines()
    assert lines[2] == "support = upstream"
    assert lines[3].split()[:5] == ["cells", "fo", "published", "order", "mh"]
    assert lines[5].split()[:4] == ["20", "0.115288", "0.115288", "0.84"]
    assert len(json.loads(format_table(bundled("smooth"), "json"))) == 45


def test_zipped_values_are_shown_beside_their_axis(tmp_path):
    zipped = {"zip": {"eta": [0.4, 0.2], "cells": [40, 80]}, "reference": {"cells": 160}}
    results = run(study({}, {"support": ["-eta", 0]}, **zipped), tmp_path / "s.zarr")
    rows = [line.split()[:2] for line in format_table(results).splitlines()[2:]]
    assert rows == [["cells", "eta"], ["40", "0.4"], ["80", "0.2"]]
    assert [row["eta"] for row in json.loads(format_table(results, "json"))] == [0.4, 0.2]
    assert "cells = 80, eta = 0.2" in describe_best(results, 1, "l1")


def test_where_ignores_spaces(tmp_path):
    results = run(study({"domain": [[-1, 1], [-2, 2]]}, {"cells": 40}), tmp_path / "s.zarr")
    assert where(results, ["domain=[-2,2]"]).domain_right.item() == 2


def test_profiles_show_an_exact_solution(tmp_path):
    advection = {"flux": "c*rho", "kernel": "local", "initial": "2 + sin(pi*x)", "cells": 40}
    contents = study({"c": [1, -1]}, advection, reference={"exact": "2 + sin(pi*(x - c*t))"})
    results = run(contents, tmp_path / "s.zarr")
    lines = KINDS["profiles"](results.sel(c=-1)).axes[0].get_lines()
    ((x, rho),) = (line.get_data() for line in lines if "reference" in line.get_label())
    np.testing.assert_allclose(rho, 2 + np.sin(np.pi * (x + 0.15)))


def test_a_report_tells_of_dropped_figures_and_leaves_no_stale_one(tmp_path):
    def report(count):
        axes = {"theta": {"linspace": [0.1, 0.5, count]}, "cells": [40, 80]}
        write_report(run(study(axes), tmp_path / "s.zarr"), tmp_path / "report")
        return sorted(path.stem for path in (tmp_path / "report").glob("*.png"))

    assert report(2) == ["convergence", "efficiency", "profiles"]
    (tmp_path / "report/profiles.png").write_bytes(b"the user's own")
    with pytest.warns(NlsweepWarning, match="panels are too many"):
        assert report(17) == ["profiles"]


def test_labels_stay_text_in_tables(awkward):
    rows = list(csv.DictReader(format_table(awkward, "csv").splitlines()))
    assert [row["support"] for row in rows[::2]] == ["'=1+1", *AWKWARD[1:]]
    assert "<script>" not in format_table(awkward, "markdown")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(awkward, bundled, tmp_path):
    tables = "\n\n".join(format_table(results, "latex") for results in (awkward, bundled("smooth")))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize(
    ("kind", "suffix", "mark"),
    [
        ("convergence", "png", b"PNG"),
        ("efficiency", "svg", b"<svg"),
        ("profiles", "pdf", b"%PDF"),
        ("spacetime", "svg", b"<svg"),
        ("diagnostics", "png", b"PNG"),
    ],
)
def test_figures_are_written_whatever_the_labels(awkward, tmp_path, kind, suffix, mark):
    save(KINDS[kind](awkward), tmp_path / f"figure.{suffix}")
    assert mark in (tmp_path / f"figure.{suffix}").read_bytes()[:400]


def test_a_curve_holds_its_own_errors_and_keeps_its_colour(bundled):
    results = bundled("smooth")
    everything = plot_convergence(results).axes[2].get_lines()[1]
    alone = plot_convergence(results.sel(scheme="mh", support="downstream")).axes[0].get_lines()[0]
    assert (alone.get_color(), alone.get_marker()) == (
        everything.get_color(),
        everything.get_marker(),
    )
    np.testing.assert_array_equal(
        everything.get_ydata()[::-1], results.l1_error.sel(scheme="mh", support="downstream")
    )


def test_a_heat_map_marks_cases_and_never_averages(tmp_path, bundled):
    with pytest.raises(InputError, match="--where"):
        plot_heatmap(bundled("theta-alpha"))
    contents = study(
        {"theta": [0.2, 0.5], "alpha": [0.01, 0.16, 5]}, {"cells": 80}, reference={"cells": 160}
    )
    past, diverged = plot_heatmap(run(contents, tmp_path / "s.zarr")).axes[0].get_lines()
    assert (past.get_ydata().tolist(), diverged.get_ydata().tolist()) == ([0, 0], [2, 2])


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_report_in_a_browser(awkward, tmp_path):
    page = write_report(awkward, tmp_path / "report")
    assert (tmp_path / "report/profiles.png").exists()
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom" + " --no-sandbox" * (
        os.geteuid() == 0
    )
    browser = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    shown = subprocess.run(browser, capture_output=True, text=True, timeout=90).stdout
    assert "<title>../&lt;b&gt;$_</title>" in shown
    assert "<script>" not in shown
    assert shown.count('src="data:image/png') == shown.count("src=") == 5
