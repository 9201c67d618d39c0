/** Row `index` of a table whose rows lie end to end. */
function rowOf({ start, items }, index) {
  return items.slice(start[index], start[index + 1]);
}

/** What the reader has chosen for both sides. */
const choices = { full: false, labels: true, hex: false, hidden: new Set() };

/** One side's proofs: a DAG in arrays, with children before parents. */
class Proofs {
  constructor(arrays, kinds) {
    const optional = ["rule", "rules", "predicates", "labels", "hex", "origins", "sentences", "positions", "runs"];
    Object.assign(this, Object.fromEntries(optional.map((name) => [name, {}])), arrays, { kinds });
    this.count = this.form.length;
  }

  get texts() {
    return (!choices.full && this.short) || this.full;
  }

  childrenOf(node) {
    return rowOf(this.children, node);
  }

  value(value) {
    return (choices.labels && this.labels[value]) || (choices.hex && this.hex[value]) || this.texts.constants[value];
  }

  fact(node, texts = this.texts, spell = (value) => this.value(value)) {
    const [first, ...pieces] = texts.forms[this.form[node]];
    const values = rowOf(this.args, node);
    return first + pieces.map((piece, at) => spell(values[at]) + piece).join("");
  }

  /** With no prefix, short name or label, and so fit for a question. */
  fullFact(node) {
    return this.fact(node, this.full, (value) => this.full.constants[value]);
  }

  /** The same on both sides, however it is spelt. */
  predicate(node) {
    return this.predicates[this.form[node]];
  }

  predicateText(node) {
    return this.texts.forms[this.form[node]][0].replace(/\(\)?$/, "");
  }

  isHidden(node) {
    return choices.hidden.has(this.predicate(node));
  }

  kind(node) {
    return this.kinds[this.kindOf[node]];
  }

  ruleOf(node) {
    return this.rules[this.rule[node]] ?? { name: "", place: this.places[node] ?? "", text: "", variables: [] };
  }

  bindingsOf(node) {
    const { variables } = this.ruleOf(node);
    return rowOf(this.bindings, node)
      .map((value, at) => `${variables[at]} = ${this.value(value)}`)
      .join(", ");
  }

  /** For each step below `top` that carries its argument, the premises that do. See `following.py`. */
  follow(top, argument) {
    const parts = new Map([[top, new Set([`${argument}/`])]]);
    const kept = new Map();
    for (let node = top; node >= 0; node--) {
      const links = parts.has(node) && this.ruleOf(node).links;
      if (!links) continue;
      const children = this.childrenOf(node);
      kept.set(node, new Set());
      for (const [head, premise, own] of links) {
        const at = this.positions[node]?.indexOf(premise) ?? premise;
        for (const part of children[at] === undefined ? [] : parts.get(node)) {
          if (!part.startsWith(head) && !head.startsWith(part)) continue;
          if (!parts.has(children[at])) parts.set(children[at], new Set());
          parts.get(children[at]).add(own + part.slice(head.length));
          kept.get(node).add(at);
        }
      }
    }
    return { kept, parts };
  }

  /** Marks the nodes that match, and those that have a match in their subproof. Case and spaces do not count. */
  search(query) {
    const plain = (text) => text.toLowerCase().replace(/[ \u200e]/g, "");
    const wanted = plain(query);
    this.matches = new Uint8Array(this.count);
    this.holdsMatch = new Uint8Array(this.count);
    if (!wanted) return;
    const short = this.short ?? this.full;
    const spellings = [{}, this.labels, this.hex].filter((names, at) => !at || Object.keys(names).length);
    this.searchable ??= this.form.map((_, node) => {
      const { name, place } = this.ruleOf(node);
      const facts = spellings.map((names) => this.fact(node, short, (it) => names[it] ?? short.constants[it]));
      if (this.short) facts.push(this.fullFact(node));
      return plain([...facts, name, place, this.sentences[node], this.captions[node]].join("\n"));
    });
    for (let node = 0; node < this.count; node++) {
      this.holdsMatch[node] = this.matches[node] = this.searchable[node].includes(wanted);
      for (const child of this.childrenOf(node)) this.holdsMatch[node] |= this.holdsMatch[child];
    }
  }
}

/**
 * The rows of one proof that can be seen, in reading order. A row is `{ node, parent, position, depth, index }`,
 * where `position` is its place among its parent's children. A row with a `run` stands for a recursion's middle.
 *
 * A shared subproof is opened at the first row of it that can be seen. So nothing is ever unfolded, and
 * "shown above" is always true.
 */
class Outline {
  constructor(proofs, roots, foldsRuns) {
    Object.assign(this, { proofs, roots, foldsRuns });
    this.toggled = new Set(); // the nodes that are folded, or that are open although their predicate is hidden
    this.openRuns = new Set();
    this.runAbove = new Map();
    for (const [above, { steps }] of Object.entries(proofs.runs)) {
      for (const node of steps) this.runAbove.set(node, [...(this.runAbove.get(node) ?? []), +above]);
    }
    this.narrow(null);
  }

  /** `following` is null, or `{ path, node, argument }`, where `path` has the (node, position) above the node. */
  narrow(following) {
    this.following = following;
    const { kept, parts } = following ? this.proofs.follow(following.node, following.argument) : {};
    for (const [node, position] of following?.path ?? []) kept.set(node, new Set([position]));
    Object.assign(this, { kept, parts });
    // Where each node is first met if all is open.
    this.home = new Map();
    for (const stack = this.roots.map((root) => [root, -1]).reverse(); stack.length; ) {
      const [node, parent] = stack.pop();
      if (this.home.has(node)) continue;
      const above = this.home.get(parent);
      this.home.set(node, { parent, order: this.home.size, depth: above ? above.depth + 1 : 0 });
      for (const [child] of this.premises(node).reverse()) stack.push([child, node]);
    }
    this.layOut();
  }

