"""Copy the gallery's pictures to docs/examples.md, for those who read the manual unbuilt.

Build the manual first, with sphinx-build -W docs build/manual.
"""

from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    drawn = sorted((DOCS / "gallery" / "images").glob("sphx_glr_plot_*_001.png"))
    if not drawn:
        raise SystemExit(__doc__)
    for path in drawn:
        name = path.stem.split("_", 4)[-1].removesuffix("_001")
        Image.open(path).convert("RGB").save(DOCS / "images" / f"{name}.jpg", quality=80)


if __name__ == "__main__":
    main()
