from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = {"wellFormed(u1)": engine.trace("wellFormed(u1)")}
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
