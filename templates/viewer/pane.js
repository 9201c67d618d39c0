const ROW_HEIGHT = 26;
const INDENT = 18;
const DRAWN_ROWS = 300;
const PRINTED_ROWS = 20000;
const TALLEST = 8e6; // browsers limit an element's height
const SIGNS = { holds: "✓", fails: "✗", fault: "✗" };

/** All text enters the page here, and so never as markup. */
function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function counted(count, noun, plural = `${noun}s`) {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;
}

/**
 * Draws an outline. The rows around those in view are real elements, of any height, and padding stands for the rest.
 * `listener` has `point(pane, row, firmly)` for the mouse and the cursor, and `offer(pane, row, target)` for a click
 * on a value or a predicate.
 */
class Pane {
  constructor(section, proofs, name, listener) {
    Object.assign(this, { section, proofs, name, listener });
    this.scroller = section.querySelector(".scroller");
    this.lines = section.querySelector(".rows");
    this.pointer = null;
    this.scroller.addEventListener("scroll", () => this.scrolled());
    this.scroller.addEventListener("click", (event) => this.click(event));
    this.scroller.addEventListener("focus", () => this.outline && listener.point(this, this.cursor, true));
    for (const type of ["mousemove", "wheel"]) {
      this.scroller.addEventListener(type, (event) => this.pointAt([event.clientX, event.clientY]), { passive: true });
    }
    this.scroller.addEventListener("mouseleave", () => this.pointAt(null));
  }

  open(roots, foldsRuns) {
    this.outline = new Outline(this.proofs, roots, foldsRuns);
    this.cursor = this.outline.rows[0];
    this.returns = [];
    this.lit = new Set();
    this.hidingLit = new Set();
    this.section.querySelector(".size").textContent = counted(this.outline.home.size, "node");
    this.draw(0, 0);
  }

  // Drawing and scrolling

  /** Draws the rows around this one, which then stands `offset` pixels below the top of the view. */
  draw(index, offset, count = DRAWN_ROWS) {
    const { rows } = this.outline;
    this.first = Math.max(0, Math.min(index - count / 2, rows.length - count));
    const drawn = rows.slice(this.first, this.first + count);
    this.unit = Math.min(ROW_HEIGHT, TALLEST / rows.length);
    // A deep proof would run off the side. Then the indentation starts again, and a margin gives the depth.
    this.levels = this.levelsThatFit();
    const deepest = Math.max(...drawn.map((row) => row.depth));
    const isDeep = drawn.some((row) => row.level >= this.levels || row.level !== row.depth);
    this.lines.style.setProperty("--margin", isDeep ? `${String(deepest).length + 2}ch` : "8px");
    this.lines.style.paddingBlock = `${this.first * this.unit}px ${(rows.length - this.first - drawn.length) * this.unit}px`;
    this.lines.replaceChildren(...drawn.map((row) => this.lineFor(row, isDeep)));
    this.hovered = undefined;
    this.scroller.scrollTop += this.offsetOf(this.lineOf(index)) - offset;
    this.mark();
  }

  levelsThatFit() {
    return Math.max(6, Math.floor((0.4 * this.scroller.clientWidth) / INDENT));
  }

  lineOf(index) {
    return this.lines.children[index - this.first];
  }

  offsetOf(line) {
    return line.getBoundingClientRect().top - this.scroller.getBoundingClientRect().top;
  }

  /** The first row in view, and its offset. After a leap of the scroll bar, it is not yet drawn. */
  top() {
    const { scrollTop, scrollHeight, clientHeight } = this.scroller;
    const lines = [...this.lines.children];
    const count = this.outline.rows.length;
    const at = lines.findIndex((line) => this.offsetOf(line) + line.offsetHeight > 0);
    const isAtEnd = scrollTop + clientHeight >= scrollHeight - 1 && this.first + lines.length < count;
    if (isAtEnd) return [count - 1, 0];
    if (at >= 0 && this.offsetOf(lines[at]) < clientHeight && (scrollTop || !this.first)) {
      return [this.first + at, this.offsetOf(lines[at])];
    }
    return [Math.min(count - 1, Math.round((scrollTop / scrollHeight) * count)), 0];
  }

