"""Print a measured table, and put it in its place in the manual."""

import re
from pathlib import Path

#: A header, and then the rows.
Table = list[list[str]]
DOCS = Path(__file__).parents[1] / "docs"


def publish(name: str, table: Table, *, write: bool) -> None:
    """Print Markdown. With ``write``, also replace the table under ``<!-- table: name -->``."""
    rows = [table[0], ["---"] * len(table[0]), *table[1:]]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    print(f"## {name}\n\n{text}", flush=True)
    if not write:
        return
    marker = f"<!-- table: {name} -->\n"
    (page,) = (path for path in DOCS.glob("*.md") if marker in path.read_text("utf-8"))
    old = re.compile(re.escape(marker) + r"(\n(\|.*\n)+)?")
    page.write_text(old.sub(lambda _: f"{marker}\n{text}", page.read_text("utf-8")), "utf-8")