  premises(node) {
    const kept = this.kept?.get(node);
    const all = this.proofs.childrenOf(node).map((child, position) => [child, position]);
    return kept ? all.filter(([, position]) => kept.has(position)) : all;
  }

  isFolded(node) {
    return this.toggled.has(node) !== this.proofs.isHidden(node);
  }

  setFolded(node, folded) {
    if (folded === this.proofs.isHidden(node)) this.toggled.delete(node);
    else this.toggled.add(node);
  }

  runBelow(node) {
    const run = this.foldsRuns && !this.openRuns.has(node) && this.proofs.runs[node];
    const isWhole = run && run.steps.every((step) => this.home.has(step) && !this.isFolded(step));
    return isWhole && run.ends.every((end) => this.home.has(end)) ? run : null;
  }

  layOut() {
    this.rows = [];
    this.firstRow = new Map();
    const stack = this.roots.map((node, position) => ({ node, position, parent: null, depth: 0, level: 0 })).reverse();
    while (stack.length) {
      const row = stack.pop();
      row.index = this.rows.push(row) - 1;
      const { node, depth, level } = row;
      if (row.run) {
        for (const end of row.run.ends.toReversed()) {
          stack.push({ node: end, position: -1, parent: row, depth: this.home.get(end).depth, level: level + 1 });
        }
        continue;
      }
      const premises = this.premises(node);
      row.hasPremises = premises.length > 0;
      if (this.firstRow.has(node)) continue;
      this.firstRow.set(node, row);
      if (this.isFolded(node)) continue;
      const run = this.runBelow(node);
      const stub = run && premises.findIndex(([child]) => run.steps.includes(child));
      for (const [at, [child, position]] of [...premises.entries()].reverse()) {
        const below = { node: child, position, parent: row, depth: depth + 1, level: level + 1 };
        if (at === stub) stack.push({ ...below, run });
        else if (!run?.steps.includes(child)) stack.push(below);
      }
    }
  }

  /** The row at which this row's subproof is shown, if that is another. */
  shownAt(row) {
    const first = this.firstRow.get(row.node);
    return row.hasPremises && first !== row ? first : null;
  }

  isOpen(row) {
    return this.rows[row.index + 1]?.parent === row;
  }

  /** What finds a row again once the rows are laid out anew. */
  placeOf(row) {
    return [row.node, row.parent?.node ?? -1, row.position];
  }

  rowAt([node, parent, position]) {
    const isSame = (row) => row.node === node && row.position === position && (row.parent?.node ?? -1) === parent;
    return this.rows.find(isSame) ?? this.standIn(node);
  }

  /** The node's row, or the one that hides it. */
  standIn(node) {
    for (let below = -1; this.home.has(node); [below, node] = [node, this.home.get(node).parent]) {
      const row = this.firstRow.get(node);
      if (!row) continue;
      const hasRun = this.runAbove.get(below)?.includes(node) && this.isOpen(row);
      return (hasRun && this.rows.find((it) => it.run && it.parent === row)) || row;
    }
    return this.rows[0];
  }

  reveal(node) {
    if (!this.firstRow.has(node)) {
      for (let at = node; at >= 0; at = this.home.get(at).parent) {
        if (at !== node) this.setFolded(at, false);
      }
      this.layOut();
    }
    // Only the run that hides the node is opened.
    for (let at = node; at >= 0 && !this.firstRow.has(node); at = this.home.get(at).parent) {
      const closed = (this.runAbove.get(at) ?? []).filter((above) => !this.openRuns.has(above));
      for (const above of closed) this.openRuns.add(above);
      if (closed.length) this.layOut();
    }
    return this.firstRow.get(node);
  }

  foldAll(folded) {
    for (const [node, { parent }] of this.home) this.setFolded(node, folded && parent >= 0);
    this.openRuns = new Set(folded ? [] : Object.keys(this.proofs.runs).map(Number));
    this.layOut();
  }

  /** The end of the longest way down from this node. */
  deepestBelow(top) {
    const heights = new Int32Array(top + 1);
    const tallest = (node) => this.premises(node).reduce((a, [b]) => (a < 0 || heights[b] > heights[a] ? b : a), -1);
    for (let node = 0; node <= top; node++) if (this.home.has(node)) heights[node] = (heights[tallest(node)] ?? -1) + 1;
    let node = top;
    while (heights[node]) node = tallest(node);
    return node;
  }

  /** The (node, position) of each step above this node. */
  pathTo(node) {
    const path = [];
    for (let parent; (parent = this.home.get(node).parent) >= 0; node = parent) {
      path.push([parent, this.proofs.childrenOf(parent).indexOf(node)]);
    }
    return path;
  }
}

/** For each node of one side, its partners on the other. `pairs` is flat, and `own` is 0 or 1. */
function partnersFrom(pairs, own) {
  const partners = new Map();
  for (let at = 0; at < pairs.length; at += 2) {
    if (!partners.has(pairs[at + own])) partners.set(pairs[at + own], []);
    partners.get(pairs[at + own]).push(pairs[at + 1 - own]);
  }
  return partners;
}
