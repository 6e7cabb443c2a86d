"""Random probabilistic documents and queries, and their possible worlds as lxml trees."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import count, product
from math import prod
from typing import NamedTuple

from lxml import etree

NAMESPACE = 'xmlns:p="urn:treeprov:prxml"'
EVENTS = {"e": Fraction(1, 3), "f": Fraction(3, 4)}
CONDITIONS = ["e", "f", "not e", "e and not f", "e or f", "not (e and f)"]
AXES = [
    "self", "child", "parent", "descendant", "descendant-or-self", "ancestor", "ancestor-or-self",
    "following-sibling", "preceding-sibling", "following", "preceding",
]  # fmt: skip
TEXTS = ["x", "y", "1", "2"]


class Node(NamedTuple):
    """`children` pairs each node or text with its probability, its condition, or None."""

    tag: str
    attributes: str
    children: list

    @property
    def is_element(self):
        return not self.tag.startswith("p:")


def random_document(rng, size=9, choices=5):
    """At most `size` elements, of which at most `choices` nodes depend on chance."""
    numbers, left = count(), {"size": size, "choices": choices}

    def element():
        left["size"] -= 1
        key = rng.choice(["", ' k="1"', ' k="2"', ' k=""'])
        return Node(rng.choice("abc"), f' n="{next(numbers)}"{key}', content())

    def content():
        most = rng.choice([0, 1, 2, 3, 4]) if left["size"] < size - 1 else 4
        return [(None, anything()) for _ in range(most) if left["size"] > 0]

    def anything():
        if rng.random() < 0.3:
            return rng.choice([*TEXTS, "<!---->"])
        return chooser() if left["choices"] > 0 and rng.random() < 0.5 else element()

    def chooser():
        tag, number = rng.choice(["ind", "mux", "fie"]), min(rng.randint(1, 3), left["choices"])
        left["choices"] -= number
        chances = [Fraction(1, number), Fraction(1, 4), Fraction(1, 5)]
        options = CONDITIONS if tag == "fie" else chances
        return Node(f"p:{tag}", "", [(rng.choice(options), option()) for _ in range(number)])

    def option():
        draw = rng.random()
        if draw < 0.35:
            return Node("p:det", "", [(None, rng.choice(TEXTS))] if draw < 0.2 else content())
        return chooser() if left["choices"] > 0 and draw < 0.5 else element()

    return element()


def written(node, extra=f" {NAMESPACE}"):
    """The document as PrXML."""
    if isinstance(node, str):
        return node
    attribute = "p:if" if node.tag == "p:fie" else "p:prob"
    inside = [
        written(child, "" if label is None else f' {attribute}="{label}"')
        for label, child in node.children
    ]
    if NAMESPACE in extra:
        inside += [f'<p:event name="{name}" prob="{p}"/>' for name, p in EVENTS.items()]
    return f"<{node.tag}{node.attributes}{extra}>{''.join(inside)}</{node.tag}>"


def whole(node, kept=lambda node: True):
    """The plain document with every node that is `kept`."""
    if isinstance(node, str):
        return node
    return _wrapped(node, "".join(whole(child, kept) for _, child in node.children)) * kept(node)


def worlds(root):
    """Each possible document, parsed, with its probability."""
    merged = defaultdict(Fraction)
    for values in product([False, True], repeat=len(EVENTS)):
        valuation = dict(zip(EVENTS, values, strict=True))
        weight = prod(p if valuation[name] else 1 - p for name, p in EVENTS.items())
        for text, p in _forests(root, valuation):
            merged[text] += weight * p
    return [(parsed(text), p) for text, p in merged.items() if p]


def _wrapped(node, content):
    return f"<{node.tag}{node.attributes}>{content}</{node.tag}>" if node.is_element else content


def _forests(node, valuation):
    if isinstance(node, str):
        return [(node, 1)]
    parts = []
    for label, child in node.children:
        p = eval(label, dict(valuation)) if isinstance(label, str) else label
        present = [(text, q * (1 if p is None else p)) for text, q in _forests(child, valuation)]
        parts.append(present if p is None or node.tag == "p:mux" else [*present, ("", 1 - p)])
    if node.tag == "p:mux":
        nothing = "", 1 - sum(p for p, _ in node.children)
        return [*(option for part in parts for option in part), nothing]
    return [
        (_wrapped(node, "".join(text for text, _ in chosen)), prod(p for _, p in chosen))
        for chosen in product(*parts)
    ]


def parsed(text):
    return etree.fromstring(text).getroottree()


def paths(root):
    """The path of each element, by its attribute n."""
    tree = parsed(whole(root))
    return {element.get("n"): tree.getpath(element) for element in tree.xpath("//*")}


def random_path(rng, depth=2, negation=True):
    """An absolute path. Without `negation` it has no `not` and compares no text."""

    def step(depth):
        if rng.random() < 0.1:
            return ".."
        axis = rng.choice(AXES) + "::" if rng.random() < 0.7 else ""
        predicate = f"[{condition(depth - 1)}]" if depth and rng.random() < 0.5 else ""
        return f"{axis}{rng.choice('abc***')}{predicate}"

    def relative(depth):
        if rng.random() < 0.6:
            return step(depth)
        return step(depth) + rng.choice(["/", "/", "//"]) + step(depth)

    def condition(depth):
        constant = rng.choice(['"x"', '"xy"', '""', "1", "12", '"1"'])
        compared = f" {rng.choice(['=', '=', '!=', '<', '>='])} {constant}"
        options = [
            lambda: relative(depth),
            lambda: relative(depth),
            lambda: f"({relative(depth)} {rng.choice(['and', 'or', '|'])} {relative(depth)})",
            lambda: rng.choice(["@k", "text()", "node()", f"//{step(0)}", "@k" + compared]),
        ]
        if negation:
            options += [
                lambda: f"not({condition(depth)})",
                lambda: rng.choice([".", "text()", ".//text()", "*", "../*", "(a|@k)"]) + compared,
            ]
        return rng.choice(options)()

    path = f"//{relative(depth)}"
    return f"({path} | /*/{relative(0)})" if rng.random() < 0.15 else path


def cases(number):
    """Seeded generators of random numbers."""
    return [random.Random(seed) for seed in range(number)]
