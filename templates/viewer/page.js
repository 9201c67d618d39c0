const LISTED_PROOFS = 1000;
const LISTED_PARTNERS = 12;
const TITLES = { step: "Fact", database: "Database", checked: "Checked", trusted: "Trusted", ranged: "Ranged over" };

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const panes = [...document.querySelectorAll(".pane")].map(
  (section, side) => new Pane(section, new Proofs(data.sides[side], data.kinds), `side${side}`, point),
);
const result = panes.at(-1);
const proofCount = result.proofs.roots.length;
const partners = data.origins && [partnersFrom(data.origins, 1), partnersFrom(data.origins, 0)];

let proof = 0;
let active = result;
let matches = [];
let currentMatch = -1;

// Pointing

function otherThan(pane) {
  return panes.find((other) => other !== pane) ?? pane;
}

/** The other side's nodes that this row came from or went into, in reading order. */
function partnersOf(pane, row) {
  const { firstRow } = otherThan(pane).outline;
  const nodes = partners?.[panes.indexOf(pane)].get(pane.outline.node[row]) ?? [];
  return [...new Set(nodes)].filter((node) => firstRow.has(node)).sort((a, b) => firstRow.get(a) - firstRow.get(b));
}

/** `row` is null when the mouse leaves, and then the cursor counts again. */
function point(pane, row, firmly) {
  if (firmly) offerHiding((active = pane));
  const returning = row === null;
  if (returning) [pane, row] = [active, active.cursor];
  const related = partnersOf(pane, row);
  pane.light([]);
  otherThan(pane).light(related, { scroll: !returning, unfold: firmly });
  describe(pane, row, related);
}

function describe(pane, row, related) {
  const { proofs } = pane;
  const node = pane.outline.node[row];
  const { name, place, text } = proofs.ruleOf(node);
  const entries = [
    [TITLES[proofs.kind(node)], proofs.fact(node)],
    ["Note", proofs.remarks[node]],
    ["Says", proofs.sentences[node]],
    ["Values", proofs.bindingsOf(node)],
    [place || "Rule", place ? text : [name, text].filter(Boolean).join(": ")],
  ].filter(([, content]) => content);
  if (related.length) {
    const links = related.slice(0, LISTED_PARTNERS).map((partner) => link(otherThan(pane), partner));
    const rest = related.length - links.length;
    entries.splice(1, 0, [pane === result ? "Came from" : "Went into", ...links, rest ? `and ${rest} more` : ""]);
  }
  byId("details").replaceChildren(
    ...entries.flatMap(([title, ...content]) => {
      const description = element("dd");
      description.append(...content);
      return [element("dt", "", title), description];
    }),
  );
}

function offerHiding(pane) {
  const node = pane.outline.node[pane.cursor];
  byId("hide").disabled = pane.proofs.kind(node) !== "step";
  byId("hide").textContent = pane.isHidden(node) ? "Unhide" : "Hide";
  byId("hide").title = `Fold or unfold the proofs of all facts of ${pane.proofs.predicate(node)} (h)`;
}

function link(pane, node) {
  const button = element("button", "", pane.proofs.fact(node));
  button.addEventListener("click", () => goTo(pane, pane.outline.firstRow.get(node)));
  return button;
}

function goTo(pane, row) {
  pane.scroller.focus();
  pane.select(row);
}

function crossOver() {
  const other = otherThan(active);
  const [node] = partnersOf(active, active.cursor);
  goTo(other, other.outline.firstRow.get(node) ?? other.cursor);
}

// Picking a proof

function openProof(index) {
  proof = Math.max(0, Math.min(Math.trunc(index) || 0, proofCount - 1));
  for (const pane of panes) pane.open(proof);
  listProofs();
  listMatches();
  active.select(0);
}

