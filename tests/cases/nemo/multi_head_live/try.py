from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = {"besideWindow(5)": engine.trace("besideWindow(5)")}
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
