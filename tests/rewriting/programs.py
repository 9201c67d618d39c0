"""Strategies for stratified programs over the numbers 0 to 3, with databases and steps for them.

Each choice lists its simplest option first, so a failure shrinks to few and short rules.
"""

from itertools import product

from hypothesis import strategies as st

from msoc.datalog.terms import Atom, Constant

INPUTS = {"f": 1, "e": 2, "g": 2}
STRATA = (("p", "q"), ("r", "s"))
DERIVED = [name for stratum in STRATA for name in stratum]
SPECIAL = {"total": 2, "some": 2, "rest": 1}
OPERATORS = ("=", "=", "!=", "<", ">=")
VALUES = ("0", "1", "2")
VARIABLES = ("?x", "?y", "?z", "?w")

one_of = st.sampled_from


def once_in(times):
    return one_of([False] * (times - 1) + [True])


def _show(predicate, terms):
    return f"{predicate}({', '.join(terms)})"


def _terms(count, usual, rare=VALUES):
    return st.tuples(*[one_of([*usual] * (9 * len(rare) // len(usual)) + [*rare])] * count)


def _comparisons(terms):
    return st.builds("{} {} {}".format, one_of(terms), one_of(OPERATORS), one_of([*VALUES, *terms]))


@st.composite
def program_texts(draw, special=False):
    """A `special` one has an aggregate and a null between its strata. Nemo loads it as it is."""
    arities = INPUTS | {name: draw(one_of([1, 2, 2, 2, 0 + special, 3])) for name in DERIVED} | SPECIAL
    rules, lower = [], [*INPUTS]
    for stratum in STRATA:
        # Each predicate's first rule is a base case, so that most of them have facts.
        rules += [draw(_rules(arities, [head], lower, lower)) for head in stratum]
        further = st.lists(one_of(stratum), min_size=1, max_size=2).flatmap(
            lambda heads, usable=(*stratum, *lower, *stratum), lower=lower: _rules(
                arities, heads, usable, lower
            )
        )
        rules += draw(st.lists(further, max_size=3))
        lower = [*INPUTS, *stratum, *stratum]
        if special and stratum == STRATA[0]:
            rules += draw(_special_rules(arities, lower))
            lower += [*SPECIAL] * 2
    lines = [rule if draw(once_in(3)) else f"rule{at}: {rule}" for at, rule in enumerate(rules)]
    lines.append(draw(_queries(arities)))
    for name in ("",) if special else ("", "given: "):
        if draw(once_in(3)):
            predicate = draw(one_of(DERIVED))
            lines.append(f"{name}{_show(predicate, draw(_terms(arities[predicate], VALUES)))} .")
    return "\n".join(lines) + "\n"


@st.composite
def _special_rules(draw, arities, usable):
    def body():
        first, second = draw(one_of([it for it in usable if arities[it] > 1])), draw(one_of(usable))
        others = draw(_terms(arities[second], VARIABLES))
        return f"{_show(first, VARIABLES[: arities[first]])}, {_show(second, others)}"

    aggregate = draw(one_of(["#count(?y)", "#max(?y)", "#min(?y)", "#sum(?y)", "#count(?y) + 1"]))
    negated = draw(one_of([it for it in usable if arities[it] == 2]))
    return [
        f"total(?x, {aggregate}) :- {body()} .",
        f"some(?x, !v){draw(one_of(['', ', null(!v)']))} :- {body()} .",
        f"rest(?x) :- f(?x), ~{negated}(?x, ?m), ?m > {draw(one_of(VALUES))} .",
        *draw(st.lists(_rules(arities, ["total"], usable, usable), max_size=1)),
    ]


@st.composite
def _queries(draw, arities):
    """A last rule that leaves `filters` and `project` something to do."""
    predicate = draw(one_of(DERIVED))
    names = VARIABLES[: arities[predicate]]
    body = [_show(predicate, names)]
    if names and not draw(once_in(3)):
        body.append(draw(_comparisons(names)))
    return f"out({draw(one_of(names or VALUES))}) :- {', '.join(body)} ."


@st.composite
def _rules(draw, arities, heads, usable, negatable):
    predicates = draw(st.lists(one_of(usable), min_size=1, max_size=3))
    positive = [(name, draw(_terms(arities[name], VARIABLES, [*VALUES, "_"]))) for name in predicates]
    bound = sorted({term for _, terms in positive for term in terms if term[0] == "?"}) or [*VALUES]
    body, results = [_show(*atom) for atom in positive], [*bound]
    if draw(st.booleans()):
        body.append(draw(_comparisons(bound)))
    if draw(once_in(6)):
        predicate = draw(one_of(negatable))
        terms = draw(_terms(arities[predicate], bound, [*VALUES, "_"]))
        if set(terms) != {"_"}:  # Nemo 0.10.1 ignores such an atom
            body.append("~" + _show(predicate, terms))
    if draw(once_in(6)):
        small, is_named = draw(one_of(bound)), draw(st.booleans())
        body += [f"{small} < 3", f"?n = {small} + 1"][: 1 + is_named]
        results.append("?n" if is_named else f"{small} + 1")
    conclusions = [_show(head, draw(_terms(arities[head], results))) for head in heads]
    return f"{', '.join(conclusions)} :- {', '.join(draw(st.permutations(body)))} ."


@st.composite
def databases(draw):
    rows = [(name, row) for name, arity in INPUTS.items() for row in product(VALUES, repeat=arity)]
    return [Atom(name, tuple(map(Constant, row))) for name, row in rows if draw(one_of([False, True, True]))]


@st.composite
def steps(draw, program, output, previous):
    """A well-formed step, which may still have to be refused. `previous` is the program one step ago."""
    new = [rule.name for rule in program.rules if rule not in previous.rules]
    gone = [atom for rule in previous.rules if rule not in program.rules for atom in rule.body]
    inlined = sorted({atom.predicate for atom in gone if isinstance(atom, Atom)} & program.derived)
    if new and inlined and draw(st.booleans()):  # after an unfolding, this folds all or part back
        cases = [name for name in new if not draw(once_in(4))] or new
        return f"fold:{','.join(cases)}:{draw(one_of(inlined))}"
    kind = draw(one_of(["filters", "project", "magic", "permute", "extract", "unfold", "unfold", "fold"]))
    rules = [rule for rule in program.rules if rule.body]
    calls = [
        f"unfold:{rule.name}:{position}"
        for rule in rules
        for position, literal in enumerate(rule.body, 1)
        if isinstance(literal, Atom) and literal.predicate in program.derived
    ]
    if kind == "unfold" and calls:
        return draw(one_of(calls))
    if kind == "magic":
        arity = next(len(rule.head.arguments) for rule in program.rules if rule.head.predicate == output)
        return f"magic:{_show(output, draw(_terms(arity, [*VALUES, '?a', '?b', '?c'])))}"
    if kind in ("filters", "project", "unfold") or not rules:
        return "project" if kind == "project" else "filters"
    rule = draw(one_of(rules))
    if kind == "fold":
        return f"fold:{rule.name}:{draw(one_of(sorted(program.derived)))}"
    positions = draw(st.permutations(range(1, len(rule.body) + 1)))
    if kind == "extract":
        positions = positions[: draw(st.integers(1, len(positions)))]
    return f"{kind}:{rule.name}:{','.join(map(str, positions))}"
