"""What one would write by hand for bushy_to_linear.mso: `script.py INPUT OUTPUT`. It checks nothing."""

import json
import sys

BASE = "r(?x, ?y) :- e(?x, ?y) ."
STEP = "r(?x, ?y) :- r(?x, ?z), e(?z, ?y) ."


def main(source: str, destination: str) -> None:
    with open(source) as file:
        trace = json.load(file)
    premises = {inference["conclusion"]: inference["premises"] for inference in trace["inferences"]}
    inferences = []
    for goal in trace["finalConclusion"]:
        start, previous, pending = goal[2 : goal.index(",")], None, [goal]
        while pending:
            fact = pending.pop()
            if premises[fact]:
                pending += reversed(premises[fact])
                continue
            path = f"r({start}{fact[fact.index(',') :]}"
            inferences.append({"rule": "Asserted", "conclusion": fact, "premises": []})
            if previous:
                inferences.append({"rule": STEP, "conclusion": path, "premises": [previous, fact]})
            else:
                inferences.append({"rule": BASE, "conclusion": path, "premises": [fact]})
            previous = path
    with open(destination, "w") as file:
        file.write(json.dumps({"finalConclusion": trace["finalConclusion"], "inferences": inferences}))


if __name__ == "__main__":
    main(*sys.argv[1:])
