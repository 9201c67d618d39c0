from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = engine.trace("due(tea, 70)")
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
