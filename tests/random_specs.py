"""Random specs: many ways to write a reordering of rule bodies, then mistakes. Use `tests.strategies`.

So that failures shrink, the plainest choice comes first, and `rng.random() < p` only ever adds something.
"""

from dataclasses import dataclass, field, replace

from msoc.datalog.program import Program
from msoc.datalog.terms import Atom
from msoc.mso.spec.printing import show_name, show_predicate
from tests.random_formulas import FormulaWriter

# For each node x, each of these holds for just one y.
PARTNERS = ("x = y", "root(y)", "child(x, y) or root(x) and x = y", "child[1](y, x) or leaf(x) and x = y")

# Each of these pairs some nodes u with a node v, and no node twice.
SWAPS = (
    "child[1](v, u) and leaf(v)",
    "exists p. child[1](u, p) and child[2](v, p)",
    "exists p, q. child[2](u, p) and child[1](q, p) and child[1](v, q)",
    "root(u) and leaf(v) and v < u and not exists p. left(p, v)",
)


@dataclass
class Clause:
    head: str
    condition: str
    new: tuple[str, ...] = ()


@dataclass
class Component:
    name: str
    variables: tuple[str, ...]
    domain: str
    clauses: list[Clause] = field(default_factory=list)

    def __str__(self):
        clauses = "".join(f"  {clause.head} if {clause.condition};\n" for clause in self.clauses)
        return f"component {self.name}({', '.join(self.variables)}) if {self.domain} {{\n{clauses}}}\n"


def _swapped(component):
    """The same output, with each node built on its partner. Children and arguments then lie above it too."""

    def moved(formula, variables):
        for variable in sorted({*variables} - {"d"}):
            formula = f"exists n. At(n, {variable}) and exists {variable}. {variable} = n and ({formula})"
        return formula

    own = component.variables
    clauses = [replace(it, condition=moved(it.condition, own + it.new)) for it in component.clauses]
    return replace(component, domain=moved(component.domain, own), clauses=clauses)


