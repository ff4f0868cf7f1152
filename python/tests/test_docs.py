"""The README and the tutorial, run as a reader would run them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from support import COMMAND, REPOSITORY, python


def follow(page):
    """Runs each block of shell or Python in the current folder, and returns what the blocks of Python printed."""
    printed = []
    for language, block in re.findall(
        r"^```(sh|python)\n(.*?)^```", (REPOSITORY / page).read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            printed.append(python(block))
            continue
        for line in block.replace("cargo run --release --", "soccer-bench").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            # Installing and `cargo test` are steps of .ci/run.
            if program not in ("pip", "cargo"):
                path = shutil.which(program, path=os.pathsep.join([str(COMMAND.parent), os.environ["PATH"]]))
                subprocess.run([path, *arguments], check=True, stdout=sys.stderr, timeout=600)
    return printed


def test_the_readme():
    shutil.copytree(REPOSITORY / "configs", "configs")
    (fitted,) = follow("README.md")
    # The mixture's optimum is about rows × dimensions × sigma².
    assert abs(float(fitted.split()[0]) / 15 - 1) < 0.01
    assert len(Path("labels.txt").read_text().splitlines()) == 1_000_000
    assert "<svg" in Path("results/report/report.html").read_text("utf-8")


def test_the_tutorial():
    _, words, topics = follow("docs/tutorial.md")
    wines = pd.read_csv("wines.csv")
    assert pd.crosstab(wines.cultivar, wines.cluster).max().sum() >= 170
    assert list(np.loadtxt("labels.txt")) == list(wines.cluster)
    assert re.search("^violin ->.* (piano|cello|flute)", words, re.M)
    assert len(topics.splitlines()) == 12 and "bessel" in topics and "filter" in topics
    for name in "wine", "choice", "words", "topics":
        assert "<svg" in Path(f"{name}.html").read_text("utf-8")


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in [*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*.md"), REPOSITORY / "datasets/README.md"]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
