"""Turns the Prolog terms of a text into a `Program`."""

from __future__ import annotations

from fractions import Fraction

from treeprov.errors import InputError
from treeprov.monitor import checkpoint
from treeprov.text import Source, Token
from treeprov_frontends.rules.arithmetic import FUNCTIONS, evaluate, number_text
from treeprov_frontends.rules.syntax import (
    FALSE,
    TRUE,
    And,
    Arithmetic,
    Atom,
    Comparison,
    Expression,
    Fact,
    Goal,
    Head,
    Not,
    Or,
    Program,
    Rule,
    Statement,
    Term,
    Variable,
    variables_in,
)
from treeprov_frontends.rules.terms import PLAIN_FACT, Node, TermReader

_SPELLINGS = {
    **{name: name for name in ("=", "==", "!=", "<", "<=", ">", ">=", "=:=", "=\\=", "is")},
    **dict.fromkeys(("\\=", "\\==", "<>"), "!="),
    "=<": "<=",
    "@<": "<",
    "@=<": "<=",
    "@>": ">",
    "@>=": ">=",
}
_TRUTHS: dict[str, Goal] = {"true": TRUE, "fail": FALSE, "false": FALSE}
_HIGHER_ORDER = {"findall", "all", "bagof", "setof", "forall", "call", "once", "subquery"}
_HIGHER_ORDER |= {"assert", "asserta", "assertz", "retract", "aggregate_all", "catch"}
ROUNDING = Fraction(1, 10**9)


def parse_program(source: Source | str) -> Program:
    """Parse rules in linear time. An `InputError` gives the line of whatever is refused.

    >>> program = parse_program("0.5::edge(a, 'b c'). q(X) :- edge(X, _).")
    >>> program.facts[0].arguments, str(program.rules[0].heads[0].atom)
    (('a', 'b c'), 'q(X)')
    """
    return _Parser(Source(source) if isinstance(source, str) else source).program()


