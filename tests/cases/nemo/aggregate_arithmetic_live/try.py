from nmo_python import NemoEngine, load_file

import msoc

engine = NemoEngine(load_file("prog.rls"))
engine.reason()
traces = {fact: engine.trace(fact) for fact in ["invoice(kim, 155)", "reminder(kim)"]}
msoc.write(msoc.explain("prog.rls", traces), "proof.json", "msoc")
