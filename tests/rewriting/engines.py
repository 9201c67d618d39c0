"""Runs programs in clingo and in Nemo, and takes proofs back through a rewriting."""

import clingo
import nmo_python

import msoc
from msoc.datalog.binding import assignments
from msoc.datalog.load import parse_constant, parse_program
from msoc.datalog.printing import PROGRAM_NOTATION
from msoc.datalog.terms import Atom, Call, Comparison, Constant, Negation, Variable
from msoc.errors import Source
from msoc.rewriting.rules import atoms, variables


def parse(text, name="program.rls"):
    return parse_program(Source(name, text))


def clingo_model(program, database=()):
    """The facts of a stratified program over integers and plain names."""
    lines = [f"{_asp(fact)}." for fact in (*program.facts, *database)]
    lines += [f"{_asp(rule.head)} :- {', '.join(map(_asp, rule.body))}." for rule in program.rules]
    control = clingo.Control(["--warn=none", "0"])
    control.add("\n".join(lines))
    control.ground()
    with control.solve(yield_=True) as models:
        [symbols] = [model.symbols(atoms=True) for model in models]
    return {
        Atom(symbol.name, tuple(Constant(str(value)) for value in symbol.arguments)) for symbol in symbols
    }


def _asp(part):
    match part:
        case Atom(predicate, operands):
            return f"{predicate}({', '.join(map(_asp, operands))})"
        case Negation(predicate, operands):
            return f"not {_asp(Atom(predicate, operands))}"
        case Comparison(operator, left, right) | Call(operator, (left, right)):
            return f"{_asp(left)} {operator} {_asp(right)}"
        case Variable(name):
            return f"V{name}"
        case Constant(text):
            return text
    return "_"


def nemo_engine(text, database=()):
    facts = "".join(f"{PROGRAM_NOTATION.literal(fact)} .\n" for fact in database)
    engine = nmo_python.NemoEngine(nmo_python.load_string(text + facts))
    engine.reason()
    return engine


def may_crash_nemo(rule):
    """Nemo 0.10.1 can panic on a negated atom that repeats a variable, in a rule that computes a value."""
    negated = [literal.arguments for literal in rule.body if isinstance(literal, Negation)]
    computes = any(assignments(rule.body, variables(*atoms(rule.body))))
    return computes and any(len(set(terms)) < len(terms) for terms in negated)


def nemo_facts(engine, predicate):
    rows = engine.result(predicate)
    return {Atom(predicate, tuple(parse_constant(str(value)) for value in row)) for row in rows}


def nemo_proofs(engine, facts):
    return msoc.read([engine.trace(PROGRAM_NOTATION.literal(fact)) for fact in facts])


def explained(rewriting, original, proofs, engine="automata"):
    """The proofs under `original`, judged by the validator rather than by the specs' own copy of it."""
    explanation = msoc.run(tuple(rewriting.specs), proofs, engine=engine)
    output = msoc.validate(original, explanation.output)
    assert [output.fact(root) for root in output.roots] == [proofs.fact(root) for root in proofs.roots]
    return output