class _Parser:
    def __init__(self, source: Source) -> None:
        self.reader = TermReader(source)
        self.source = self.reader.source
        self.facts: list[Fact] = []
        self.rules: list[Rule] = []
        self.statements: dict[str, list[Statement]] = {"query": [], "evidence": []}
        self.probabilities: dict[str | None, Fraction | None] = {None: None}
        self.anonymous = 0

    def program(self) -> Program:
        reader = self.reader
        if reader.peek().kind == "facts":
            self._plain_facts(reader.take())
        while reader.peek().kind != "end":
            checkpoint()
            clause = reader.clause()
            # A query typed by hand may lack its last full stop; a file that does may be cut short.
            forgiven = reader.peek().kind == "end" and self.source.name == "query"
            stop = reader.peek() if forgiven else reader.expect_kind("stop", "',' or a full stop")
            self._clause(clause)
            self._plain_facts(stop)
        queries, evidence = map(tuple, self.statements.values())
        return Program(self.source, tuple(self.facts), tuple(self.rules), queries, evidence)

    def _plain_facts(self, token: Token) -> None:
        start, end = token.offset + (token.kind == "stop"), token.offset + len(token.text)
        for match in PLAIN_FACT.finditer(self.source.text, start, end):
            _, weight, relation, inside = match.groups()
            if weight not in self.probabilities:
                self.probabilities[weight] = self._constant_probability(weight, match.start(1))
            arguments = inside.split(",") if inside else ()
            if inside and (" " in inside or "'" in inside or '"' in inside):
                arguments = [argument.strip(" ").strip("'\"") for argument in arguments]
            fact = Fact(relation, tuple(arguments), self.probabilities[weight], match.start(1))
            self.facts.append(fact)

    def _clause(self, node: Node) -> None:
        head, body = node, TRUE
        if node.applies(":-", "<-"):
            head, goal = node.arguments[0], self._goal(node.arguments[1])
            body = goal if isinstance(goal, And) else And((goal,))
        if head.kind == "call" and head.name in self.statements:
            self.statements[head.name].append(self._statement(head, body))
            return
        heads = tuple(map(self._head, head.arguments if head.applies(";") else (head,)))
        (atom, probability), *others = heads
        if others:
            self._check_choices(heads)
        if others or head is not node or any(variables_in(atom, probability)):
            self.rules.append(Rule(heads, body, atom.offset))
        else:
            stated = probability if isinstance(probability, Fraction) else None
            self.facts.append(
                Fact(atom.relation, tuple(map(str, atom.arguments)), stated, atom.offset)
            )

    def _check_choices(self, heads: tuple[Head, ...]) -> None:
        for atom, probability in heads:
            if probability is None:
                message = f"each head of a disjunction needs a probability, as in 0.5::{atom}."
                raise self.source.error(atom.offset, message)
        total = sum(p for _, p in heads if isinstance(p, Fraction))
        if total > 1 + ROUNDING:
            message = f"the probabilities of this disjunction sum to {float(total):.10g}, above 1."
            raise self.source.error(heads[0].atom.offset, message)

    def _statement(self, node: Node, body: And) -> Statement:
        if not 1 <= len(node.arguments) <= 1 + (node.name == "evidence"):
            raise self._error(node, "write query(atom), evidence(atom) or evidence(atom, false).")
        (subject, *truth), positive = node.arguments, True
        if truth:
            if truth[0].name not in ("true", "false"):
                raise self._error(truth[0], "evidence is either true or false.")
            positive = truth[0].name == "true"
        while subject.applies("\\+"):
            subject, positive = subject.arguments[0], not positive
        return Statement(self._atom(subject), positive, body)

    def _head(self, node: Node) -> Head:
        weight, subject = node.arguments if node.applies("::") else (None, node)
        if subject.applies("\\+"):
            message = "negated heads are not supported. Negate the exception in the rule's body."
            raise self._error(subject, message)
        if subject.name in _TRUTHS and not subject.arguments:
            raise self._error(subject, f"{subject.name} is built in and cannot be defined.")
        if weight is None:
            return Head(self._atom(subject))
        if subject.kind == "call" and subject.name in self.statements:
            raise self._error(subject, f"{subject.name}(…) cannot have a probability.")
        if weight.kind == "call" and weight.name == "t":
            raise self._error(weight, "learning (t(_)::) is not supported. Give a probability.")
        expression = self._expression(weight)
        if any(variables_in(expression)):
            return Head(self._atom(subject), expression)
        return Head(self._atom(subject), self._constant_probability(expression, weight.offset))

    def _constant_probability(self, expression: Expression, offset: int) -> Fraction:
        try:
            value = evaluate(expression, str)
        except ArithmeticError as error:
            raise self.source.error(offset, f"this is no probability: {error}.") from None
        if not 0 <= value <= 1:
            shown = expression if isinstance(expression, str) else number_text(value)
            raise self.source.error(offset, f"a probability lies from 0 to 1; {shown} does not.")
        return Fraction(value)

    def _goal(self, node: Node) -> Goal:
        if node.applies(",", ";"):
            kind: type[And] | type[Or] = And if node.name == "," else Or
            goals: list[Goal] = []
            for goal in map(self._goal, node.arguments):
                goals += goal.goals if isinstance(goal, kind) else [goal]
            return kind(tuple(goals))
        if node.applies("\\+"):
            return Not(self._goal(node.arguments[0]), node.offset)
        if node.applies(*_SPELLINGS):
            operator = _SPELLINGS[node.name]
            side = self._term if operator in ("=", "==", "!=") else self._expression
            left, right = node.arguments
            target = self._term(left) if operator == "is" else side(left)
            return Comparison(operator, target, side(right), node.offset)
        if node.kind == "word" and node.name in _TRUTHS:
            return _TRUTHS[node.name]
        return self._atom(node)

    def _atom(self, node: Node) -> Atom:
        if node.kind in ("number", "operator"):
            hint = " Is a full stop missing before it?" if node.name in ("::", ":-") else ""
            raise self._error(node, f"expected an atom, but found '{node.name}'.{hint}")
        if node.name in _HIGHER_ORDER and any(each.arguments for each in node.arguments):
            signature = f"{node.name}/{len(node.arguments)}"
            raise self._error(node, f"{signature} is not supported: a goal is no argument.")
        return Atom(node.name, tuple(map(self._term, node.arguments)), node.offset)

    def _term(self, node: Node) -> Term:
        if node.kind == "call":
            remedy = "Make its arguments arguments of the atom."
            signature = f"{node.name}/{len(node.arguments)}"
            message = f"function symbols such as {signature} are not supported. {remedy}"
            raise self._error(node, message)
        if node.kind == "operator":
            message = f"function symbols such as '{node.name}' are not supported in a term."
            raise self._error(node, f"{message} To compute a number, use 'is'.")
        if node.kind != "word" or not (node.name[0].isupper() or node.name[0] == "_"):
            return node.name
        self.anonymous += node.name == "_"
        return Variable(node.name, self.anonymous if node.name == "_" else 0)

    def _expression(self, node: Node) -> Expression:
        if not node.arguments:
            return self._term(node)
        if (node.name, len(node.arguments)) not in FUNCTIONS:
            known = " ".join(dict.fromkeys(name for name, _ in FUNCTIONS))
            signature = f"{node.name}/{len(node.arguments)}"
            raise self._error(node, f"the function {signature} is not supported. Use: {known}")
        return Arithmetic(node.name, tuple(map(self._expression, node.arguments)))

    def _error(self, node: Node, message: str) -> InputError:
        return self.source.error(node.offset, message)
