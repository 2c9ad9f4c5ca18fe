"""Sliders, for a reader at a live kernel. A batch run shows nothing."""

import html
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from IPython.display import display
from matplotlib.figure import Figure

from riccati import RiccatiError
from riccati._progress import in_live_notebook
from riccati.paper import draw

_LABELS = {"mu": "μ", "dt": "Δt", "alpha": "α", "beta": "β"}


class Range(NamedTuple):
    """A slider's start and its ends. Positive floats slide on a logarithmic scale."""

    value: float
    low: float
    high: float


def sliders(picture: Callable[..., Figure], **ranges: Range) -> None:
    """Redraw `picture` whenever the slider for one of its arguments moves."""
    if not in_live_notebook():
        return
    try:
        import ipywidgets as widgets
    except ImportError:
        print("The sliders need ipywidgets. `make lab` installs it.")
        return
    controls = {name: _slider(widgets, name, *ends) for name, ends in ranges.items()}
    image = widgets.Image(format="png", layout={"align_self": "flex-start"})
    sentence = widgets.HTML()
    for name, control in controls.items():
        if not math.isclose(control.value, ranges[name].value):  # by a logarithm
            print(
                f"The slider for {name} cannot show {ranges[name].value:g}, "
                f"so it starts at {control.value:g}."
            )

    def redraw(_: object = None) -> None:
        values = {name: control.value for name, control in controls.items()}
        png, message = frame(picture, values)
        image.value, image.layout.display = png, None if png else "none"
        sentence.value = html.escape(message)

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    display(widgets.VBox([*controls.values(), sentence, image]))


def frame(
    picture: Callable[..., Figure], values: dict[str, float]
) -> tuple[bytes, str]:
    """Return the picture as PNG, and any refusal or warning as a sentence."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            png = draw.png(picture(**values), dpi=120)
        except (RiccatiError, ValueError) as error:
            return b"", f"No picture: {error}."
    return png, " ".join(dict.fromkeys(f"{warning.message}." for warning in caught))


def _slider(widgets: Any, name: str, value: float, low: float, high: float) -> Any:
    low, high = min(low, value or low), max(high, value)
    options = {"description": _LABELS.get(name, name), "continuous_update": False}
    if isinstance(low, int) and isinstance(high, int):
        return widgets.IntSlider(value, low, high, **options)
    if low <= 0:
        return widgets.FloatSlider(value, min=low, max=high, step=0.1, **options)
    ends = {"min": math.log10(low), "max": math.log10(high)}
    return widgets.FloatLogSlider(value or low, step=0.1, **ends, **options)
