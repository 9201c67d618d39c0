"""The prose of `--help`. It is ASCII, which every locale can print."""

from typing import NamedTuple

ABOUT = "Turn Datalog proofs under rewritten rules into proofs under the rules you wrote."

OVERVIEW = """\
examples:
  msoc explain rules.dl proof.json          a proof in your own rules, with no spec
  msoc run undo.mso trace.json -o why.html  apply a spec, and see before and after
  msoc show trace.json --to text            read a proof
  msoc COMMAND --help                       more about one command

exit codes:
  0  done
  1  the answer is no: an invalid proof, a faulty spec, no homomorphism
  2  unusable input: a wrong call, a missing file, a syntax error, a limit passed
  3  verify could neither prove nor refute"""


class Help(NamedTuple):
    summary: str
    description: str
    examples: str


COMMANDS = {
    "run": Help(
        "transform proofs by a spec",
        "Validate proofs under the spec's source program, transform them, and validate the result under "
        "its target program. A file that fails is reported and does not cost the others.",
        """\
examples:
  msoc run undo.mso trace.json -o out.json
  msoc run undo.mso trace.json -o why.html      before and after, side by side
  msoc run undo.mso traces/*.json -o results/   one output for each file
  msoc run rewritten/ trace.json --to text      undo the steps of `msoc rewrite`""",
    ),
    "compile": Help(
        "build a spec's automata, and report their sizes",
        "Compile a spec to tree automata, cache them, and report the number of states of each clause. "
        "`msoc run` compiles on demand, so this is never required.",
        """\
examples:
  msoc compile undo.mso
  msoc compile undo.mso -o evaluator.py         then: evaluator.run("trace.json")""",
    ),
    "check": Help(
        "judge an output against its input",
        "Is OUTPUT valid for INPUT, and is it the proof that the reference evaluator gives? Where INPUT is "
        "too large for the second question, the answer says so.",
        """\
example:
  msoc check undo.mso trace.json out.json""",
    ),
    "validate": Help(
        "is this a proof under this program?",
        "Check that every step is an instance of one of the program's rules, and every comparison true.",
        """\
examples:
  msoc validate rules.rls trace.json
  msoc validate proof.tree.json                 under the rules in the file
  msoc run undo.mso trace.json | msoc validate original.rls -""",
    ),
    "query": Help(
        "list the answers to a formula on a proof",
        "Print all answers to a formula with free element variables, proof by proof. A node is printed as "
        "its path of child indices, and a constant as its value.",
        """\
examples:
  msoc query undo.mso trace.json 'rule[base](x) and arg[1](x, d)'
  msoc query undo.mso trace.json 'Next(u, v)' --json""",
    ),
    "explain": Help(
        "a proof under the original program, with no spec",
        "Turn proofs under a rewritten program into proofs under ORIGINAL: by a homomorphism where there "
        "is one, or else by deriving the fact again from the proof's leaves.",
        """\
examples:
  msoc explain rules.dl proof.json
  msoc explain rules.rls trace.json --rewritten fast.rls -o why.html""",
    ),
    "derive": Help(
        "write the spec of a homomorphism",
        "Write a spec that replaces each step under REWRITTEN by a derivation under ORIGINAL, or name the "
        "rule that has none.",
        """\
example:
  msoc derive rules.rls fast.rls -o undo.mso""",
    ),
    "rewrite": Help(
        "rewrite a program, with specs that undo it",
        "Write DIR/program.rls and the specs that undo the steps. `msoc run DIR PROOF` applies them in "
        "turn. A step that would change the output is refused.",
        """\
steps:
  permute:RULE:2,1,3     reorder the body
  unfold:RULE:K          replace body atom K by the body of each rule for it
  fold:RULE,RULE:PRED    replace these rules by one over the existing PRED
  extract:RULE:3,4,5     move these atoms into a new helper predicate
  filters                push comparisons towards the base cases
  project                drop argument positions that the output does not need
  magic:GOAL             magic sets for a goal such as r(a, ?y)

example:
  msoc rewrite rules.rls permute:step:2,1 'magic:r(a, ?y)' --output r -o fast/""",
    ),
    "verify": Help(
        "is the spec right on every proof?",
        "Prove that the spec gives a valid output on every proof (exit code 0), or print a smallest proof "
        "that it fails on (1), or say what is left open (3).",
        """\
examples:
  msoc verify undo.mso
  msoc verify undo.mso --counterexample failing.json""",
    ),
    "show": Help(
        "convert or draw a proof",
        "Write proofs in another format: an engine's JSON, a text tree, a graph, or a web page.",
        """\
examples:
  msoc show trace.json --to text
  msoc show trace.json --program rules.rls -o proof.html
  msoc show trace.json --to dot | dot -Tsvg > proof.svg""",
    ),
}

LIMITS = {
    "max_states": "states of one automaton",
    "max_nodes": "nodes in the unfolding of one proof",
    "max_tuples": "domain tuples or query answers on one proof",
    "max_facts": "facts re-derived for one proof",
    "max_steps": "steps of the reference evaluator on one proof",
    "max_bytes": "size of a proof file, decompressed too",
}
