"""Fails if modules of a package import each other in a circle, even if only for annotations or inside a function.

python scripts/import_circles.py PACKAGE

The package is looked for in the working directory first.
"""

import sys

import grimp
import networkx as nx


def circles_in(package: str) -> list[list[str]]:
    """Return one circle from each group of modules that import each other."""
    found = grimp.build_graph(package, cache_dir=None)
    imports = nx.DiGraph({module: found.find_modules_directly_imported_by(module) for module in found.modules})
    groups = (group for group in nx.strongly_connected_components(imports) if len(group) > 1)
    return [[importer for importer, _ in nx.find_cycle(imports.subgraph(group), min(group))] for group in groups]


if __name__ == "__main__":
    sys.path.insert(0, ".")
    circles = [f"Import circle: {' -> '.join([*circle, circle[0]])}" for circle in circles_in(sys.argv[1])]
    sys.exit("\n".join(circles) or None)
