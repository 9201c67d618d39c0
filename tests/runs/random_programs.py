"""Seeded programs whose facts depend on the order in which an engine evaluates them."""

import random

NAMES = ["ann", "bob", "cy", "dee", "eli", "fay", "gus"]


def _pairs(chance, count, values=NAMES):
    return [tuple(chance.sample(values, 2)) for _ in range(count)]


def souffle_program(seed):
    """The files, and the names of the outputs. Each relation has two symbols and a number."""
    chance = random.Random(seed)
    files, lines, known = {}, [], []
    for name in chance.sample(["edge", "link", "tie"], 3):
        rows = _pairs(chance, 6)
        files[f"{name}.facts"] = "".join(f"{x}\t{y}\t{chance.randrange(4)}\n" for x, y in rows)
        lines.append(f".decl {name}(x: symbol, y: symbol, n: number) .input {name}")
        known.append(name)
    inlined = []
    for name in chance.sample([f"{letter}rel" for letter in "adhkpsw"], 5):
        a, b, c = chance.choice(known + inlined), chance.choice(known), f'"{chance.choice([*NAMES, "zed"])}"'
        qualifier, *rules = chance.choice(
            [
                ["", f"(x, y, n) :- {a}(x, y, n), ord(x) < ord(y)"],
                ["", f"(x, y, 0) :- {a}(x, y, _), ord(y) = min ord(z) : {{ {b}(_, z, _) }}"],
                ["", f"(x, {c}, ord(y)) :- {a}(x, y, _)"],
                ["", f"(x, cat(y, {c}), n) :- {a}(x, y, n), !{b}(y, x, _)"],
                ["", f"(x, y, n) :- {a}(x, y, n)"],
                ["", f"(x, y, autoinc()) :- {b}(x, y, _)"],
                ["", f"(x, x, autoinc()) :- {b}(x, y, _), {b}(y, z, n), n > 0, z != x"],
                ["inline", f"(y, x, n + 1) :- {a}(x, y, n), ord(x) != ord({c})"],
                ["choice-domain x", f"(x, y, n) :- {a}(x, y, n)", f"(x, y, n) :- {b}(y, x, n)"],
                [
                    "choice-domain y",
                    f"(x, y, n) :- {a}(x, y, n), n < 1",
                    f"(y, z, n) :- {name}(_, y, n), {b}(y, z, _)",
                ],
                [
                    "btree_delete",
                    f"(x, y, n) :- {a}(x, y, n)",
                    f"(x, z, n + m) :- {name}(x, y, n), {b}(y, z, m), ord(x) != ord(z), m >= 0",
                    f"(x, y, n) <= {name}(x, y, m) :- m < n",
                ],
            ]
        )
        lines.append(f".decl {name}(x: symbol, y: symbol, n: number) {qualifier}")
        lines += (f"{name}{rule}." for rule in rules)
        (inlined if qualifier == "inline" else known).append(name)
    outputs = chance.sample(known[3:] or known, min(2, len(known[3:]) or 1))
    lines += (f".output {name}" for name in outputs)
    return {**files, "p.dl": "\n".join(lines) + "\n"}, outputs


def nemo_program(seed, folder):
    """Each predicate is binary. No null that a rule invents comes back to that rule."""
    chance = random.Random(seed)
    nodes = [*(f"<urn:{name}>" for name in NAMES[:4]), "_:a", "_:b"]
    files = {
        f"{name}.nt": "".join(f"{x} <urn:p> {y} .\n" for x, y in _pairs(chance, 4, nodes)) for name in "gh"
    }
    files["t.csv"] = "".join(f"{x},{y}\n" for x, y in _pairs(chance, 4, nodes[:4]))
    lines = [
        f'@import {file[0]} :- {"csv" if "csv" in file else "ntriples"}{{resource = "{folder / file}"}} .'
        for file in files
    ]
    lines += [
        "p0(?x, ?y) :- g(?x, ?p, ?y), is(?p) .",
        "p1(?x, ?y) :- h(?y, ?p, ?x), is(?p) .",
        "is(<urn:p>) .",
        "p2(?x, ?y) :- t(?x, ?y) .",
    ]
    rules = []
    for _ in range(7):
        level = chance.randrange(3, 7)
        head, other = f"p{level}", f"p{chance.randrange(level, 7)}"
        a, b = (f"p{chance.randrange(level)}" for _ in range(2))
        rules.append(
            chance.choice(
                [
                    f"{head}(?x, !n) :- {a}(?x, ?y) .",
                    f"{head}(?x, !n), {other}(!n, ?y) :- {a}(?x, ?y) .",
                    f"{head}(?x, ?y) :- {a}(?x, ?y) .",
                    f"{head}(?x, ?z) :- {a}(?x, ?y), {b}(?y, ?z) .",
                    f"{head}(?y, ?x) :- {a}(?x, ?y), ~p{chance.randrange(3)}(?y, ?x) .",
                ]
            )
        )
    outputs = chance.sample(sorted({rule[:2] for rule in rules}), 1)
    lines += [*rules, *(f"@output {name} ." for name in outputs)]
    return {**files, "p.rls": "\n".join(lines) + "\n"}, outputs
