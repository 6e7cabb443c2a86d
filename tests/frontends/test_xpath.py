import gzip
import random
from collections import defaultdict
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from lxml import etree

import treeprov as tp
from tests import oracle
from tests.frontends import xml_oracle as xml

pytestmark = pytest.mark.filterwarnings("ignore:.* has no (element|attribute)")

REAL_QUERIES = [
    "/*",
    "/*/*/*",
    "//name",
    "//*[not(*)]",
    "//clade/clade/name | //protein//fullName",
    "//clade[name]/self::clade | //feature/self::*[@type = 'helix']",
    "//*[@type]/child::*",
    "//taxonomy/.. | //location/..",
    "//name/parent::*[@*]",
    "//scientific_name/ancestor::clade | //person/ancestor::reference",
    "//code/ancestor-or-self::* | //begin/ancestor-or-self::*",
    "//phylogeny/descendant::taxonomy | //entry/descendant::position",
    "//sequence/descendant-or-self::*",
    "//clade/following-sibling::clade | //accession/following-sibling::accession",
    "//clade/preceding-sibling::* | //keyword/preceding-sibling::comment",
    "/*/*/name/following::name",
    "/*/*/clade/preceding::* | //gene/preceding::*",
    "//phylogeny[following::phylogeny] | //keyword[following::feature]",
    "//phylogeny[not(preceding::phylogeny)] | //accession[not(preceding::accession)]",
    "//following-sibling::name",
    "//parent::name",
    "//clade[not(clade)] | //reference[not(source)]",
    "//clade[clade[clade[not(clade)]]] | //feature[location[begin]]",
    "//*[name and not(taxonomy or sequence)]",
    "//*[not(preceding-sibling::*) and not(following-sibling::*)]",
    "//*[ancestor::*[@rooted = 'true' or @dataset]][@*]",
    "//clade[.//code = 'HUMAN'] | //reference[.//person/@name = 'Donaldson J.G.']",
    "//taxonomy[rank = 'genus']/scientific_name | //organism[name = 'Human']",
    "//*[text() = 'A' or text() = 'ARF6' or text() = 'MOUSE']",
    "//*[. = 'Octopus' or . = 'Homo sapiens' or . = 'B']",
    "//rank[. != 'species'] | //scope[. != 'FUNCTION']",
    "//clade[branch_length > 0.1] | //begin[@position > 100]",
    "//confidence[. <= 50] | //end[20 >= @position]",
    "//*[@branch_length < 0.2 or @from < 100 or @key < 5]",
    "//*[@type != 'bootstrap']",
    "//*[attribute::id]",
    "//*[text()][not(*)]",
    "(//clade | //comment)[confidence or text]/*",
    "//name[../../name]",
    "/*/*[/*/phylogeny/name][*]",
    "//*[(name | code) = 'A']",
    "//clade[preceding-sibling::clade//name][not(following-sibling::clade)]/taxonomy/*",
    "/*//*[self::name or self::id]/./..",
    "//*[descendant::text() = 'Mollusca']",
]


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (tmp_path / "d.xml").write_text(text, encoding="utf-8")
        return tp.load(tmp_path / "d.xml", **options)

    return loaded


def values(result):
    return {answer.tuple[0]: answer.value for answer in result.answers}


def chances(query, document, **options):
    answers = tp.probability(query, document, exact=True, **options).answers
    return {answer.tuple[0]: Fraction(answer.exact) for answer in answers if answer.exact}


@pytest.mark.parametrize(
    "name", ["P62330.xml", "apaf.xml", "phyloxml_examples.xml", "ncbi_taxonomy_mollusca.xml.gz"]
)
def test_real_documents_agree_with_lxml(shared_data, name):
    file = shared_data / "xml" / name
    tree = xml.parsed(
        gzip.decompress(file.read_bytes()) if name.endswith(".gz") else file.read_bytes()
    )
    for element in tree.xpath("//*"):
        element.tag = etree.QName(element).localname
    etree.cleanup_namespaces(tree)
    names = {element: tree.getpath(element) for element in tree.xpath("//*")}
    document = tp.load(file)
    for query in REAL_QUERIES:
        selected = [answer.tuple[0] for answer in tp.answers(query, document).answers]
        assert selected == [names[element] for element in tree.xpath(query)], query


