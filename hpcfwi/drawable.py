"""The `plot` method of results, models and data."""

import base64
import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Figures(dict[str, "Figure"]):
    """Matplotlib figures by name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "\n".join(
            f'<img alt="{name}"'
            f' src="data:image/png;base64,{base64.b64encode(_png(figure)).decode()}">'
            for name, figure in self.items()
        )


class Drawable:
    """An object that draws itself. A notebook shows its first figure."""

    def plot(self) -> Figures:
        """Return its Matplotlib figures by name, as `hpcfwi plot` draws them.

        A notebook shows them. Elsewhere, save one by `plot()[name].savefig(path)`.
        """
        # Imported here, so that ranks that only solve never load Matplotlib.
        from hpcfwi.plots.figures import figures_of

        return Figures(figures_of(self))

    def _repr_png_(self) -> bytes | None:
        return next(map(_png, self.plot().values()), None)


def _png(figure: "Figure") -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=90)
    return image.getvalue()