  scrolled() {
    if (this.isPrinting) return;
    const [index, offset] = this.top();
    const end = this.first + this.lines.children.length;
    const nearsStart = this.first > 0 && index < this.first + DRAWN_ROWS / 6;
    const nearsEnd = end < this.outline.rows.length && index > end - DRAWN_ROWS / 3;
    if (nearsStart || nearsEnd) this.draw(index, offset);
    if (this.pointer) this.pointAt(this.pointer);
  }

  redraw() {
    this.draw(...this.top());
  }

  isInView(row) {
    const line = this.lineOf(row.index);
    return Boolean(line) && this.offsetOf(line) >= 0 && this.offsetOf(line) + line.offsetHeight <= this.scroller.clientHeight;
  }

  bringIntoView(row) {
    const height = this.scroller.clientHeight;
    const line = this.lineOf(row.index);
    if (!line) return this.draw(row.index, height / 3);
    const offset = this.offsetOf(line);
    const needed = Math.min(offset, Math.max(0, offset + line.offsetHeight - height));
    this.scroller.scrollTop += Math.abs(needed) > 3 * ROW_HEIGHT ? offset - height / 3 : needed;
  }

  /** Lays the rows out anew after `change`, with the cursor's row where it was on the screen. */
  update(change) {
    const place = this.outline.placeOf(this.cursor);
    const offset = this.isInView(this.cursor) ? this.offsetOf(this.lineOf(this.cursor.index)) : this.scroller.clientHeight / 3;
    change(this.outline);
    this.outline.layOut();
    this.cursor = this.outline.rowAt(place);
    this.draw(this.cursor.index, offset);
  }

  setPrinting(isPrinting) {
    if (isPrinting === Boolean(this.isPrinting)) return;
    if (isPrinting) this.topBeforePrinting = this.top();
    this.isPrinting = isPrinting;
    const rest = this.outline.rows.length - PRINTED_ROWS;
    this.section.querySelector(".unprinted").textContent = rest > 0 ? `${counted(rest, "more row")} not printed` : "";
    if (isPrinting) this.draw(0, 0, PRINTED_ROWS);
    else this.draw(...this.topBeforePrinting);
  }

  lineFor(row, isDeep) {
    const { outline, proofs } = this;
    const { node } = row;
    const kind = row.run ? "folded" : proofs.kind(node);
    const line = element("div", `row ${kind}`);
    line.id = `${this.name}-${row.index}`;
    line.dataset.index = row.index;
    line.setAttribute("role", "treeitem");
    line.setAttribute("aria-level", row.level + 1);
    const [depth, guides, handle, words] = ["depth", "guides", "handle", "words"].map((it) => element("span", it));
    if (isDeep) depth.dataset.depth = row.depth;
    guides.style.width = `${INDENT * (row.level % this.levels)}px`;
    line.append(depth, guides, handle, words);
    const add = (part, text) => text && words.append(" ", element("span", part, text));
    if (row.run) {
      line.setAttribute("aria-expanded", false);
      words.append(element("span", "fact aside", row.run.words));
      return line;
    }
    if (SIGNS[kind]) words.append(element("span", "sign", `${SIGNS[kind]} `));
    words.append(this.factFor(node));
    const { name, place } = proofs.ruleOf(node);
    add("rule", name);
    add("place", place);
    add("remark", proofs.remarks[node]);
    if (outline.shownAt(row)) {
      line.classList.add("repeat");
      add("aside", outline.isOpen(outline.shownAt(row)) ? "shown above" : "folded above");
    } else if (row.hasPremises) {
      line.setAttribute("aria-expanded", outline.isOpen(row));
      if (!outline.isOpen(row)) add("aside", proofs.isHidden(node) ? "proof hidden" : "folded");
    }
    add("sentence", proofs.sentences[node]);
    add("bindings", proofs.bindingsOf(node));
    add("caption", proofs.captions[node]);
    return line;
  }

  factFor(node) {
    const { proofs } = this;
    const fact = element("span", "fact");
    const [first, ...pieces] = proofs.texts.forms[proofs.form[node]];
    const predicate = proofs.predicate(node) === undefined ? "" : proofs.predicateText(node);
    fact.append(predicate && element("span", "predicate", predicate), first.slice(predicate.length));
    const followed = [...(this.outline.parts?.get(node) ?? [])];
    rowOf(proofs.args, node).forEach((value, at) => {
      const span = element("span", "value", proofs.value(value));
      span.dataset.argument = at;
      span.classList.toggle("followed", followed.some((part) => part.startsWith(`${at}/`)));
      fact.append(span, pieces[at]);
    });
    return fact;
  }

