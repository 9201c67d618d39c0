const ROW_HEIGHT = 26;
const INDENT = 20;
const TALLEST = 8e6; // browsers limit an element's height

/** All text enters the page here, and so never as markup. */
function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function counted(count, noun, plural = `${noun}s`) {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;
}

/** Draws the rows of an outline that are in view. `onPoint(pane, row, firmly)` hears of the mouse and the cursor. */
class Pane {
  constructor(section, proofs, name, onPoint) {
    Object.assign(this, { section, proofs, name, onPoint });
    this.hiddenForms = new Set();
    this.scroller = section.querySelector(".scroller");
    this.spacer = section.querySelector(".spacer");
    this.rows = section.querySelector(".rows");
    this.scroller.addEventListener("scroll", () => this.scrolled());
    this.scroller.addEventListener("keydown", (event) => this.press(event));
    this.scroller.addEventListener("click", (event) => this.click(event));
    this.scroller.addEventListener("mousemove", (event) => this.hover(this.rowAt(event)));
    this.scroller.addEventListener("mouseleave", () => this.hover(null));
    section.querySelector(".fold-all").addEventListener("click", () => this.foldFrom(1));
    section.querySelector(".unfold-all").addEventListener("click", () => this.foldFrom(Infinity));
  }

  open(proof) {
    this.outline = new Outline(this.proofs, this.proofs.roots[proof]);
    this.outline.foldWhere((node) => this.isHidden(node), true);
    this.cursor = 0;
    this.hovered = null;
    this.lit = new Set();
    this.section.querySelector(".size").textContent = counted(this.outline.firstRow.size, "node");
    this.scrollTo(0);
  }

  get height() {
    return this.scroller.clientHeight;
  }

  /** Pixels of rows to one pixel of the scroll bar: 1, unless the rows are taller than TALLEST. */
  get scale() {
    return Math.max(1, (this.outline.visible.length * ROW_HEIGHT - this.height) / (TALLEST - this.height));
  }

  scrollTo(top) {
    const total = this.outline.visible.length * ROW_HEIGHT;
    this.spacer.style.height = `${Math.min(total, TALLEST)}px`;
    this.top = Math.max(0, Math.min(top, total - this.height));
    this.scroller.scrollTop = this.top / this.scale;
    this.knownScrollTop = this.scroller.scrollTop;
    this.draw();
  }

  scrolled() {
    if (this.scroller.scrollTop === this.knownScrollTop) return;
    this.knownScrollTop = this.scroller.scrollTop;
    this.top = this.knownScrollTop * this.scale;
    this.draw();
  }

  inView(row) {
    const top = this.outline.position[row] * ROW_HEIGHT;
    return top >= this.top && top + ROW_HEIGHT <= this.top + this.height;
  }

  bringIntoView(row) {
    const top = this.outline.position[row] * ROW_HEIGHT;
    const nearest = Math.min(top, Math.max(this.top, top + ROW_HEIGHT - this.height));
    this.scrollTo(Math.abs(nearest - this.top) > 2 * ROW_HEIGHT ? top - this.height / 2 : nearest);
  }

  select(row) {
    this.outline.reveal(row);
    this.cursor = row;
    this.bringIntoView(row);
    this.onPoint(this, row, true);
  }

  /** Lights these nodes, and the folded rows that hide some of them. */
  light(nodes, { scroll, unfold } = {}) {
    const { outline } = this;
    this.lit = new Set(nodes);
    this.hidingLit = new Set();
    if (nodes.length) {
      const rows = nodes.map((node) => outline.firstRow.get(node));
      if (unfold) outline.reveal(rows[0]);
      const climbed = new Set();
      for (let row of rows) {
        for (; outline.position[row] < 0 && !climbed.has(row); row = outline.parent[row]) climbed.add(row);
        this.hidingLit.add(row);
      }
      if (scroll) this.bringIntoView(rows.find((row) => this.inView(row)) ?? outline.standIn(rows[0]));
    }
    this.mark();
  }

  toggle(row) {
    const { outline } = this;
    if (outline.hasChildren(row)) outline.toggle(row);
    this.select(outline.shownAt(row) ?? row);
  }

  isHidden(node) {
    return this.hiddenForms.has(this.proofs.form[node]);
  }

  /** Folds every fact with this row's predicate, in the other proofs too; or unfolds them again. */
  toggleHiding(row) {
    const form = this.proofs.form[this.outline.node[row]];
    const hide = !this.hiddenForms.delete(form);
    if (hide) this.hiddenForms.add(form);
    this.outline.foldWhere((node) => this.proofs.form[node] === form, hide);
    this.select(this.outline.standIn(row));
  }