@pytest.mark.parametrize("rng", xml.cases(60))
def test_probabilities_agree_with_lxml_on_every_world(load, rng):
    root = xml.random_document(rng)
    document, worlds, paths = load(xml.written(root)), xml.worlds(root), xml.paths(root)
    for _ in range(5):
        query, expected = xml.random_path(rng), defaultdict(Fraction)
        for tree, p in worlds:
            for element in tree.xpath(query):
                expected[paths[element.get("n")]] += p
        assert chances(query, document) == expected, query
        boolean = rng.choice(["boolean({})", "not({})", "{} and //b"]).format(query)
        total = sum(p for tree, p in worlds if tree.xpath(boolean))
        assert Fraction(tp.probability(boolean, document, exact=True).exact) == total, boolean


@pytest.mark.parametrize("rng", xml.cases(15))
def test_message_passing_and_the_checker_agree_with_lxml(load, rng):
    root = xml.random_document(rng, size=6, choices=4)
    document, query = load(xml.written(root)), f"boolean({xml.random_path(rng)})"
    total = sum(p for tree, p in xml.worlds(root) if tree.xpath(query))
    result = tp.probability(query, document, exact=True, method="message-passing")
    assert Fraction(result.exact) == total
    present, weights = zip(*oracle.worlds(document), strict=True)
    holds = tp.parse(query).checker(document)(np.array(present))
    assert sum(p for p, ok in zip(weights, holds, strict=True) if ok) == total


@pytest.mark.parametrize("rng", xml.cases(25))
def test_provenance_of_a_plain_document_is_its_minimal_subtrees(load, rng):
    root = xml.random_document(rng, size=6, choices=0)
    document, paths = load(xml.whole(root)), xml.paths(root)
    query, witnesses = xml.random_path(rng, negation=False), defaultdict(list)
    for size in range(1, len(paths) + 1):
        for kept in map(set, combinations(paths, size)):
            text = xml.whole(root, lambda node, kept=kept: node.attributes.split('"')[1] in kept)
            for element in xml.parsed(text).xpath(query) if text else ():
                found = witnesses[paths[element.get("n")]]
                found += [] if any(smaller <= kept for smaller in found) else [kept]
    expected = {
        path: {frozenset(f"node({paths[n]})" for n in kept) for kept in found}
        for path, found in witnesses.items()
    }
    result = tp.provenance(query, document).as_json()["answers"]
    terms = {a["tuple"][0]: a["value"].split(" | ") for a in result}
    unwrapped = {k: [t[1:-1] if t[0] == "(" else t for t in v] for k, v in terms.items()}
    assert {k: {frozenset(t.split(" & ")) for t in v} for k, v in unwrapped.items()} == expected


MSO_TWINS = {
    "find x: exists y: next(x, y) and label(y, 'a')": "//*[following-sibling::*[1][self::a]]",
    "find x: exists y: before(y, x) and attr(y, 'k', '1')": "//*[preceding-sibling::*/@k = '1']",
    "find x: forall y: descendant(x, y) -> label(y, 'b')": "//*[not(.//*[not(self::b)])]",
    "find x: exists y: root(y) and child(y, x)": "/*/*",
    "find x: not exists y: child(x, y)": "//*[not(*)]",
    "find x: true": "//*",
}


@pytest.mark.filterwarnings("ignore::treeprov.TreeprovWarning")
@pytest.mark.parametrize("rng", xml.cases(8))
def test_mso_sees_the_possible_world(load, rng):
    root = xml.random_document(rng, size=7, choices=4)
    document, worlds, paths = load(xml.written(root)), xml.worlds(root), xml.paths(root)
    for formula, query in MSO_TWINS.items():
        expected = defaultdict(Fraction)
        for tree, p in worlds:
            for element in tree.xpath(query):
                expected[paths[element.get("n")]] += p
        assert chances(formula.replace("'", '"'), document) == expected, formula


def test_provenance_of_many_independent_answers_stays_small(load):
    document = load("<r>" + "<a><c><b/></c><b/></a>" * 40 + "</r>")
    assert [str(v).count("|") for v in values(tp.provenance("//a[.//b]", document)).values()] == [
        1
    ] * 40
    assert str(tp.provenance("boolean(//a[.//b])", document)).count("|") == 79


def test_sampling_estimates_each_answer(load):
    document = load(f'<r {xml.NAMESPACE}><p:ind><a p:prob=".5"><b/></a></p:ind><b/></r>', p=0.8)
    estimates = values(tp.probability("//b", document, method="sampling", samples=20_000, seed=1))
    assert estimates == pytest.approx({"/r/a/b": 0.32, "/r/b": 0.64}, abs=0.02)


