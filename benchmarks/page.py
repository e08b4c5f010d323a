"""Put saved figures into the manual, and draw its plot and its prediction from them."""

import argparse
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from benchmarks import plot, store
from benchmarks.large import HOSTS
from benchmarks.prediction import predict, workers_ms

DOCS = Path(__file__).parents[1] / "docs"
PAGES = ("performance.md", "footage.md", "mujoco.md")
_BLOCK = re.compile(r"(<!-- figures: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PLOTTED = ("ranks", "scale", "large")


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
    if all(name in results for name in _PLOTTED):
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
    rows: dict[str, list[str]] = {}
    for hosts in HOSTS:
        for figure in results["large"].figures:
            if figure.name.startswith(prefix := f"{hosts} ranks: "):
                cell = f"{figure.number} {figure.unit}".strip()
                rows.setdefault(figure.name.removeprefix(prefix), []).append(cell)
        parts = predict(results, hosts)
        cells = {
            "predicted: ticks": f"{parts.ticks:.1f} ms",
            "predicted: workers": f"{workers_ms(results, hosts):.1f} ms",
            "predicted: gathering": f"{parts.gathering:.1f} ms",
            "**predicted cycle**": f"**{sum(parts):.1f} ms**",
            "its largest part": parts.limit,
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
