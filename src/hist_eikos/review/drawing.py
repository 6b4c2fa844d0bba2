"""From a plot function to an image, in a style of its own and without pyplot."""

import base64
import io
import warnings
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image as Pillow

from hist_eikos.errors import InputError
from hist_eikos.plot._canvas import SelfSizing
from hist_eikos.review.page import Image, Picture

# The user's style may be dark, or need TeX.
_STYLE: list[Any] = ["default", {"figure.figsize": (5.8, 4.4), "font.size": 11}]
_CSS_DPI, _DPI = 96, 144
_MOST_PIXELS = 12e6


def drawn_image(picture: Picture) -> Image | str:
    """The image, or why there is none."""
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|constrained_layout not applied")
        figure = SelfSizing(layout="constrained")
        canvas = FigureCanvasAgg(figure)
        try:
            picture.draw(fig=figure)
        except InputError as error:
            return str(error)
        width, height = figure.get_size_inches()
        figure.set_dpi(min(_DPI, (_MOST_PIXELS / (width * height)) ** 0.5))
        pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    # A palette takes a third of the room, which keeps the page fit for mail.
    image = Pillow.frombuffer("RGBA", size, pixels).convert("RGB")
    image.quantize(method=Pillow.Quantize.MAXCOVERAGE).save(encoded := io.BytesIO(), "png")
    data = base64.b64encode(encoded.getvalue()).decode("ascii")
    return Image(data, round(_CSS_DPI * width), round(_CSS_DPI * height))
