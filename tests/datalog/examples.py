from msoc.datalog.load import parse_program
from msoc.errors import Source

XSD = "http://www.w3.org/2001/XMLSchema#"

NEMO_PROGRAM = '''\
%! A program with one of everything.
@prefix ex: <http://example.org/> .
@parameter $limit = 2 + 3 .
@import edge :- csv { resource = "edge.csv", format = (any, int) } .
@declare old(any) .
@source old[1]: load-csv("old.csv") .

edge(a, 1) . edge(ex:b, -2) . label(a, "grün"@de) . weight(a, 1.5) . /* two more: */ note("""a "b" c""") .
size(0x10 + 1) .

%%% The base case.
#[name("base")] #[display(f"{?x} starts")]
reach(?x) :- edge(?x, _), ~old(?x) .
step: reach(?y) :- reach(?x), edge(?x, ?n), ?n - (1 - ?n) < $limit, ?y = IRI(f"n{?n}") .
left(?x), ex:right(?x, strlen(?l) * 2) :- label(?x, ?l), CONTAINS(?l, "ü"), ~edge(?z, ?z) .
count(#count(?x)) :- reach(?x) .
named(?x, !n) :- reach(?x) .
@export reach :- csv {} .
@output left, ex:right .
'''

SOUFFLE_PROGRAM = """\
// A program with one of everything.
#define LIMIT 5
#define TWICE(x) ((x) * 2)
.type Town <: symbol
.type Pair = [a: number, b: number]
.decl road(a: Town, b: Town, km: number) btree
.decl price(a: Town, euros: float)
.decl near, far(a: Town)
.decl total(n: number)
.decl pair(p: Pair)
.input road(IO=file, filename="roads.csv", delimiter=",")
.output near, far

road("a", "b \\"c\\"", -3). price("a", 2). /* a float */ price("b", 0.1).
near(a), far(b) :- road(a, b, km), (km < LIMIT ; !(TWICE(km) band 1 = 0, contains("x", a))).
price(b, p / 2 + 1) :- price(a, p), road(a, b, _), !far(cat(a, "!")). .plan 0: (2, 1)
total(n) :- n = sum km : { road(_, _, km) }.
pair([n, n ^ 2]) :- total(n).
.comp Graph { .decl edge, path(a: number, b: number) edge(1, 2). path(a, b) :- edge(a, b). }
.init g = Graph
"""


def nemo(text):
    return parse_program(Source("test.rls", text))


def souffle(text):
    return parse_program(Source("test.dl", text))
