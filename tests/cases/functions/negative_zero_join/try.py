from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = {"asWarm(oslo, turku)": engine.trace("asWarm(oslo, turku)")}
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
