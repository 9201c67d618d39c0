/** One side's proofs: a DAG in arrays, with children before parents. */
class Proofs {
  constructor(arrays) {
    Object.assign(this, arrays);
    this.count = this.form.length;
    this.shorten(true);
  }

  shorten(wanted) {
    this.texts = (wanted && this.short) || this.full;
  }

  childrenOf(node) {
    return this.children.slice(this.childStart[node], this.childStart[node + 1]);
  }

  fact(node, texts = this.texts) {
    const pieces = texts.forms[this.form[node]];
    let text = pieces[0];
    for (let i = 1; i < pieces.length; i++) {
      text += texts.constants[this.args[this.argStart[node] + i - 1]] + pieces[i];
    }
    return text;
  }

  kind(node) {
    if (this.rule[node] >= 0) return "step";
    return this.isAtom[this.form[node]] ? "database" : "builtin";
  }

  ruleName(node) {
    return this.ruleNames[this.rule[node]] ?? "";
  }

  ruleText(node) {
    return this.texts.rules[this.rule[node]] ?? "";
  }

  /** Marks the nodes that match, and those that have a match in their subproof. Case and spaces do not count. */
  search(query) {
    const plain = (text) => text.toLowerCase().replaceAll(" ", "");
    const wanted = plain(query);
    this.matches = new Uint8Array(this.count);
    this.holdsMatch = new Uint8Array(this.count);
    if (!wanted) return;
    this.searchable ??= this.form.map((_, node) =>
      plain([this.fact(node, this.full), this.short ? this.fact(node, this.short) : "", this.ruleName(node)].join("\n")),
    );
    for (let node = 0; node < this.count; node++) {
      this.holdsMatch[node] = this.matches[node] = this.searchable[node].includes(wanted);
      for (let at = this.childStart[node]; at < this.childStart[node + 1]; at++) {
        this.holdsMatch[node] |= this.holdsMatch[this.children[at]];
      }
    }
  }
}

/** One proof as rows in reading order. A shared subproof has its rows once, so nothing is ever unfolded. */
class Outline {
  constructor(proofs, root) {
    this.node = [];
    this.parent = [];
    this.depth = [];
    this.firstRow = new Map();
    for (const stack = [[root, -1]]; stack.length; ) {
      const [node, parent] = stack.pop();
      const row = this.node.push(node) - 1;
      this.parent.push(parent);
      this.depth.push(parent < 0 ? 0 : this.depth[parent] + 1);
      if (this.firstRow.has(node)) continue;
      this.firstRow.set(node, row);
      for (const child of proofs.childrenOf(node).reverse()) stack.push([child, row]);
    }
    this.size = new Int32Array(this.node.length).fill(1);
    for (let row = this.node.length - 1; row > 0; row--) this.size[this.parent[row]] += this.size[row];
    this.foldFrom(Infinity);
  }

  hasChildren(row) {
    return this.size[row] > 1;
  }

  /** Where the subproof at this row is shown, if that is elsewhere. */
  shownAt(row) {
    const first = this.firstRow.get(this.node[row]);
    return first !== row && this.hasChildren(first) ? first : null;
  }

  foldFrom(depth) {
    this.folded = new Uint8Array(this.node.length).map((_, row) => this.depth[row] >= depth);
    this.listVisible();
  }

  toggle(row) {
    this.folded[row] ^= 1;
    this.listVisible();
  }

  reveal(row) {
    if (this.position[row] >= 0) return;
    for (let above = this.parent[row]; above >= 0; above = this.parent[above]) this.folded[above] = 0;
    this.listVisible();
  }

  /** The row itself, or the folded one that hides it. */
  standIn(row) {
    while (this.position[row] < 0) row = this.parent[row];
    return row;
  }

  listVisible() {
    this.visible = [];
    this.position = new Int32Array(this.node.length).fill(-1);
    for (let row = 0; row < this.node.length; row += this.folded[row] ? this.size[row] : 1) {
      this.position[row] = this.visible.push(row) - 1;
    }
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
