"""A solution in motion, as a GIF that is written a frame at a time."""

import base64
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import GifImagePlugin, Image, ImageChops

from nlsweep.solver.errors import InputError

from ..analysis.selection import dimensions, slices
from .solutions.histories import PlottedCases
from .solutions.images import SolutionImages
from .solutions.profiles import SolutionProfiles
from .styling.builder import FigureBuilder
from .styling.layout import PanelLayout
from .styling.options import PlotOptions
from .styling.style import StyledFigure

_MOST_FRAMES = 200  # over `_SECONDS`, more would be shorter than browsers can show
_SECONDS = 5  # how long it plays
_SHORTEST_MS = 20  # browsers slow a shorter frame down
_LAST_MS = 1000  # the last frame stays, so that one sees where the loop starts again


class Animation:
    """An animation, which `savefig` writes as a GIF. It shows by itself in Jupyter."""

    def __init__(self, builder: FigureBuilder, times: Sequence[float]) -> None:
        self._builder, self._times = builder, times

    def savefig(self, path: str | os.PathLike[str]) -> None:
        """Write the animation to `path`, whose name must end in .gif."""
        path = Path(path)
        check_gif_name(path)
        unfinished = path.with_name(f".{path.name}.part")
        try:
            with unfinished.open("wb") as file:
                file.writelines(self._gif_bytes())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _repr_html_(self) -> str:
        gif = io.BytesIO()
        gif.writelines(self._gif_bytes())
        return f'<img src="data:image/gif;base64,{base64.b64encode(gif.getvalue()).decode()}">'

    def _frame(self, canvas: FigureCanvasAgg, time: float) -> Image.Image:
        self._builder.show_frame(time)
        canvas.draw()  # type: ignore[no-untyped-call]
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]

    def _gif_bytes(self) -> Iterator[bytes]:
        """The bytes of the GIF, a frame at a time. Pillow's `save_all` would hold them all."""
        figure, times = cast(StyledFigure, self._builder.figure), self._times
        if isinstance(dpi := figure.settings.get("savefig.dpi"), int | float):
            figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        self._frame(canvas, times[-1])
        samples = [self._frame(canvas, times[-1])]
        figure.set_layout_engine("none")  # or the panels would shift from frame to frame
        samples += [self._frame(canvas, time) for time in (times[0], times[len(times) // 2])]
        palette = _palette(samples)
        # A GIF counts in hundredths of a second.
        steps = np.diff(np.round(1000 * _SECONDS * np.divide(times, np.ptp(times)), -1))
        before = None
        for time, duration in zip(times, [*steps, _LAST_MS], strict=True):
            frame = self._frame(canvas, time)
            changed = before and ImageChops.difference(frame, before).getbbox()
            box = changed or (0, 0, *frame.size)
            part = frame.crop(box).quantize(palette=palette, dither=Image.Dither.NONE)
            if before is None:
                _restore_background(part, frame.getpixel((0, 0)))
                yield from GifImagePlugin.getheader(part, info={"loop": 0, "optimize": False})[0]
            shown_for = max(duration, _SHORTEST_MS)
            yield from GifImagePlugin.getdata(part, box[:2], duration=shown_for, disposal=1)
            before = frame
        yield b";"


def _palette(samples: list[Image.Image]) -> Image.Image:
    """One palette for all frames, so that no colour flickers."""
    pixels = np.concatenate(list(map(np.asarray, samples)))
    return Image.fromarray(pixels).quantize(256, Image.Quantize.MAXCOVERAGE)


def _restore_background(picture: Image.Image, background: Any) -> None:
    """Restore the background's colour, which quantising would turn a little grey."""
    colours = np.reshape(picture.getpalette() or [], (-1, 3))
    colours[np.asarray(picture)[0, 0]] = background
    picture.putpalette(colours.ravel().tolist())


def check_gif_name(path: Path) -> None:
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is a GIF; end its name in .gif")


def _frame_times(cases: PlottedCases) -> list[float]:
    """The times that all cases have, so that one clock is right for every panel."""
    PanelLayout(cases.results, [], lines=cases.dimensions == 1)  # it refuses too many cases
    histories = (
        cases.whole_history(case) for _, case in slices(cases.results, dimensions(cases.results))
    )
    stored = [set(history.times) for history in histories if history]
    if not stored:
        raise cases.lacking_profiles()
    if len(times := sorted(set.intersection(*stored))) < 2:
        raise InputError("these cases share no output time; choose some that do with --where")
    kept = np.linspace(0, len(times) - 1, min(len(times), _MOST_FRAMES)).round()
    return [times[int(place)] for place in kept]


def plot_animation(results: xr.Dataset, **options: Unpack[PlotOptions]) -> Animation:
    """Animate the profiles, or in two dimensions the density, on fixed scales.

    The finest mesh among `results` is drawn, at up to 200 of the output ``times`` that all the
    cases share.

    Parameters
    ----------
    results : xarray.Dataset
        Results of `run_sweep` or `open_results`, or a selection of them.
    size, title, zoom, inset, share, style, data
        The options of every plot, as for `plot_convergence`.

    Returns
    -------
    Animation
        Its ``savefig(path)`` writes a GIF, and it shows by itself in Jupyter.

    Examples
    --------
    >>> from nlsweep.pipeline import load_sweep, plot_animation, run_sweep
    >>> wave = {"flux": "rho", "initial": "2 + sin(pi*x)", "kernel": "local", "domain": [-1, 1]}
    >>> wave |= {"boundary": "periodic", "cells": 40, "t_end": 0.3, "times": [0.1, 0.2]}
    >>> results = run_sweep(load_sweep({"fixed": wave}), "wave.zarr", serial=True)
    >>> plot_animation(results, size=3).savefig("wave.gif")
    """
    cases = PlottedCases(results)
    frames = _frame_times(cases)
    drawing = (SolutionProfiles if cases.dimensions == 1 else SolutionImages)(cases, frames=frames)
    return Animation(drawing.draw(None, None, options), frames)
