"""Put saved figures into the manual, and draw its plot and its prediction from them."""

import argparse
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from benchmarks import plot, store
from benchmarks.large import HOSTS, saved_load
from benchmarks.prediction import ETHERNET, enlarged, predict

DOCS = Path(__file__).parents[1] / "docs"
PAGES = ("performance.md", "footage.md", "mujoco.md")
_BLOCK = re.compile(r"(<!-- figures: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PLOTTED = ("speed", "ranks", "two_ranks", "scale", "large", "billion")
TEN_BILLION = 1e10


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.page", description=__doc__)
    parser.add_argument(
        "file", nargs="?", type=Path, default=store.FILE, help="default: runs/benchmarks.json"
    )
    file = parser.parse_args(arguments).file
    results = store.load(file) if file.exists() else {}
    if absent := [name for name in _PLOTTED if name not in results]:
        parser.error(f"{file} lacks figures. Run: python -m benchmarks {' '.join(absent)}")
    for page in (DOCS / name for name in PAGES):
        page.write_text(filled(page.read_text(encoding="utf-8"), results), encoding="utf-8")
    plot.draw(results, DOCS / "images" / "performance.png")


def filled(page: str, results: Mapping[str, store.Result]) -> str:
    """Replace each marked block. That of a benchmark without a result stays as it is."""
    blocks = {name: _figures(result) for name, result in results.items()}
    blocks["machine"] = "; ".join(sorted({result.machine for result in results.values()})) + ".\n"
    if "large" in results:
        blocks["prediction"] = _prediction(results)
    return with_blocks(page, blocks)


def block_names(page: str) -> list[str]:
    return [match[2] for match in _BLOCK.finditer(page)]


def with_blocks(page: str, blocks: Mapping[str, str]) -> str:
    """Put each text between the marks `<!-- figures: NAME -->` and `<!-- end -->`."""
    return _BLOCK.sub(lambda m: m[1] + blocks[m[2]] + m[3] if m[2] in blocks else m[0], page)


def _figures(result: store.Result) -> str:
    """Figures named "N ranks: ..." belong to the prediction."""
    rows = [
        (f.name, f"{f.number} {f.unit}".strip(), f.target + ("" if f.met else ": **missed**"))
        for f in result.figures
        if not re.match(r"\d+ ranks: ", f.name)
    ]
    return markdown_table((f"over {result.cycles:,} cycles", "measured", "target"), rows)


def _prediction(results: Mapping[str, store.Result]) -> str:
    large, rows = results["large"], dict[str, list[str]]()
    for hosts in HOSTS:
        load = saved_load(large, hosts)
        parts, huge = predict(load, hosts), enlarged(load, TEN_BILLION / large["synapses"])
        given = predict(huge._replace(body=0), hosts, ETHERNET._replace(kb_per_ms=12_500))
        cells = {
            "busiest rank's share of the work": f"{load.share:.1f} %",
            "its step": f"{load.brain:.2f} ms",
            "its filters": f"{load.filters:.2f} ms",
            "most halos to and from a rank": f"{load.halos:,.0f}",
            "most halo data to and from a rank": f"{load.halo_kb:,.0f} kB",
            "**predicted cycle at scale 9**": f"**{sum(parts):.1f} ms**",
            "its largest part": parts.limit,
            "**with ten billion synapses**": f"**{sum(predict(huge, hosts)):,.0f} ms**",
            "the largest part then": predict(huge, hosts).limit,
            "the same with 100 Gbit/s, and frames that need no rendering": f"{sum(given):,.0f} ms",
        }
        for name, cell in cells.items():
            rows.setdefault(name, []).append(cell)
    heads = ("hosts", *(f"{hosts:,}" for hosts in HOSTS))
    return markdown_table(heads, ((name, *cells) for name, cells in rows.items()))


def markdown_table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [heads, ("---",) * len(heads), *rows]
    return "\n" + "".join(f"| {' | '.join(cells)} |\n" for cells in lines) + "\n"


if __name__ == "__main__":
    main()
