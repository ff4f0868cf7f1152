"""Writes THIRD-PARTY-NOTICES.txt: the licence files of every crate that a released wheel or binary links."""

import argparse
import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
NOTICES = ROOT / "THIRD-PARTY-NOTICES.txt"
TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"]
LICENCE_FILE = re.compile(r"(licen[cs]e|notice|copyright)(?!.*\.(rs|toml|html)$)", re.IGNORECASE)
INTRODUCTION = """\
soccer-bench's wheels and binaries contain the Rust crates below, unchanged, and Rust's standard library (MIT or
Apache-2.0). `cargo vendor` in soccer-bench's source distribution fetches the source of each. Where a crate offers a
choice that includes the MIT licence, that is the one taken.
"""


def cargo(*arguments: str) -> str:
    return subprocess.check_output(
        ["cargo", *arguments, "--locked", "--features", "python"], cwd=ROOT, encoding="utf-8"
    )


def linked_crates() -> list[dict[str, Any]]:
    targets = [f"--target={target}" for target in TARGETS]
    tree = cargo("tree", "--edges", "normal,no-proc-macro", "--prefix", "none", *targets)
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    crates = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [crate for crate in crates if crate["source"] and (crate["name"], crate["version"]) in linked]


def licence_texts(crate: dict[str, Any]) -> list[str]:
    """Those in subfolders count too, since they cover C code that the crate brings along."""
    folder = Path(crate["manifest_path"]).parent
    files = sorted(path for path in folder.rglob("*") if path.is_file() and LICENCE_FILE.match(path.name))
    # In a subfolder, COPYING is zstd's other choice, the GPL.
    files += folder.glob("COPYING")
    if "AND" not in crate["license"] and any(path.parent == folder and "MIT" in path.name.upper() for path in files):
        others = re.compile("APACHE|ISC|ZLIB|BOOST|BSD", re.IGNORECASE)
        files = [path for path in files if path.parent != folder or not others.search(path.name)]
    texts = [path.read_text("utf-8", errors="replace").strip() for path in files]
    authors = ", ".join(re.sub(r" *<.*>", "", author) for author in crate["authors"]) or "its contributors"
    return texts or [f"By {authors}. The package has no licence file; the standard text of its licence applies."]


def notices() -> str:
    """Texts that differ only in their spacing stand once, under all their crates."""
    crates_of: dict[str, list[str]] = defaultdict(list)
    text_of: dict[str, str] = {}
    for crate in sorted(linked_crates(), key=lambda crate: (crate["name"], crate["version"])):
        for text in licence_texts(crate):
            words = " ".join(text.split())
            text_of.setdefault(words, text)
            crates_of[words].append(f"{crate['name']} {crate['version']} ({crate['license']})")
    sections = (
        "\n".join(["=" * 79, *dict.fromkeys(crates), "", text_of[words], ""]) for words, crates in crates_of.items()
    )
    return "\n".join([INTRODUCTION, *sections])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if the file is out of date, and write nothing")
    if not parser.parse_args().check:
        NOTICES.write_text(notices(), "utf-8", newline="\n")
    elif NOTICES.read_text("utf-8") != notices():
        sys.exit(f"{NOTICES.name} is out of date; run python scripts/write_notices.py")


if __name__ == "__main__":
    main()
