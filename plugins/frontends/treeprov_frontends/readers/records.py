"""Collects the vertices and edges of a graph file, one record at a time."""

from __future__ import annotations

from treeprov.instance import Graph, Table

Record = dict[str, str]


class Records:
    """The vertices and edges found so far, each with its attributes and its line."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.vertices: list[Record] = []
        self.edges: list[Record] = []
        self._ids: list[str] = []
        self._sources: list[str] = []
        self._targets: list[str] = []
        self._vertex_lines: list[int] = []
        self._edge_lines: list[int] = []

    def add_vertex(self, name: str, attributes: Record, line: int) -> None:
        """Add a vertex, whose attributes may still be filled in."""
        self._ids.append(name)
        self.vertices.append(attributes)
        self._vertex_lines.append(line)

    def add_edge(self, source: str, target: str, attributes: Record, line: int) -> None:
        """Add an edge, whose attributes may still be filled in."""
        self._sources.append(source)
        self._targets.append(target)
        self.edges.append(attributes)
        self._edge_lines.append(line)

    def graph(self, directed: bool) -> Graph:
        """The graph of all that was added."""
        ends, ids = {"source": self._sources, "target": self._targets}, {"id": self._ids}
        return Graph(
            Table.from_records("edge", self.edges, self.source, self._edge_lines, ends),
            Table.from_records("node", self.vertices, self.source, self._vertex_lines, ids),
            directed,
        )
