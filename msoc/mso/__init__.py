"""The compiler: from a spec to tree automata, and running them on proofs.

One clause of `specs/bushy_to_linear.mso` goes through the packages in this order.

`spec` parses it, and infers that `c` and `x` are nodes:

    child 2 = main(c) if rule[base](x) and not First(x) and child[1](c, x);

`compiler` conjoins the domains of both its ends, and pushes the quantifiers of `First` inward. This is what
`msoc compile --emit formulas` prints:

    rule[base](x) and not First(x) and child[1](c, x) and Domain_main(x) and Domain_main(c)

`encoding` says which trees the automaton will read: a proof as a binary tree whose labels name rules and
positions, with a further bit for each of `x` and `c`. Values are not part of it.

`automata` has the operations from which `compiler` builds the automaton: a small one for each atom, a product
for `and`, and a subset construction for the `exists` inside `First`, each followed by minimisation. It
accepts a tree just if the two marked nodes satisfy the formula. `--emit automata` draws it.

`runtime` finds all accepted markings of a proof in three passes. Each makes `main(c)` the second child of the
output node `main(x)`. From all clauses' answers it builds the output, which `msoc.checking` then judges.

Two packages stand beside these. `reference` evaluates the same formula by brute force, as the judge.
`verification` asks the same automata whether any proof at all makes the spec go wrong.
"""
