from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = {"fitsLink(p1)": engine.trace("fitsLink(p1)")}
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
