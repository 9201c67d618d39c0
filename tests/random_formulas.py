"""Random formulas of every construct. Use them through `tests.strategies`.

Each decision is one `choice` whose first option is the simplest, so a formula shrinks towards an atom.
"""

import re

from msoc.datalog.terms import Atom
from msoc.mso.spec.printing import show_name, show_predicate

# A variable's name tells its kind, so that every formula is well sorted.
NODES, CONSTANTS, NODE_SETS, CONSTANT_SETS = KINDS = ("xyzuc", "de", "XY", "DE")


class FormulaWriter:
    def __init__(self, rng, program):
        self.rng = rng
        self.program = program
        groups = {rule.group for rule in program.rules} - {None}
        self._rules = [show_name(name) for name in [*program.rule_index, *sorted(groups)]]
        atoms = [literal for literal in program.literals if isinstance(literal, Atom)]
        self._predicates = [show_predicate(atom.predicate) for atom in atoms]
        self._macros = []

    def macros(self):
        """Definitions, which later formulas use. `Same` and `Has` are used at both sorts."""
        self._macros += [("Same", (kind, kind)) for kind in (NODES, CONSTANTS)]
        self._macros += [("Has", (NODE_SETS, NODES)), ("Has", (CONSTANT_SETS, CONSTANTS))]
        lines = ["def Same(a, b) := a = b;", "def Has(S, a) := exists b. Same(a, b) and b in S;"]
        for name in ("First", "Second"):
            parameters = self.rng.choice(["x", "xy", "yx", "xd", "xX", "dD"])
            lines.append(f"def {name}({', '.join(parameters)}) := {self.formula(list(parameters), 2)};")
            self._macros += [(name, tuple(map(_kind_of, parameters)))] * 3
        return "\n".join(self.rng.choice([lines, lines[::-1]])) + "\n"  # a use may precede its definition

    def formula(self, scope, depth):
        if not scope:
            return self._quantified(scope, depth)
        forms = [self._atom] * 2 + [self._negated] * 2 + [self._connected] * 9 + [self._quantified] * 7
        form = self.rng.choice(forms)  # drawn at any depth, so that a subformula can move up unchanged
        return (form if depth > 0 else self._atom)(scope, depth)

    def _negated(self, scope, depth):
        return f"not {self.formula(scope, depth - 1)}"

    def _connected(self, scope, depth):
        connective = self.rng.choice([" and ", " and ", " or ", " or ", " -> ", " <-> "])
        parts = [self.formula(scope, depth - 1) for _ in range(self.rng.choice([2, 2, 2, 3]))]
        return f"({connective.join(parts)})"

    def _quantified(self, scope, depth):
        """It may shadow a variable. A set comes with an element that can be in it."""
        kinds = self.rng.choice(
            [[NODES]] * 5 + [[CONSTANTS]] * 2 + [[NODES, NODES], [NODES, CONSTANTS]]
            + [[NODE_SETS], [NODE_SETS], [CONSTANT_SETS], [NODE_SETS, NODE_SETS], [CONSTANT_SETS, CONSTANTS]]
        )  # fmt: skip
        bound = list(dict.fromkeys(self.rng.choice(kind[:3]) for kind in kinds))
        # Atoms prefer variables that are in the scope more often.
        body = self.formula([*scope, *bound, *bound], depth - (0.5 if bound[0].isupper() else 1))
        return f"({self.rng.choice(['exists', 'forall'])} {', '.join(bound)}. {body})"

    def _atom(self, scope, _depth):
        rng, program = self.rng, self.program
        one, two = (NODES,), (NODES, NODES)
        shapes = [
            ("<truth>", ()),
            *((shape, one) for shape in ("root({})", "leaf({})", "rule({})")),
            *((shape, one) for shape in ("rule[<rules>]({})", "pred[<predicates>]({})")),
            *((f"child{index}({{}}, {{}})", two) for index in ("", "[1]", "[<child>]")),
            *((f"arg{index}({{}}, {{}})", (NODES, CONSTANTS)) for index in ("", "[1]", "[<argument>]")),
            *((shape, two) for shape in ("{} <= {}", "{} < {}", "left({}, {})")),
            *(("{} <equals> {}", (kind, kind)) for kind in KINDS),
            *[("{} in {}", (NODES, NODE_SETS)), ("{} in {}", (CONSTANTS, CONSTANT_SETS))] * 5,
            *(("{} subset {}", (kind, kind)) for kind in (NODE_SETS, CONSTANT_SETS)),
            *[("const[<constants>]({})", (CONSTANTS,))] * bool(program.constants),
            *((f"{name}({', '.join(['{}'] * len(kinds))})", kinds) for name, kinds in self._macros),
        ]
        blanks = {
            "truth": lambda: rng.choice(["true", "false"]),
            "equals": lambda: rng.choice(["=", "!="]),
            "child": lambda: str(rng.randint(1, program.max_body + 1)),
            "argument": lambda: str(rng.randint(1, program.max_arity + 1)),
            "rules": lambda: self._some(self._rules),
            "predicates": lambda: self._some(self._predicates),
            "constants": lambda: self._some([constant.text for constant in program.constants]),
        }
        available = {kind: [variable for variable in scope if variable in kind] for kind in KINDS}
        shape, kinds = rng.choice([entry for entry in shapes if all(available[kind] for kind in entry[1])])
        variables = [rng.choice(available[kind]) for kind in kinds]
        if len(set(variables)) < len(variables):  # That is mostly trivial, so it gets a second draw.
            variables[0] = rng.choice(available[kinds[0]])
        return re.sub(r"<(\w+)>", lambda blank: blanks[blank[1]](), shape.format(*variables))

    def _some(self, names):
        return ", ".join(self.rng.choice(names) for _ in range(self.rng.choice([1, 1, 2])))


def _kind_of(variable):
    return next(kind for kind in KINDS if variable in kind)
