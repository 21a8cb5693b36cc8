"""Draw the README's picture of the demo: python tools/draw_demo.py"""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from PIL import Image, ImageDraw, ImageFont

import itk_regext as rx
from itk_regext._demo import make_pair

TARGET = Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png"
HEIGHT_MM, WHITE, ZOOM, CAPTION = 12, 120, 2, 34


def axial(image: sitk.Image) -> Image.Image:
    index = image.TransformPhysicalPointToIndex((0, 0, HEIGHT_MM))[2]
    grey = np.clip(sitk.GetArrayViewFromImage(image)[index] * 255 / WHITE, 0, 255)
    picture = Image.fromarray(grey.astype(np.uint8))
    return picture.resize((ZOOM * picture.width, ZOOM * picture.height), Image.Resampling.BICUBIC)


def main() -> None:
    pair = make_pair()
    result = rx.register(pair.fixed, pair.moving)
    fixed, moving, warped = map(axial, (pair.fixed, pair.moving, result.warped))
    panels = {
        "Fixed": Image.merge("RGB", (fixed, fixed, fixed)),
        "Moving": Image.merge("RGB", (moving, moving, moving)),
        "Overlaid, before": Image.merge("RGB", (fixed, moving, fixed)),
        "Overlaid, after": Image.merge("RGB", (fixed, warped, fixed)),
    }
    sheet = Image.new("RGB", (len(panels) * fixed.width, fixed.height + CAPTION))
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(17)
    for place, (caption, panel) in enumerate(panels.items()):
        sheet.paste(panel, (place * fixed.width, CAPTION))
        pen.text(((place + 0.5) * fixed.width, 0.6 * CAPTION), caption, font=font, anchor="mm")
    sheet.save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
