import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLE = re.compile(r"```python\n(.*?)```", re.S)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_samples_run(page):
    names = {}
    for sample in SAMPLE.findall(page.read_text("utf-8")):
        if "import torch" in sample:
            pytest.importorskip("torch")
        exec(sample, names)
