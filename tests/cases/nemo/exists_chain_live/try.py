from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = engine.trace("billable(f2)")
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
