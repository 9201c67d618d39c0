/** Row `index` of a table whose rows lie end to end. */
function rowOf({ start, items }, index) {
  return items.slice(start[index], start[index + 1]);
}

/** One side's proofs: a DAG in arrays, with children before parents. */
class Proofs {
  constructor(arrays, kinds) {
    Object.assign(this, arrays, { kinds });
    this.count = this.form.length;
    this.shorten(true);
  }

  shorten(wanted) {
    this.texts = (wanted && this.short) || this.full;
  }

  childrenOf(node) {
    return rowOf(this.children, node);
  }

  fact(node, texts = this.texts) {
    const [first, ...pieces] = texts.forms[this.form[node]];
    const values = rowOf(this.args, node);
    return first + pieces.map((piece, at) => texts.constants[values[at]] + piece).join("");
  }

  predicate(node) {
    return this.texts.forms[this.form[node]][0].replace(/\(\)?$/, "");
  }

  kind(node) {
    return this.kinds[this.kindOf[node]];
  }

  ruleOf(node) {
    return this.rules[this.rule[node]] ?? { name: "", place: "", text: "", variables: [] };
  }

  bindingsOf(node) {
    const { variables } = this.ruleOf(node);
    return rowOf(this.bindings, node)
      .map((value, at) => `${variables[at]} = ${this.texts.constants[value]}`)
      .join(", ");
  }

  /** Marks the nodes that match, and those that have a match in their subproof. Case and spaces do not count. */
  search(query) {
    const plain = (text) => text.toLowerCase().replaceAll(" ", "");
    const wanted = plain(query);
    this.matches = new Uint8Array(this.count);
    this.holdsMatch = new Uint8Array(this.count);
    if (!wanted) return;
    this.searchable ??= this.form.map((_, node) => {
      const { name, place } = this.ruleOf(node);
      const facts = [this.fact(node, this.full), this.short && this.fact(node, this.short)];
      return plain([...facts, name, place, this.sentences[node]].join("\n"));
    });
    for (let node = 0; node < this.count; node++) {
      this.holdsMatch[node] = this.matches[node] = this.searchable[node].includes(wanted);
      for (const child of this.childrenOf(node)) this.holdsMatch[node] |= this.holdsMatch[child];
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

  /** Folds or unfolds every row whose node passes the test. */
  foldWhere(test, folded) {
    this.node.forEach((node, row) => test(node) && (this.folded[row] = folded));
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
