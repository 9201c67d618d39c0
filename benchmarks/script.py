"""What an expert would write for bushy_to_linear.mso: `script.py INPUT OUTPUT`. It checks nothing."""

import gc
import sys

import msgspec

BASE = "r(?x, ?y) :- e(?x, ?y) ."
STEP = "r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."


class Inference(msgspec.Struct, gc=False):
    rule: str
    conclusion: str
    premises: tuple[str, ...]


class Trace(msgspec.Struct, rename="camel"):
    final_conclusion: list[str]
    inferences: list[Inference]


def main(source: str, destination: str) -> None:
    gc.disable()
    with open(source, "rb") as file:
        trace = msgspec.json.decode(file.read(), type=Trace)
    premises = {inference.conclusion: inference.premises for inference in trace.inferences}
    inferences = []
    for goal in trace.final_conclusion:
        start, previous, pending = goal[2 : goal.index(",")], None, [goal]
        while pending:
            fact = pending.pop()
            if own := premises[fact]:
                pending += own[::-1]
                continue
            path = f"r({start}{fact[fact.index(',') :]}"
            inferences.append(Inference("Asserted", fact, ()))
            inferences.append(
                Inference(STEP, path, (previous, fact)) if previous else Inference(BASE, path, (fact,))
            )
            previous = path
    with open(destination, "wb") as file:
        file.write(msgspec.json.encode(Trace(trace.final_conclusion, inferences)))


if __name__ == "__main__":
    main(*sys.argv[1:])
