"""Random programs, proofs, formulas and specs.

Each `random_…` function takes a `random.Random`. The hypothesis strategies at the end wrap them.
"""

import random
import re

from hypothesis import strategies as st

from msoc.datalog.builtins import holds, solve_exactly
from msoc.datalog.literals import aggregate_of, variables_in
from msoc.datalog.load import parse_program
from msoc.datalog.matching import instance, match
from msoc.datalog.printing import show_program
from msoc.datalog.terms import Atom, Comparison, Constant, Variable
from msoc.engines.repairs import validate
from msoc.errors import Source
from msoc.mso.spec.load import parse_spec
from msoc.proofs.build import ProofBuilder
from tests.random_formulas import FormulaWriter
from tests.random_specs import SpecWriter

DERIVED = ("p", "q", "r")
STORED = ("e", "f", "g")
VALUES = tuple(map(Constant, ("a", "b", "1", "2")))
"""So few that many are equal by chance."""


def random_program_text(rng, *, builtins=True, negation=True, several_heads=True, special=False):
    """Two to five safe rules. The first always applies. Only `blocked`, which has no facts, is negated.

    With `special`, some have an aggregate of either engine, a record or an existential variable.
    """
    arity = {predicate: rng.choice([0, 1, 1, 2, 2, 2, 3]) for predicate in DERIVED + STORED}
    derived, rules = [], []

    def atom(predicate, variables):
        terms = (
            rng.choice(variables) if variables and rng.random() < 0.88 else rng.choice("a1")
            for _ in range(arity[predicate])
        )
        return f"{predicate}({', '.join(terms)})"

    for number in range(rng.randint(2, 5)):
        size = rng.choice([0, 1, 1, 2, 2, 2, 2, 3, 3] if number else [1, 1, 2])
        predicates = [rng.choice(derived if derived and rng.random() < 0.6 else STORED) for _ in range(size)]
        body = [atom(predicate, ["?x", "?y", "?z"]) for predicate in predicates]
        bound = [variable for variable in ("?x", "?y", "?z") if any(variable in literal for literal in body)]
        if number and bound and builtins and rng.random() < 0.35:
            left, right = rng.choice(bound), rng.choice([*bound, "a", "1"])
            choices = [
                f"{left} = {right}",
                f"{left} != b",
                f"{left} <= 2",
                f"?v = {left}",
                f"?v = {left} * 1",
            ]
            choices += [f"~blocked({left})"] * 2 * negation
            choices += [f"?v = [{left}, {right}]", f"[?v, _] = [{left}, nil]"] * special
            choices += [f"?v = max ?m : {{ rated({left}, ?m) }}"] * (special and negation)
            builtin = rng.choice(choices)
            body.insert(rng.randint(0, len(body)), builtin)
            bound += ["?v"] * ("?v" in builtin)
        heads = rng.choices(DERIVED, k=2 if body and several_heads and rng.random() < 0.15 else 1)
        derived += heads
        name = "" if body and rng.random() < 0.15 else f"r{number + 1}: "
        conclusion = ", ".join(atom(head, bound) for head in heads)
        if number and bound and special and negation and len(heads) == 1 and rng.random() < 0.15:
            last = rng.choice(["!n", f"#count({bound[0]})"])
            conclusion = re.sub(r"[^( ]+\)$", f"{last})", conclusion)
        rules.append(f"{name}{conclusion}{' :- ' if body else ''}{', '.join(body)} .")
    return "\n".join(rules) + "\n"


def random_program(rng, **options):
    return parse_program(Source("random.rls", random_program_text(rng, **options)))