class SpecWriter:
    def __init__(self, rng, source, dimension, swap=None):
        self.rng = rng
        self.source = source
        self.dimension = dimension
        self.swap = swap
        self.formulas = FormulaWriter(rng, source)
        self.orders = {}
        for rule in source.rules:
            if len(rule.body) > 1 and rng.random() < 0.3:
                self.orders[rule.name] = rng.sample(range(len(rule.body)), len(rule.body))
        self.target = Program(tuple(map(self._reordered, source.rules)))

    def _reordered(self, rule):
        order = self.orders.get(rule.name, range(len(rule.body)))
        return replace(rule, body=tuple(rule.body[position] for position in order))

    def components(self, mistakes):
        macros = self.formulas.macros()
        components = self._right_components()
        for _ in range(mistakes):
            self._spoil(self.rng.choice([components[0], *components]), components)
        if self.swap:
            macros += f"def Swap(u, v) := {self.swap};\n"
            macros += "def Pair(u, v) := Swap(u, v) or Swap(v, u);\n"
            macros += "def At(u, v) := Pair(u, v) or u = v and not exists w. Pair(u, w);\n"
            components = map(_swapped, components)
        return macros + "".join(map(str, components))

    def _right_components(self):
        rng = self.rng
        main = Component("main", ("x", "y")[: self.dimension], "true")
        components = [main]
        if self.dimension == 2:
            main.domain = f"({rng.choice(PARTNERS)})"
        # Without their own nodes, built-in leaves are filled in.
        atoms = {literal.predicate for literal in self.source.literals if isinstance(literal, Atom)}
        kept = rng.choice(["true", f"pred[{', '.join(sorted(map(show_predicate, atoms)))}](x)"])
        main.domain += f" and {kept}"
        if rng.random() < 0.4:
            main.domain += " and rule(x)"
            components.append(Component("fact", ("x",), f"not rule(x) and {kept}"))
        main.clauses += self._rules()
        for component in components:
            main.clauses += self._children(component)
            component.clauses += self._arguments()
        if rng.random() < 0.4:
            main.clauses.append(Clause("root", "root(x)"))
            components += [self._unreached()] * (rng.random() < 0.6)
        if rng.random() < 0.6:
            self._split(main)
        return components

    def _rules(self):
        names = map(show_name, self.source.rule_index) if self.rng.random() < 0.3 else "*"
        return [Clause(f"rule {name}", f"rule[{name}](x)") for name in names]

    def _children(self, component):
        new = ("c", "u")[: len(component.variables)]
        child = f"{component.name}({', '.join(new)})"
        others = f"not rule[{', '.join(map(show_name, self.orders))}](x) and " if self.orders else ""
        clauses = [Clause(f"child * = {child}", f"{others}child[*](c, x)", new)]
        for name, order in self.orders.items():
            for index, position in enumerate(order, 1):
                condition = f"rule[{show_name(name)}](x) and child[{position + 1}](c, x)"
                clauses.append(Clause(f"child {index} = {child}", condition, new))
        return clauses

    def _arguments(self):
        """All, some or none. The rest are filled in."""
        choices = [("1", ""), ("*", ""), ("*", ""), ("*", "leaf(x) and "), ("2", "rule(x) and ")]
        if self.swap:  # a leaf would copy the arguments of its partner
            return [Clause("arg * = d", "leaf(x) and arg[*](x, d)", ("d",))]
        index, guard = self.rng.choice(choices)
        return [Clause(f"arg {index} = d", f"{guard}arg[{index}](x, d)", ("d",))] * (self.rng.random() < 0.7)

    def _unreached(self):
        variables = self.rng.choice([(), ("x",), ("x", "y")[: self.dimension]])
        component = Component("spare", variables, self.formulas.formula(list(variables), 1))
        component.clauses.append(
            Clause(f"rule {self._rule_name()}", self.formulas.formula(list(variables), 1))
        )
        return component

    def _split(self, component):
        """One clause becomes two alternatives."""
        clause = self.rng.choice(component.clauses)
        case = self._condition(component, clause)
        component.clauses.append(replace(clause, condition=f"{clause.condition} and not {case}"))
        clause.condition += f" and {case}"

    def _spoil(self, component, components):
        rng, choice = self.rng, self.rng.randrange(20)
        clause = rng.choice(component.clauses) if component.clauses else None
        if choice < 2 and clause:
            component.clauses.remove(clause)
        elif choice < 9 or clause is None:
            component.clauses.append(self._random_clause(component, components))
        elif choice < 11:
            component.domain += f" and {self.formulas.formula(list(component.variables), 1)}"
        elif choice < 15:
            clause.condition += f" {rng.choice(['and', 'or'])} {self._condition(component, clause)}"
        else:
            self._redirect(component)

    def _redirect(self, component):
        """Replaces some answers by others, which leaves no ambiguity for an early fault to hide behind."""
        rng = self.rng
        kind = rng.choice(["child", "child", "arg", "rule", "root"])
        guard = (
            rng.choice(["root(x)", "leaf(x)", "rule(x)", "not root(x)"]) if component.variables else "true"
        )
        for clause in component.clauses:
            if (
                clause.head.startswith(kind)
                and component.variables
                and (kind != "child" or "c" in clause.new)
            ):
                index = rng.choice("12")
                changes = {
                    "child": rng.choice([f"child[{index}](c, x)", "c = x", "root(c)"]),
                    "arg": rng.choice([f"arg[{index}](x, d)", f"exists z. root(z) and arg[{index}](z, d)"]),
                    "rule": "false",
                    "root": "exists z. root(z) and child[1](x, z)",
                }
                clause.condition = f"not {guard} and ({clause.condition}) or {guard} and ({changes[kind]})"
        if kind == "rule":
            component.clauses.append(Clause(f"rule {self._rule_name()}", guard))

    def _random_clause(self, component, components):
        rng = self.rng
        child = rng.choice(components)
        arguments = rng.choices([*component.variables, "c", "c"], k=len(child.variables))
        clause = rng.choice(
            [
                Clause(f"rule {self._rule_name()}", ""),
                Clause(
                    f"child {rng.choice('1234*')} = {child.name}({', '.join(arguments)})",
                    "",
                    tuple(arguments),
                ),
                Clause(f"arg {rng.choice('1234*')} = d", "", ("d",)),
                Clause("root", ""),
            ]
        )
        clause.condition = self._condition(component, clause)
        return clause

    def _condition(self, component, clause):
        return self.formulas.formula([*component.variables, *clause.new], self.rng.choice([1, 2]))

    def _rule_name(self):
        return show_name(self.rng.choice(self.target.rules).name)
