import pytest

import treeprov as tp

ARCS = {"e": [("a", "b"), ("b", "c"), ("a", "c")]}
TWO_STEPS = 'find x: e("a", x) or exists y: e("a", y) and e(y, x)'
PATHS = "p(X) :- e(a,X). p(Y) :- p(X), e(X,Y). query(p(b)). query(p(c))."


@pytest.mark.parametrize("query", [TWO_STEPS, PATHS, "p(X) :- e(a,X). p(X) :- e(a,Y), e(Y,X)."])
def test_answers_and_the_worlds_of_each(query):
    assert tp.count(query, ARCS).value == 2
    worlds = tp.count(query, ARCS, of="worlds")
    assert {answer.tuple: answer.value for answer in worlds.answers} == {("b",): 4, ("c",): 5}


def test_a_boolean_query_has_one_answer_or_none():
    counts = [tp.count(f'e("{x}", "b")', ARCS, of="answers").value for x in "ac"]
    assert counts == [1, 0]


def test_sizes_are_rows():
    result = tp.count("find F subset e: size(F) != 1", ARCS, by_size=True)
    assert [(row["size"], row["value"]) for row in result.rows()] == list(enumerate("1031"))


@pytest.mark.parametrize("of", ["answers", "worlds"])
def test_elements_have_no_size(of):
    with pytest.raises(tp.InputError, match="--by-size"):
        tp.count(TWO_STEPS, ARCS, of=of, by_size=True)
