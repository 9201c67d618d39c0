"""The checker: all the code that must be right for "valid" to be true, with the values of `datalog`.

A *step* is a node that names a rule of the program, and has one child for each literal of that rule's body.
A *leaf* is a node without a rule. Proofs are *bound* if all their nodes are one or the other. The checker
takes only bound proofs, and has three questions.

    steps.py        Is each step an instance of its rule, and is each comparison true?
    consistency.py  Can all that a proof claims hold in one run of an engine?
    leaves.py       Does an output prove its input's fact, and assume no more than its input?

`plain.py` asks the first and the last in one kernel, for small proofs. The checker reads no file, knows no
format, chooses nothing and never gives up. Whatever makes bound proofs of an engine's, in `fitting` and
`engines`, may be wrong without harm, because the result comes here. `leaves.Justification` lists what is
not checked but taken on trust.
"""