def test_an_attribute_annotates_the_nodes(load):
    document = load('<r value="1"><a value="2"><b value="9"/><b value="4"/></a><a><b/></a></r>')
    result = tp.provenance("//a[b]", document, semiring="tropical", annotation="value")
    assert values(result) == {"/r/a[1]": 7, "/r/a[2]": 1}


def test_an_absent_node_takes_its_subtree_along(load):
    assert chances("//c", load("<a><b><c/></b></a>", p="1/2")) == {"/a/b/c": Fraction(1, 8)}
    document = load('<a><b trust="0.5"><c/></b></a>', p_column="trust", p=1)
    assert chances("//c", document) == {"/a/b/c": Fraction(1, 2)}


def test_evidence_may_be_xpath_or_mso(load):
    document = load(f'<r {xml.NAMESPACE}><p:mux><a p:prob=".2"/><b p:prob=".5"/></p:mux></r>')
    for given in ("not(//b)", 'not exists x: label(x, "b")'):
        assert chances("//a", document, given=given) == {"/r/a": Fraction(2, 5)}


def test_negation_has_no_default_provenance(load):
    document = load("<r><a><b/></a></r>")
    with pytest.raises(tp.InputError, match="--over worlds"):
        tp.provenance("//a[not(b)]", document)


def test_a_deep_document_needs_no_recursion(load):
    depth = 50_000
    document = load("<a>" * depth + "<b>x</b>" + "</a>" * depth)
    (answer,) = tp.answers("//a[not(a)][. = 'x'][ancestor::a]", document).answers
    assert answer.tuple == ("/a" * depth,)
    assert tp.count("//a[.//b]", document).value == depth


def test_prefixes_are_those_of_the_document(load):
    document = load('<r xmlns="u" xmlns:x="v"><a x:k="1"/><x:a k="1"/></r>')
    for query, expected in {
        "//a[@k]": ["/r/a[1]", "/r/a[2]"],
        "//x:a": ["/r/a[2]"],
        "//x:*": ["/r/a[2]"],
        "//*[@x:k]": ["/r/a[1]"],
    }.items():
        assert [answer.tuple[0] for answer in tp.answers(query, document).answers] == expected
    with pytest.raises(tp.InputError, match="no prefix 'y'"):
        tp.answers("//y:a", document)


def test_an_unknown_name_is_a_warning(load):
    with pytest.warns(tp.TreeprovWarning, match="no element 'nmae'. Did you mean 'name'"):
        assert tp.count("//nmae", load("<name/>")).value == 0


def test_xpath_needs_a_document():
    with pytest.raises(tp.InputError, match="needs an XML document"):
        tp.answers("//a", {"R": [("a",)]})


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("//a[1]", "position [1]"),
        ("//a[last()]", "last()"),
        ("count(//a)", "count()"),
        ("//a[contains(., 'x')]", "contains()"),
        ("//a[@x = @y]", "two paths"),
        ("//a[@x + 1 = 2]", "arithmetic"),
        ("//a[@x = $v]", "variable"),
        ("//a/@x", "selecting attributes"),
        ("//a/text()", "selecting attributes or text"),
        ("//a/node()", "selecting attributes or text"),
        ("//a//.", "selecting attributes or text"),
        ("//a[node() = 'x']", "comparing node()"),
        ("//comment()", "comment()"),
        ("//a/namespace::x", "namespace axis"),
        ("//a[@x/..]", "after an attribute"),
        ("//a/decendant::b", "'descendant'"),
        ("/", "/*"),
        ("//a" + "[a" * 501 + "]" * 501, "nested"),
    ],
    ids=lambda text: text[:24],
)
def test_the_rest_of_xpath_is_refused_by_name(query, named):
    with pytest.raises(tp.InputError) as caught:
        tp.parse(query)
    assert named in str(caught.value).splitlines()[0]


def test_nesting_within_the_limit_runs(load):
    query = "/a" + "[a" * 499 + "]" * 499
    assert tp.count(query, load("<a>" * 500 + "</a>" * 500)).value == 1


def test_damaged_queries_raise_only_our_errors(load):
    rng, document = random.Random(0), load("<a k='1'><b>x</b><c/></a>")
    answered = 0
    for _ in range(600):
        text = list(xml.random_path(rng, depth=1))
        at = rng.randrange(len(text))
        text[at : at + rng.randrange(3)] = rng.choice(["", *"[]()/|@*.:='\"$,-1 é", "::", "and"])
        try:
            tp.parse("".join(text), "xpath").bind(document, False).query.monotone  # noqa: B018
            answered += 1
        except tp.InputError:
            pass
    assert 0 < answered < 600
