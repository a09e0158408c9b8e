"""Solutions and their errors at single times, on the finest mesh among the results given."""

from typing import Unpack

import xarray as xr
from matplotlib.figure import Figure

from .solutions.cuts import LineCut, LineInPlane
from .solutions.histories import PlottedCases, Times, cases_in_plane
from .solutions.images import SolutionImages
from .solutions.profiles import SolutionProfiles
from .styling.builder import UserAxes
from .styling.options import PlotOptions


def plot_profiles(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    time: Times = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot each unknown over x, with its initial data and its reference.

    The finest mesh among `results` is drawn. In two dimensions this is `plot_density`.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    time : float or a sequence of floats, optional
        The stored times to show, each in a panel of its own. By default it is the end.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_profiles, run_sweep
    >>> results = run_sweep(load_sweep("smooth"), "smooth.zarr", serial=True)
    >>> figure = plot_profiles(results.sel(support="downstream"), inset=(0.3, 0.7))
    >>> [text.get_text() for text in figure.legends[0].texts]
    ['initial data', 'reference', 'fo', 'mh', 'rk2']
    """
    cases = PlottedCases(results)
    return (
        (SolutionProfiles if cases.dimensions == 1 else SolutionImages)(cases)
        .draw(time, axes, options)
        .figure
    )


def plot_density(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    time: Times = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot each unknown as an image of the plane, with the obstacles in grey.

    The finest mesh among `results` is drawn. They must be in two dimensions.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    time : float or a sequence of floats, optional
        The stored times to show, each in a panel of its own. By default it is the end.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_density, run_sweep
    >>> drift = {"flux": ["rho", "0"], "initial": "exp(-9*(x**2 + y**2))", "kernel": "local"}
    >>> drift |= {"domain": [[-1, 1], [-1, 1]], "boundary": "periodic", "cells": 20, "t_end": 0.2}
    >>> results = run_sweep(load_sweep({"fixed": drift}), "drift.zarr", serial=True)
    >>> plot_density(results).axes[0].images[0].get_array().shape
    (20, 20)
    """
    return (
        SolutionImages(cases_in_plane(results, "a picture of the density"))
        .draw(time, axes, options)
        .figure
    )


def plot_error(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    time: Times = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot the solution less its reference, as curves or in two dimensions as images.

    The finest mesh among `results` is drawn. The reference is brought onto that mesh as it is for
    the stored errors.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    time : float or a sequence of floats, optional
        The stored times to show, each in a panel of its own. By default it is the end.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_error, run_sweep
    >>> results = run_sweep(load_sweep("smooth"), "smooth.zarr", serial=True)
    >>> plot_error(results.sel(support="downstream")).axes[0].get_ylabel()
    'ρ − reference at t = 0.15'
    """
    cases = PlottedCases(results)
    drawing = (SolutionProfiles if cases.dimensions == 1 else SolutionImages)(cases, of_errors=True)
    return drawing.draw(time, axes, options).figure


def plot_cut(
    results: xr.Dataset,
    axes: UserAxes = None,
    *,
    line: LineInPlane = None,
    time: Times = None,
    **options: Unpack[PlotOptions],
) -> Figure:
    """Plot each unknown along a line in the plane, with its initial data and its reference.

    The finest mesh among `results` is drawn. They must be in two dimensions.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    axes : matplotlib Axes or a sequence of them, optional
        Your own axes to draw in, one for each panel. By default a new figure is made.
    line : str or sequence of floats, optional
        A line in the plane: "y=0", "x=1", or its ends (x0, y0, x1, y1).
        By default it runs along x through the middle of the domain.
    time : float or a sequence of floats, optional
        The stored times to show, each in a panel of its own. By default it is the end.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to be written by its ``savefig``.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_cut, run_sweep
    >>> drift = {"flux": ["rho", "0"], "initial": "exp(-9*(x**2 + y**2))", "kernel": "local"}
    >>> drift |= {"domain": [[-1, 1], [-1, 1]], "boundary": "periodic", "cells": 20, "t_end": 0.2}
    >>> results = run_sweep(load_sweep({"fixed": drift}), "drift.zarr", serial=True)
    >>> plot_cut(results, line="y=0").axes[0].get_xlabel()
    'x, along y = 0'
    """
    return (
        SolutionProfiles(cases_in_plane(results, "a cut"), LineCut(line))
        .draw(time, axes, options)
        .figure
    )
