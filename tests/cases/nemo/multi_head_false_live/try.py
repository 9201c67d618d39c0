from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = engine.trace('report("ab-cd", "false"^^<http://www.w3.org/2001/XMLSchema#boolean>)')
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
