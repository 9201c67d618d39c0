"""Passes a proof on, and fails if a fact stands below itself."""

import json
import sys

text, below = sys.stdin.read(), []
print(text)
nodes = json.loads(text)["nodes"]
for node in nodes:
    below.append({fact for at in node.get("children", []) for fact in (*below[at], nodes[at]["fact"])})
    if node["fact"] in below[-1]:
        sys.exit(f"{node['fact']} is explained by itself")
