"""How the figures become files."""

import gc
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from simpkg.execution.workers import workers
from simpkg.garbage import collecting_seldom
from simpkg.report.figures import canvas
from simpkg.report.figures.plan import Order

_EMBEDDED_PIXELS = 1100


class Embedded(NamedTuple):
    png: bytes
    width: int
    height: int


@dataclass(eq=False)
class Picture:
    problem: str | None
    stem: str
    kind: str
    title: str
    caption: str
    files: dict[str, bytes]  # by suffix
    embedded: Embedded


@contextmanager
def drawing(fonts: Sequence[str]) -> Iterator[None]:
    canvas.use_style(fonts)
    with warnings.catch_warnings(), np.errstate(all="ignore"), collecting_seldom():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page says so, once
        yield


def as_image(figure: Figure, dpi: int) -> Image.Image:
    figure.set_dpi(dpi)
    surface = FigureCanvasAgg(figure)
    surface.draw()
    return Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")


def as_png(image: Image.Image, dpi: int, **more_notes: str) -> bytes:
    file, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    for name, text in {"Software": "simpkg", **more_notes}.items():
        notes.add_text(name, text)
    indexed = image.quantize(255, Image.Quantize.FASTOCTREE)
    colours = np.reshape(indexed.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) > 250] = 255  # the paper, which was averaged with its neighbours
    indexed.putpalette(colours.ravel().tolist())
    indexed.save(file, "png", dpi=(dpi, dpi), compress_level=4, pnginfo=notes)
    return file.getvalue()


def as_pdf(pages: Iterable[Figure]) -> bytes:
    file = io.BytesIO()
    with PdfPages(file, metadata={"Creator": "simpkg", "CreationDate": None}) as document:
        for page in pages:
            document.savefig(page)
    return file.getvalue()


def for_the_page(image: Image.Image, dpi: int, png: bytes | None = None) -> Embedded:
    """`png` is the image's own, if it has been made."""
    if png is None or image.width > _EMBEDDED_PIXELS:
        image.thumbnail((_EMBEDDED_PIXELS, 10 * _EMBEDDED_PIXELS))
        png = as_png(image, dpi)
    return Embedded(png, *image.size)


def render(order: Order, dpi: int, fonts: Sequence[str]) -> Picture | None:
    gc.collect()  # the figure before this one
    with drawing(fonts):
        if (drawn := order.draw()) is None:
            return None
        image = as_image(drawn.figure, dpi)
        drawn.figure.set_layout_engine(None)  # the PDF keeps the places just found
        files = {"png": as_png(image, dpi), "pdf": as_pdf([drawn.figure])}
    return Picture(
        order.problem,
        order.stem,
        order.kind,
        drawn.title + (f", for {order.member}" if order.member else ""),
        drawn.caption,
        files,
        for_the_page(image, dpi, files["png"]),
    )


def render_all(
    orders: list[Order], dpi: int, processes: int, fonts: Sequence[str] = ()
) -> list[Picture]:
    draw = partial(render, dpi=dpi, fonts=fonts)
    gc.freeze()  # a figure is so many objects that collections would search the libraries often
    if processes == 1:
        return list(filter(None, map(draw, orders)))
    with workers(min(processes, 8)) as pool:
        return list(filter(None, pool.map(draw, orders)))