/** A browser stalls on a very long menu, so it lists the proofs near this one. */
function listProofs() {
  const first = Math.max(0, Math.min(proof - LISTED_PROOFS / 2, proofCount - LISTED_PROOFS));
  const roots = result.proofs.roots.slice(first, first + LISTED_PROOFS);
  byId("proof").replaceChildren(...roots.map((root, at) => new Option(result.proofs.fact(root), first + at)));
  byId("proof").value = byId("proof-number").value = proof;
}

// Searching

function search() {
  for (const pane of panes) pane.proofs.search(byId("search").value);
  listMatches();
  for (const pane of panes) pane.mark();
  if (matches.length) nextMatch(1);
}

function listMatches() {
  matches = [...panes].reverse().flatMap((pane) => {
    const found = [...pane.outline.firstRow].filter(([node]) => pane.proofs.matches?.[node]);
    return found.map(([, row]) => [pane, row]);
  });
  currentMatch = -1;
  countMatches();
}

function hasMatch(index) {
  return panes.some(({ proofs }) => proofs.holdsMatch?.[proofs.roots[index]]);
}

function countMatches() {
  const here = currentMatch < 0 ? counted(matches.length, "match", "matches") : `${currentMatch + 1} of ${matches.length}`;
  const others = result.proofs.roots.filter((_, index) => index !== proof && hasMatch(index)).length;
  const elsewhere = others ? ` here, more in ${counted(others, "other proof")}` : "";
  byId("found").textContent = byId("search").value.trim() ? here + elsewhere : "";
}

/** Past this proof's last match comes the next proof that has one. */
function nextMatch(direction) {
  if (matches[currentMatch + direction]) {
    currentMatch += direction;
  } else {
    let [index, tried] = [proof, 0];
    do index = (index + direction + proofCount) % proofCount;
    while (!hasMatch(index) && ++tried < proofCount);
    if (!hasMatch(index)) return;
    if (index !== proof) openProof(index);
    currentMatch = direction > 0 ? 0 : matches.length - 1;
  }
  const [pane, row] = matches[currentMatch];
  if (document.activeElement === byId("search")) pane.select(row);
  else goTo(pane, row);
  countMatches();
}

// Controls

const KEYS = {
  "/": () => (byId("search").focus(), byId("search").select()),
  n: () => nextMatch(1),
  N: () => nextMatch(-1),
  "[": () => openProof(proof - 1),
  "]": () => openProof(proof + 1),
  o: crossOver,
  b: () => byId("show-bindings").click(),
  r: () => byId("rules")?.showModal(),
  "?": () => byId("keys").showModal(),
};

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  const isShortcut = event.metaKey || (event.ctrlKey && !event.altKey); // Ctrl+Alt is AltGr, which types [ and ]
  if (isTyping || isShortcut || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
});

byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => {
  if (event.key === "Enter") nextMatch(event.shiftKey ? -1 : 1);
  else if (event.key === "Escape") active.scroller.focus();
  else return;
  event.preventDefault();
});
for (const id of ["proof", "proof-number"]) {
  byId(id).addEventListener("change", (event) => openProof(Number(event.target.value)));
}
byId("full-iris").addEventListener("change", (event) => {
  for (const pane of panes) {
    pane.proofs.shorten(!event.target.checked);
    pane.draw();
  }
  listProofs();
  point(active, null, false);
});
byId("hide").addEventListener("click", () => {
  active.scroller.focus();
  active.toggleHiding(active.cursor);
});
byId("show-rules")?.addEventListener("click", KEYS.r);
byId("show-keys").addEventListener("click", KEYS["?"]);

byId("picker").hidden = proofCount < 2;
byId("proof-number").max = proofCount - 1;
byId("proof-count").textContent = `of 0–${(proofCount - 1).toLocaleString("en")}`;
byId("spelling").hidden = !panes.some((pane) => pane.proofs.short);
byId("wording").hidden = !panes.some((pane) => Object.keys(pane.proofs.sentences).length);
if (proofCount) {
  openProof(0);
  result.scroller.focus();
  for (const pane of panes) new ResizeObserver(() => pane.scrollTo(pane.top)).observe(pane.scroller);
}
