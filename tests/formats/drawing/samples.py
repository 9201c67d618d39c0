"""Proofs that several tests of drawings use."""

import msoc
from tests.outlines import from_outline


def proved(program, outline, name="p.rls"):
    return from_outline(outline, msoc.load_program(msoc.Source(name, program)))


def flows():
    """That `used(b, key)` has the key too is chance."""
    program = """flows(?v, ?s) :- source(?v, ?s) .
        flows(?v, ?s) :- live(?v), copy(?v, ?w), flows(?w, ?s) .
        live(?v) :- used(?v, ?why) ."""
    outline = """
        flows(b, key) by 2
          live(b) by 3
            used(b, key)
          copy(b, a)
          flows(a, key) by 1
            source(a, key)"""
    return proved(program, outline)


def records():
    """Both fields of the record are 255, and each comes from another leaf."""
    program = """.type P = [a: unsigned, b: number]
        .decl u, out(x: unsigned) .decl n(x: number) .decl pair(p: P)
        out(x) :- pair([x, y]).
        pair([a, b]) :- u(a), n(b)."""
    outline = """
        out(255) by 1
          pair([255, 255]) by 2
            u(255)
            n(255)"""
    return proved(program, outline, "p.dl")


def shared():
    """`s(a)` is used below `m(a)`, and again after it."""
    program = "t(?x) :- m(?x), s(?x) .\nm(?x) :- s(?x) .\ns(?x) :- e(?x) ."
    outline = """
        t(a) by 1
          m(a) by 2
            s(a) by 3
              e(a)
          s(a) by 3
            e(a)"""
    return proved(program, outline)


def labelled():
    program = """part(?x, ?y) :- holds(?y, ?x) .
        label(<urn:w:Q1>, "Rad"@de) . label(<urn:w:Q1>, "wheel"@en) . label(<urn:w:Q2>, "bicycle") ."""
    return proved(program, "part(<urn:w:Q1>, <urn:w:Q2>) by 1\n  holds(<urn:w:Q2>, <urn:w:Q1>)")
