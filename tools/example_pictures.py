"""Run the examples in docs/examples, and keep the picture that each one saves.

Give the names of some examples to run only those.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import matplotlib
from PIL import Image

EXAMPLES = Path(__file__).resolve().parents[1] / "docs" / "examples"


def main() -> None:
    matplotlib.use("Agg")
    pages = [EXAMPLES / f"{name}.md" for name in sys.argv[1:]] or sorted(EXAMPLES.glob("*.md"))
    for page in pages:
        picture = page.with_suffix(".png")
        code = "".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec(compile(code, page.name, "exec"), {})
            with Image.open(picture.name) as image:
                # A palette makes the committed file about a third of the size.
                image.convert("RGB").quantize(256).save(picture, optimize=True)


if __name__ == "__main__":
    main()
