"""What the commands print and save."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..data.core.columns import Attrs
from ..errors import DataError

_LABELS = {
    "mc_se": "Its Monte Carlo error",
    "required_mtbf": "Required MTBF",
    "design_mtbf": "Design MTBF",
}


def as_json(value: Any) -> str:
    """Strict JSON, in which an infinite limit is null."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {str(key): plain(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return [plain(each) for each in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=2)


def labelled_lines(found: Attrs) -> list[str]:
    """A line for each value, after its name in words."""
    width = max(19, *(len(name) + 2 for name in found))
    return [
        f"{_LABELS.get(name, name.replace('_', ' ').capitalize()) + ':':{width}}"
        + (f"{value:.5g}" if isinstance(value, float) else str(value))
        for name, value in found.items()
    ]


def save_plot(path: str, draw: Callable[[Any], Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise DataError(f"Cannot save a plot as {path!r}. End the name in .png, .svg or .pdf.")
    draw(figure.subplots())
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise DataError(
            f"Cannot save the plot as {path!r}: {error.strerror}. Check the folder."
        ) from None
