"""Generated inputs. Each function writes into a folder, and returns the path."""

import random


def _write(path, header, lines, footer=""):
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join([header, *lines, footer]))
    return path


def _shuffled(items):
    random.Random(0).shuffle(items)
    return items


def arcs(rows, columns):
    """Vertices are numbered column by column from 0, and arcs point right and down."""
    size = rows * columns
    down = [(v, v + 1) for v in range(size) if (v + 1) % rows]
    return sorted(down + [(v, v + rows) for v in range(size - rows)])


def grid(folder, rows, columns):
    """An edge list in random order, with a `length` for each edge."""
    path = folder / f"grid-{rows}x{columns}.csv"
    edges = () if path.exists() else _shuffled(arcs(rows, columns))
    return _write(path, "source,target,length", (f"{u},{v},{1 + u * v % 9}" for u, v in edges))


def partial_two_tree(folder, size):
    """Each vertex joins one end of a random earlier edge, and four times in five the other too."""
    luck, whole, kept = random.Random(0), [(0, 1)], [(0, 1)]
    for v in range(2, size):
        whole += [(u, v) for u in luck.sample(luck.choice(whole), 2)]
        kept += whole[-2:] if luck.random() < 0.8 else whole[-1:]
    lines = (f"{u},{v}" for u, v in _shuffled(kept))
    return _write(folder / f"two-tree-{size}.csv", "source,target", lines)


def bridge(folder):
    lines = ["s,a,0.9", "s,b,0.8", "a,b,0.7", "a,t,0.6", "b,t,0.5"]
    return _write(folder / "bridge.csv", "source,target,p", lines)


def star(folder, leaves):
    lines = (f"hub,{leaf},{1 / leaves}" for leaf in range(leaves))
    return _write(folder / f"star-{leaves}" / "S.csv", "a,b,p", lines)


def block(folder, size):
    lines = (f"key,{value},{1 / size}" for value in range(size))
    return _write(folder / f"block-{size}" / "R.csv", "k,v,p", lines)


def unsafe_program(folder, rows, columns):
    """The classic #P-hard conjunctive query on a grid."""
    facts = [f"0.05::s({u},{v})." for u, v in arcs(rows, columns)]
    facts += [f"0.05::{name}({v})." for name in "rt" for v in range(rows * columns)]
    rules = "q :- r(X), s(X,Y), t(Y).\nquery(q)."
    return _write(folder / f"unsafe-{rows}x{columns}.pl", rules, facts)


PATHS = """path(X,Y) :- link(X,Y).
path(X,Y) :- link(X,Z), path(Z,Y).
link(X,Y) :- edge(X,Y).
link(X,Y) :- edge(Y,X).
query(path(0,{last}))."""

INFLUENCE = """convinced(0).
0.95::convinced(Y) :- convinced(X), edge(X,Y).
0.5::convinced(X) :- convinced(Y), edge(X,Y).
query(convinced({last}))."""


def grid_program(folder, name, rules, rows, columns):
    """Rules about the `last` vertex of a grid whose edges have probability 0.9."""
    facts = (f"0.9::edge({u},{v})." for u, v in arcs(rows, columns))
    rules = rules.format(last=rows * columns - 1)
    return _write(folder / f"{name}-{rows}x{columns}.pl", rules, facts)


def _document(path, lines):
    return _write(path, '<doc xmlns:p="urn:treeprov:prxml">', lines, "</doc>")


def mux(folder, size):
    children = (f'<{"ab"[i % 2]} p:prob="1/{size}"/>' for i in range(size))
    return _document(folder / f"mux-{size}.xml", ["<p:mux>", *children, "</p:mux>"])


def records(folder, nodes):
    """Records of five elements, each of which has an event of its own that two of them share."""
    lines = (
        f'<record><p:event name="e{i}" prob="5/{nodes}"/><name/><p:fie><a p:if="e{i}"><b/></a>'
        f'<c p:if="not e{i}"/></p:fie></record>'
        for i in range(nodes // 5)
    )
    return _document(folder / f"records-{nodes}.xml", lines)
