import msoc

root = msoc.roots(msoc.why("prog.rls", "voter(kai)"))[0]
again = msoc.roots(msoc.why("prog.rls", root.children[0].fact))[0]
assert again.fact == root.children[0].fact
print("same")
