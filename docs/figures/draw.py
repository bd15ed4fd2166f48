"""Draw the figures of figures.md by running that page, and the one of the README.

VINECENS_DATA_DIR must name the folder with the real data sets.
The figures of paper.md come from the scripts in examples/, with --figures. Copy them here first:
every image in this folder is then reduced to a palette, which makes it a third of the size.
"""

import os
import re
from pathlib import Path

import vinecens as vc
from matplotlib import pyplot
from PIL import Image

HERE = Path(__file__).resolve().parent


def readme(fit):
    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(8.6, 3.7), width_ratios=[1, 1.25], layout="constrained"
    )
    vc.plot.pairs(fit, members=["LF", "LR"], contours=True, ax=left)
    vc.plot.conditional_survival(fit, events={"LF": 60}, ax=right)
    left.set_title("Simulated cows and the fitted copula", size="medium")
    right.set_xlabel("Days")
    for panel in (left, right):
        panel.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    os.chdir(os.environ["VINECENS_DATA_DIR"])
    page = {}
    text = (HERE.parent / "figures.md").read_text(encoding="utf-8")
    for block in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(block.replace('savefig("', f'savefig("{HERE.as_posix()}/'), page)
    readme(page["fit"]).savefig(HERE / "readme.png")
    for path in HERE.glob("*.png"):
        with Image.open(path) as image:
            if image.mode != "P":
                image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
                    path, optimize=True
                )
