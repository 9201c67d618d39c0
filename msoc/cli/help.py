"""The prose of `--help`. It is ASCII, which every locale can print."""

from typing import NamedTuple

ABOUT = "Turn Datalog proofs under rewritten rules into proofs under the rules you wrote."

OVERVIEW = """\
examples:
  msoc why rules.rls 'path(a, d)'           run the engine, and read why a fact holds
  msoc why-not rules.rls 'path(a, z)'       why it does not, and what would mend that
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


LIMITS = {
    "max_states": "states that one automaton visits",
    "max_nodes": "nodes in the unfolding of one proof",
    "max_tuples": "tuples that a spec makes, or query answers, on one proof",
    "max_facts": "facts re-derived for one proof; it scales the searches of why too",
    "max_steps": "steps of the reference evaluator on one proof",
    "max_bytes": "size of a proof file, decompressed too",
}