  mark() {
    for (const line of this.lines.children) {
      const row = this.outline.rows[line.dataset.index];
      line.setAttribute("aria-selected", row === this.cursor);
      line.classList.toggle("lit", !row.run && this.lit.has(row.node));
      line.classList.toggle("lit-within", this.hidingLit.has(row));
      line.classList.toggle("match", !row.run && Boolean(this.proofs.matches?.[row.node]));
    }
    this.scroller.setAttribute("aria-activedescendant", `${this.name}-${this.cursor.index}`);
  }

  /** Lights these nodes, and the folded rows that hide some of them. */
  light(nodes, { scroll, unfold } = {}) {
    const { outline } = this;
    const isFolded = nodes.length && !outline.firstRow.has(nodes[0]);
    if (unfold && isFolded && !this.proofs.isHidden(outline.standIn(nodes[0]).node)) this.update(() => outline.reveal(nodes[0]));
    const rows = nodes.slice(0, DRAWN_ROWS).map((node) => outline.standIn(node));
    this.lit = new Set(nodes);
    this.hidingLit = new Set(rows);
    if (scroll && rows.length && !rows.some((row) => this.isInView(row))) this.bringIntoView(rows[0]);
    this.mark();
  }

  // The cursor

  select(row) {
    this.cursor = row;
    this.bringIntoView(row);
    this.listener.point(this, row, true);
  }

  goTo(node) {
    const { outline } = this;
    if (!outline.firstRow.has(node)) this.update(() => outline.reveal(node));
    this.select(outline.firstRow.get(node));
  }

  /** Goes there so that `back` returns. */
  leapTo(node) {
    this.returns.push(this.outline.placeOf(this.cursor));
    this.goTo(node);
  }

  back() {
    if (this.returns.length) this.select(this.outline.rowAt(this.returns.pop()));
  }

  move(by) {
    const { rows } = this.outline;
    this.select(rows[Math.max(0, Math.min(this.cursor.index + by, rows.length - 1))]);
  }

  change(change) {
    this.update(change);
    this.select(this.cursor);
  }

  toggle() {
    const { outline, cursor } = this;
    if (cursor.run) this.change(() => outline.openRuns.add(cursor.parent.node));
    else if (outline.shownAt(cursor)) this.leapTo(cursor.node);
    else if (cursor.hasPremises) this.change(() => outline.setFolded(cursor.node, outline.isOpen(cursor)));
  }

  /** What each key does to this pane. */
  get keys() {
    const { outline, cursor } = this;
    const isOpen = outline.isOpen(cursor) && !cursor.run;
    const page = Math.max(1, Math.floor(this.scroller.clientHeight / ROW_HEIGHT) - 1);
    return {
      ArrowDown: () => this.move(1),
      ArrowUp: () => this.move(-1),
      PageDown: () => this.move(page),
      PageUp: () => this.move(-page),
      End: () => this.move(Infinity),
      Home: () => this.move(-Infinity),
      ArrowRight: () => (isOpen ? this.move(1) : this.toggle()),
      ArrowLeft: () => (isOpen ? this.toggle() : this.select(cursor.parent ?? cursor)),
      Enter: () => this.toggle(),
      " ": () => this.toggle(),
      Backspace: () => this.back(),
      d: () => this.leapTo(outline.deepestBelow(cursor.node)),
      "-": () => this.change(() => outline.foldAll(true)),
    };
  }

  // The mouse

  rowUnder(target) {
    const line = target?.closest(".row");
    return line && this.lines.contains(line) ? this.outline.rows[line.dataset.index] : null;
  }

  /** The rows may move under a pointer that rests, so its place is kept. */
  pointAt(pointer) {
    this.pointer = pointer;
    const row = pointer && this.rowUnder(document.elementFromPoint(...pointer));
    if (row === this.hovered) return;
    this.hovered = row;
    this.listener.point(this, row, false);
  }

  click(event) {
    const row = this.rowUnder(event.target);
    if (!row) return;
    this.cursor = row;
    this.listener.point(this, row, true);
    if (event.target.matches(".handle, .aside")) this.toggle();
    else if (!getSelection().isCollapsed) return;
    else if (event.target.matches(".value, .predicate")) this.listener.offer(this, row, event.target);
    else if (event.detail === 2) this.toggle();
  }
}
