"""Checks that imports in src point down the list in docs/architecture.md, and that no files import each other."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"
# The core knows no file, terminal or network.
OUTSIDE_WORLD = re.compile(r"\bstd::(fs|io|net|path|process)\b|\be?print(ln)?!")


def layers() -> list[str]:
    """The modules in the table of docs/architecture.md, from the top."""
    rows = re.findall(r"^\| (`[^|]+`) \|", (ROOT / "docs/architecture.md").read_text().split("## Rules")[0], re.M)
    return [name for row in rows for name in re.findall(r"`(\w+)(?:\.rs)?`", row)]


def code_of(file: Path) -> str:
    """Without comments, and without the tests, which may use anything."""
    code = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0])
    # A visibility names a module, but imports nothing.
    code = re.sub(r"pub\(in [^)]*\)", "pub", code)
    # Inside an inline module, `super` is the file itself.
    return re.sub(r"^mod \w+ \{.*?^\}", lambda module: module[0].replace("super::", ""), code, flags=re.M | re.S)


def module_of(file: Path) -> list[str]:
    return [part for part in file.relative_to(SOURCE).with_suffix("").parts if part != "mod"]


def file_of(path: list[str]) -> Path | None:
    """The file of the longest leading part of a path that is a module."""
    for length in range(len(path), 0, -1):
        base = SOURCE.joinpath(*path[:length])
        for file in (base.with_suffix(".rs"), base / "mod.rs"):
            if file.is_file():
                return file
    return None


def imports(file: Path) -> Iterator[Path]:
    code, module = code_of(file), module_of(file)
    for child in re.findall(r"^(?:pub )?mod (\w+);", code, re.M):
        if not child.endswith("tests") and (found := file_of([*module, child])):
            yield found
    for start, rest, names in re.findall(r"(?<![\w$])(crate|super)((?:::\w+)*)(?:::\{([^}]*)\})?", code):
        prefix = (module[:-1] if start == "super" else []) + rest.split("::")[1:]
        for name in re.findall(r"\w+", names) or ([""] if rest else []):
            if (found := file_of([*prefix, name] if name else prefix)) and found != file:
                yield found


def faults() -> Iterator[str]:
    order = layers()
    files = [file for file in SOURCE.rglob("*.rs") if not re.fullmatch(r"lib|main|testing|.*tests", file.stem)]
    graph = {file: set(imports(file)) for file in files}
    for file, imported in graph.items():
        name, layer = file.relative_to(ROOT), module_of(file)[0]
        if layer not in order:
            yield f"{name} is in no layer of docs/architecture.md"
            continue
        for other in imported:
            if module_of(other)[0] in order[: order.index(layer)]:
                yield f"{name} imports {other.relative_to(ROOT)}, which is above it"
        if order.index(layer) >= order.index("cluster") and OUTSIDE_WORLD.search(code_of(file)):
            yield f"{name} is in the core, but uses a file, the terminal or the network"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield "these import each other: " + " <- ".join(str(file.relative_to(ROOT)) for file in error.args[1])


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
