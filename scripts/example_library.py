"""Draw the five pictures that scenarios/five-files.toml sends.

They are Julia sets, as uncompressed bitmaps of one size. A damaged copy still opens, and shows
where its errors fell.
"""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from PIL import Image

FOLDER = Path(__file__).parents[1] / "scenarios" / "library"
PICTURES = {
    "dendrite": (1j, "cividis"),
    "dragon": (-0.8 + 0.156j, "magma"),
    "galaxy": (-0.4 + 0.6j, "viridis"),
    "rabbit": (-0.123 + 0.745j, "plasma"),
    "spiral": (0.285 + 0.01j, "inferno"),
}
STEPS = 64


def picture(constant: complex, colours: str) -> Image.Image:
    point = np.linspace(-1.6, 1.6, 160) + 1j * np.linspace(-1.2, 1.2, 120)[:, None]
    steps = np.zeros(point.shape)
    for _ in range(STEPS):
        inside = abs(point) < 2
        point, steps = np.where(inside, point**2 + constant, point), steps + inside
    image = Image.fromarray((255 * np.sqrt(steps / STEPS)).astype(np.uint8))
    image.putpalette(colormaps[colours](np.arange(256), bytes=True)[:, :3].tobytes())
    return image


if __name__ == "__main__":
    for name, (constant, colours) in PICTURES.items():
        picture(constant, colours).save(FOLDER / f"{name}.bmp")
