"""Print a benchmark's table, and write it into docs/performance.md without its targets."""

import platform
import re
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path

import psutil
from papers.markdown_table import table

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
MISSED = "**missed**"
TARGETS = ("Must", "Aim", "Target")


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next((flag for flag in ("avx512f", "avx2", "asimd") if flag in text), "unknown SIMD")
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "numba", "ray"))
    return (
        f"{name[1] if name else platform.machine()} ({vectors}), {psutil.cpu_count()} cores; "
        f"Python {platform.python_version()}, {packages}"
    )


def judged(text, is_met):
    return text if is_met else f"{text}: {MISSED}"


def publish(name, header, rows, remark=""):
    """Print a table and put it in the page. Return whether a target was missed."""
    print(f"\n{name}", " | ".join(header), sep="\n")
    rows = [print(*row, sep=" | ", flush=True) or list(map(str, row)) for row in rows]

    def without_targets(row):
        cells = zip_longest(header, row, fillvalue="")
        return [cell.replace(f": {MISSED}", "") for title, cell in cells if title not in TARGETS]

    text = table(without_targets(header), map(without_targets, rows))
    _replace(name, f"{text}\n\n<sub>{remark}</sub>" if remark else text)
    _replace("hardware", f"{hardware()}.")
    return any(MISSED in cell for row in rows for cell in row)


def _replace(name, text):
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    before, opening, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    after = rest[rest.index("<!-- end -->") :]
    PAGE.write_text(f"{before}{opening}{text}\n{after}", encoding="utf-8")
