"""Random stratified programs over the numbers 0 to 3, with databases and steps for them."""

from itertools import product

from msoc.datalog.terms import Atom, Constant

INPUTS = {"e": 2, "f": 1, "g": 2}
STRATA = (("p", "q"), ("r", "s"))
OPERATORS = ("=", "=", "!=", "<", ">=")
VALUES = ("0", "1", "2")


def random_program(random):
    arities = INPUTS | {name: random.choice([0, 1, 2, 2, 2, 3]) for names in STRATA for name in names}
    lines = []
    lower = [*INPUTS]
    for stratum in STRATA:
        for index, head in enumerate([*stratum, *random.choices(stratum, k=random.randint(1, 3))]):
            # Each predicate's first rule is a base case, so that most of them have facts.
            usable = lower + [*stratum] * 2 * (index >= len(stratum))
            heads = [head, *random.sample(stratum, random.random() < 0.15)]
            name = f'#[name("rule{len(lines)}")] ' if random.random() < 0.7 else ""
            lines.append(name + _rule(random, arities, heads, usable, lower))
        lower = [*INPUTS, *stratum, *stratum]
    lines.append(_query(random, arities))
    for name in ("", '#[name("given")] '):
        if random.random() < 0.3:
            predicate = random.choice(random.choice(STRATA))
            lines.append(f"{name}{predicate}({', '.join(random.choices(VALUES, k=arities[predicate]))}) .")
    return "\n".join(lines) + "\n"


def _query(random, arities):
    """A last rule that leaves `filters` and `project` something to do."""
    predicate = random.choice(random.choice(STRATA))
    names = ["?x", "?y", "?z"][: arities[predicate]]
    body = [_show(predicate, names)]
    if names and random.random() < 0.7:
        body.append(f"{random.choice(names)} {random.choice(OPERATORS)} {random.choice([*VALUES, *names])}")
    return f"out({random.choice(names or VALUES)}) :- {', '.join(body)} ."


def _rule(random, arities, heads, usable, negatable):
    def atom(predicate, choices, otherwise=VALUES):
        terms = [
            random.choice(choices if random.random() < 0.9 else otherwise) for _ in range(arities[predicate])
        ]
        return predicate, terms

    names = ["?x", "?y", "?z", "?w"]
    positive = [atom(name, names, [*VALUES, "_"]) for name in random.choices(usable, k=random.randint(1, 3))]
    bound = sorted({term for _, terms in positive for term in terms if term[0] == "?"}) or VALUES
    body = [_show(*each) for each in positive]
    results = [*bound]
    if random.random() < 0.45:
        body.append(f"{random.choice(bound)} {random.choice(OPERATORS)} {random.choice([*VALUES, *bound])}")
    if random.random() < 0.15:
        predicate, terms = atom(random.choice(negatable), bound, [*VALUES, "_"])
        if set(terms) != {"_"}:  # Nemo 0.10.1 ignores such an atom
            body.append("~" + _show(predicate, terms))
    if random.random() < 0.15:
        small = random.choice(bound)
        body += [f"{small} < 3", f"?n = {small} + 1"][: random.randint(1, 2)]
        results.append("?n" if "?n" in body[-1] else f"{small} + 1")
    random.shuffle(body)
    return f"{', '.join(_show(*atom(head, results)) for head in heads)} :- {', '.join(body)} ."


def _show(predicate, terms):
    return f"{predicate}({', '.join(terms)})"


def random_database(random):
    rows = ((name, row) for name, arity in INPUTS.items() for row in product(VALUES, repeat=arity))
    return [Atom(name, tuple(map(Constant, row))) for name, row in rows if random.random() < 0.55]


def random_step(random, program, output, previous):
    """A well-formed step, which may still have to be refused. `previous` is the program one step ago."""
    rule = random.choice([rule for rule in program.rules if rule.body] or program.rules)
    positions = list(map(str, random.sample(range(1, len(rule.body) + 1), len(rule.body))))
    derived = sorted(program.derived)
    new = [rule.name for rule in program.rules if rule not in previous.rules]
    gone = [atom for rule in previous.rules if rule not in program.rules for atom in rule.body]
    inlined = sorted({atom.predicate for atom in gone if isinstance(atom, Atom)} & program.derived)
    if new and inlined and random.random() < 0.4:  # after an unfolding, this folds all or part back
        cases = random.sample(new, random.choice([len(new), random.randint(1, len(new))]))
        return f"fold:{','.join(cases)}:{random.choice(inlined)}"
    arity = next(len(rule.head.arguments) for rule in program.rules if rule.head.predicate == output)
    goal = _show(output, [random.choice([*VALUES, "?a", "?b", "?c"]) for _ in range(arity)])
    steps = ["filters", "project", f"magic:{goal}", f"fold:{rule.name}:{random.choice(derived)}"]
    if positions:
        steps += [
            f"permute:{rule.name}:{','.join(positions)}",
            f"extract:{rule.name}:{','.join(positions[: random.randint(1, len(positions))])}",
        ]
    calls = [
        f"unfold:{rule.name}:{position}"
        for rule in program.rules
        for position, literal in enumerate(rule.body, 1)
        if isinstance(literal, Atom) and literal.predicate in derived
    ]
    return random.choice(steps + random.sample(calls, min(2, len(calls))))