def random_proofs(rng, program, *, count=1, max_nodes=14, predicates=None, derived_leaves=False):
    """Validated proofs that share subproofs, each of at most `max_nodes` unfolded. None if no rule applied.

    A root has one of `predicates`. With `derived_leaves` the database holds derived predicates too.
    """
    builder, proved = ProofBuilder(), []  # (size, node, fact)
    chosen_values = {}  # in one run, an invention has one null and an aggregate one value

    def premise(atom, binding):
        if atom.predicate in program.derived and not (derived_leaves and rng.random() < 0.1):
            fitting = [entry for entry in proved if match(atom, entry[2], binding) is not None]
            return max(rng.choices(fitting, k=2), key=lambda entry: entry[0]) if fitting else None
        free = {term: rng.choice(VALUES) for term in atom.arguments if isinstance(term, Variable)}
        fact = instance(atom, free | binding)
        has_null = any(value.text.startswith("_:") for value in fact.arguments)
        return None if has_null else (1, builder.leaf(fact), fact)

    def apply(rule):
        binding, children, size = {}, [], 1 + sum(not isinstance(literal, Atom) for literal in rule.body)
        for atom in (literal for literal in rule.body if isinstance(literal, Atom)):
            if (entry := premise(atom, binding)) is None:
                return
            size, children, binding = (
                size + entry[0],
                [*children, entry[1]],
                match(atom, entry[2], binding),
            )
        binding = solve_exactly(rule, binding, program.dialect)
        place = rule.name, instance(rule.head, binding)
        for variable in rule.existentials:
            null = chosen_values.setdefault(place, Constant(f"_:{len(chosen_values)}"))
            stated = (other.head for other in program.rules if not other.body)
            if null in binding.values() or any(match(place[1], fact) is not None for fact in stated):
                return
            binding[variable] = null
        for literal in filter(aggregate_of, rule.body):
            key = place if rule.is_replayed and not rule.existentials else instance(literal, binding).right
            binding[literal.left] = chosen_values.setdefault(key, Constant(rng.choice("12")))
            if not variables_in((leaf := instance(literal, binding)).arguments):
                children.append(builder.leaf(leaf))
        binding = solve_exactly(rule, binding, program.dialect)
        tests = (instance(literal, binding) for literal in rule.body if isinstance(literal, Comparison))
        complete = all(variable in binding for variable in rule.variables)
        if (
            size <= max_nodes
            and complete
            and all(holds(test, program.dialect) is not False for test in tests)
        ):
            fact = instance(rule.head, binding)
            proved.append((size, builder.step(fact, rule.name, children), fact))

    for rule in [*program.rules, *rng.choices(program.rules, k=30)]:
        apply(rule)
    roots = [entry for entry in proved if predicates is None or entry[2].predicate in predicates]
    if not roots:
        return None
    chosen = [max(rng.choices(roots, k=4), key=lambda entry: entry[0])[1] for _ in range(count)]
    return validate(builder.build(chosen), program)


def random_query(rng, program_text, *, depth=3):
    """A spec of macros over this program, and the text of a formula with up to three free variables."""
    writer = FormulaWriter(rng, parse_program(Source("random.rls", program_text)))
    text = f"source {{\n{program_text}}}\ntarget {{ }}\n{writer.macros()}"
    free = rng.sample(["x", "y", "d"], rng.choice([0, 1, 1, 2, 2, 2, 3]))
    return parse_spec(Source("random.mso", text)), writer.formula(free, depth)


def random_spec_text(rng, program_text, *, dimension=None, mistakes=None):
    """Near the identity. It is right with no `mistakes`; by default about half have some."""
    program = parse_program(Source("random.rls", program_text))
    writer = SpecWriter(rng, program, dimension or rng.choice([1, 1, 2]))
    body = writer.components(rng.choice([0, 0, 0, 1, 1, 2]) if mistakes is None else mistakes)
    return f"source {{\n{program_text}}}\ntarget {{\n{show_program(writer.target)}}}\n{body}"


def random_spec(rng, *, dimension=None, mistakes=None, **options):
    text = random_spec_text(rng, random_program_text(rng, **options), dimension=dimension, mistakes=mistakes)
    return parse_spec(Source("random.mso", text))


class _DrawnRandom(random.Random):
    """Hypothesis makes each choice, so it can shrink a failure: towards first options and short lists.

    Its own `st.randoms()` favours extreme floats, which would make most programs trivial.
    """

    def __init__(self, draw):
        super().__init__(0)
        self._draw = draw

    def _randbelow(self, bound):
        return self._draw(st.integers(0, bound - 1))

    def random(self):
        """Shrinks upwards, so that an optional part, written `if rng.random() < 0.3`, goes away."""
        return (99.5 - self._randbelow(100)) / 100

    def choices(self, population, weights=None, *, k=1):
        return super().choices(population[::-1], weights and weights[::-1], k=k)


def _strategy(function):
    @st.composite
    def built(draw, *arguments, **options):
        return function(_DrawnRandom(draw), *arguments, **options)

    return built


program_texts = _strategy(random_program_text)
programs = _strategy(random_program)
specs = _strategy(random_spec)


def proofs(program, **options):
    return _strategy(random_proofs)(program, **options).filter(lambda found: found is not None)


def formula_texts(program, free=("x",), depth=3):
    """`free` are among x, y, z (nodes) and d, e (constants)."""
    return _strategy(lambda rng: FormulaWriter(rng, program).formula(list(free), depth))()


@st.composite
def programs_with_proofs(draw, *, count=1, max_nodes=14, **options):
    program = draw(programs(**options))
    return program, draw(proofs(program, count=count, max_nodes=max_nodes))


@st.composite
def queries_with_proofs(draw, *, count=2, max_nodes=10, depth=3):
    """A spec, the text of a query, and proofs."""
    spec, formula = draw(_strategy(random_query)(draw(program_texts()), depth=depth))
    return spec, formula, draw(proofs(spec.source, count=count, max_nodes=max_nodes, derived_leaves=True))


@st.composite
def specs_with_proofs(draw, *, count=1, max_nodes=12, **options):
    spec = draw(specs(**options))
    return spec, draw(proofs(spec.source, count=count, max_nodes=max_nodes))