  foldFrom(depth) {
    this.hiddenForms.clear();
    this.outline.foldFrom(depth);
    this.select(this.outline.standIn(this.cursor));
  }

  rowAt(event) {
    const row = event.target.closest(".row");
    return row ? Number(row.dataset.row) : null;
  }

  hover(row) {
    if (row === this.hovered) return;
    this.hovered = row;
    this.onPoint(this, row, false);
  }

  click(event) {
    const row = this.rowAt(event);
    if (row === null) return;
    if (event.target.matches(".handle, .aside") || event.detail === 2) this.toggle(row);
    else this.select(row);
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { outline, cursor } = this;
    const isOpen = outline.hasChildren(cursor) && !outline.folded[cursor];
    const page = Math.floor(this.height / ROW_HEIGHT);
    const move = (by) =>
      this.select(outline.visible[Math.max(0, Math.min(outline.position[cursor] + by, outline.visible.length - 1))]);
    const action = {
      ArrowDown: () => move(1),
      ArrowUp: () => move(-1),
      PageDown: () => move(page),
      PageUp: () => move(-page),
      End: () => move(Infinity),
      Home: () => move(-Infinity),
      ArrowRight: () => (isOpen ? move(1) : this.toggle(cursor)),
      ArrowLeft: () => (isOpen ? this.toggle(cursor) : this.select(Math.max(0, outline.parent[cursor]))),
      Enter: () => this.toggle(cursor),
      " ": () => this.toggle(cursor),
      h: () => this.toggleHiding(cursor),
      "-": () => this.foldFrom(1),
      "+": () => this.foldFrom(Infinity),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  draw() {
    const { outline } = this;
    const first = Math.floor(this.top / ROW_HEIGHT);
    const shown = outline.visible.slice(first, Math.ceil((this.top + this.height) / ROW_HEIGHT));

    // A deep proof would run off the side. Then only the depths in view get a level, and a margin numbers them.
    const depths = [...new Set(shown.map((row) => outline.depth[row]))].sort((a, b) => a - b);
    const room = 0.45 * this.scroller.clientWidth;
    const isDeep = depths.at(-1) * INDENT > room;
    const indent = isDeep ? Math.max(4, Math.min(INDENT, Math.floor(room / depths.length))) : INDENT;
    this.rows.style.setProperty("--indent", `${indent}px`);
    this.rows.style.transform = `translateY(${first * ROW_HEIGHT - this.top}px)`;

    this.rows.replaceChildren(
      ...shown.map((row) => {
        const depth = outline.depth[row];
        const margin = element("span", "depth", isDeep ? depth : "");
        if (isDeep) margin.style.width = `${String(depths.at(-1)).length + 2}ch`;
        const guides = element("span", "guides");
        guides.style.width = `${indent * (isDeep ? depths.indexOf(depth) : depth)}px`;
        return this.rowElement(row, margin, guides);
      }),
    );
    this.scroller.setAttribute("aria-activedescendant", `${this.name}-${this.cursor}`);
    this.mark();
  }

  rowElement(row, ...margins) {
    const { outline, proofs } = this;
    const node = outline.node[row];
    const line = element("div", `row ${proofs.kind(node)}`);
    line.id = `${this.name}-${row}`;
    line.dataset.row = row;
    line.setAttribute("role", "treeitem");
    line.setAttribute("aria-level", outline.depth[row] + 1);
    line.setAttribute("aria-selected", row === this.cursor);
    line.append(...margins, element("span", "handle"), element("span", "fact", proofs.fact(node)));
    const { name, place } = proofs.ruleOf(node);
    const parts = {
      rule: name,
      place,
      remark: proofs.remarks[node],
      sentence: proofs.sentences[node],
      bindings: proofs.bindingsOf(node),
    };
    for (const [part, text] of Object.entries(parts)) if (text) line.append(element("span", part, text));
    if (outline.hasChildren(row)) {
      line.setAttribute("aria-expanded", !outline.folded[row]);
      const rows = counted(outline.size[row] - 1, "row") + (this.isHidden(node) ? " hidden" : "");
      if (outline.folded[row]) line.append(element("span", "aside", rows));
    } else if (outline.shownAt(row) !== null) {
      line.classList.add("repeat");
      line.append(element("span", "aside", "shown above"));
    }
    return line;
  }

  mark() {
    for (const line of this.rows.children) {
      const row = Number(line.dataset.row);
      const node = this.outline.node[row];
      line.classList.toggle("lit", this.lit.has(node));
      line.classList.toggle("lit-within", this.lit.size > 0 && this.hidingLit.has(row));
      line.classList.toggle("match", Boolean(this.proofs.matches?.[node]));
    }
  }
}
