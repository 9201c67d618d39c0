const LISTED_PROOFS = 1000;
const LISTED_PARTNERS = 12;
const TITLES = {
  step: "Fact",
  database: "Database",
  checked: "Checked",
  trusted: "Trusted",
  ranged: "Ranged over",
  holds: "Holds",
  fails: "Fails",
  fault: "Wrong",
};

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const panes = [...document.querySelectorAll(".pane")].map(
  (section, side) => new Pane(section, new Proofs(data.sides[side], data.kinds), `side${side}`, { point, offer }),
);
const result = panes.at(-1);
// Rows that are no proofs stand together on one page.
const proofCount = Math.min(result.proofs.roots.length, data.areProofs ? Infinity : 1);
const partners = data.origins && [partnersFrom(data.origins.pairs, 1), partnersFrom(data.origins.pairs, 0)];
const boxes = [...document.querySelectorAll("#bar input[type=checkbox]")];

let proof = 0;
let active = result;
let matches = [];
let currentMatch = -1;

function openPanes() {
  return panes.filter((pane) => !pane.section.hidden);
}

function rootsOf(pane, index) {
  return data.areProofs ? [pane.proofs.roots[index]] : pane.proofs.roots;
}

function button(text, action) {
  const made = element("button", "", text);
  made.addEventListener("click", action);
  return made;
}

// Pointing

function otherThan(pane) {
  return panes.find((other) => other !== pane) ?? pane;
}

/** The other side's nodes that this row came from or went into, in reading order. */
function partnersOf(pane, row) {
  const { home } = otherThan(pane).outline;
  const nodes = (!row.run && partners?.[panes.indexOf(pane)].get(row.node)) || [];
  return nodes.filter((node) => home.has(node)).sort((a, b) => home.get(a).order - home.get(b).order);
}

/** `row` is null when the mouse leaves, and then the cursor counts again. */
function point(pane, row, firmly) {
  if (firmly) active = pane;
  const returning = row === null;
  if (returning) [pane, row] = [active, active.cursor];
  const related = partnersOf(pane, row);
  pane.light([]);
  if (panes.length > 1) otherThan(pane).light(related, { scroll: !returning, unfold: firmly });
  describe(pane, row, related);
}

function describe(pane, row, related) {
  const { proofs } = pane;
  const { node } = row;
  const { name, place, text } = proofs.ruleOf(node);
  const nulls = rowOf(proofs.args, node).filter((value) => proofs.origins[value]);
  const entries = [
    [TITLES[proofs.kind(node)], proofs.fact(node)],
    [pane === result ? "Came from" : "Went into", ...linksTo(pane, row, related)],
    ["In full", proofs.fullFact(node) === proofs.fact(node) ? "" : proofs.fullFact(node)],
    ["Note", [proofs.remarks[node], proofs.captions[node]].filter(Boolean).join("\n")],
    ["Says", proofs.sentences[node]],
    ["Values", proofs.bindingsOf(node)],
    text ? [place || "Rule", place || !name ? text : `${name}: ${text}`] : [name ? "Rule" : "Place", name || place],
    ...[...new Set(nulls)].map((value) => [proofs.value(value), proofs.origins[value]]),
  ].filter(([, content]) => content);
  byId("details").replaceChildren(
    ...(row.run ? [["Folded", `${row.run.words}. Enter or a click shows them.`]] : entries).flatMap(([title, ...content]) => {
      const description = element("dd");
      description.append(...content);
      return [element("dt", "", title), description];
    }),
  );
}

function linksTo(pane, row, related) {
  const other = otherThan(pane);
  const links = related.slice(0, LISTED_PARTNERS).map((node) => button(other.proofs.fact(node), () => crossTo(other, node)));
  if (related.length > links.length) links.push(`and ${related.length - links.length} more `);
  const unseen = data.origins?.unseen[panes.indexOf(pane)][row.node];
  if (unseen) links.push(`${counted(unseen, "node")} left out by ${data.origins.flags}`);
  return links;
}

function crossTo(pane, node) {
  if (pane.section.hidden) byId("show-before").click();
  pane.scroller.focus();
  pane.goTo(node);
}

function crossOver() {
  const other = otherThan(active);
  crossTo(other, partnersOf(active, active.cursor)[0] ?? other.cursor.node);
}

// Showing less

/** The menu for a value or a predicate that was clicked. */
function offer(pane, row, target) {
  const { proofs } = pane;
  const argument = target.dataset.argument;
  const value = rowOf(proofs.args, row.node)[argument];
  const copy = (text) => () => copyText(text.replaceAll("\u200e", ""));
  const flip = (id) => () => byId(id).click();
  const items = [["Find it", () => ((byId("search").value = target.textContent), search())]];
  if (argument === undefined) {
    items.unshift([`${proofs.isHidden(row.node) ? "Show" : "Hide"} the proofs of ${target.textContent}`, () => toggleHiding(pane)]);
  } else {
    if (proofs.ruleOf(row.node).links) items.unshift(["Follow it to where it comes from", () => follow(pane, +argument)]);
    if (proofs.labels[value]) items.push([choices.labels ? "Show no labels" : "Show labels", flip("show-labels")]);
    if (proofs.hex[value]) items.push([choices.hex ? "Show in decimal" : "Show in hexadecimal", flip("show-hex")]);
    if (proofs.short && proofs.short.constants[value] !== proofs.full.constants[value]) {
      items.push([choices.full ? "Show short names" : "Show full names", flip("full-names")]);
    }
    items.push(["Copy the value", copy(proofs.full.constants[value])]);
  }
  items.push(["Copy the fact", copy(proofs.fullFact(row.node))]);
  const menu = byId("menu");
  const choose = (action) => () => (closeMenu(), action());
  menu.replaceChildren(...items.map(([text, action]) => button(text, choose(action))));
  menu.hidden = false;
  const { left, top, bottom } = target.getBoundingClientRect();
  menu.style.left = `${Math.max(0, Math.min(left, innerWidth - menu.offsetWidth - 8))}px`;
  menu.style.top = `${bottom + menu.offsetHeight < innerHeight ? bottom : Math.max(0, top - menu.offsetHeight)}px`;
}

function closeMenu() {
  if (byId("menu").contains(document.activeElement)) active.scroller.focus();
  byId("menu").hidden = true;
}

/** Unlike `navigator.clipboard`, this works wherever the page is served from. */
function copyText(text) {
  const put = (event) => (event.clipboardData.setData("text/plain", text), event.preventDefault());
  document.addEventListener("copy", put, { once: true });
  document.execCommand("copy");
  document.removeEventListener("copy", put);
}

function follow(pane, argument) {
  const { outline, cursor, proofs } = pane;
  if (cursor.run || !proofs.ruleOf(cursor.node).links || argument >= rowOf(proofs.args, cursor.node).length) return;
  pane.change(() => {
    outline.setFolded(cursor.node, false);
    outline.narrow({ path: outline.pathTo(cursor.node), node: cursor.node, argument });
  });
  narrowed();
}

function stopFollowing() {
  for (const pane of panes) if (pane.outline.following) pane.update((outline) => outline.narrow(null));
  narrowed();
}

/** Folds every fact with the cursor's predicate, on both sides and in all proofs; or unfolds them again. */
function toggleHiding(pane) {
  const predicate = pane.proofs.predicate(pane.cursor.node);
  if (predicate !== undefined) setHidden([predicate], !choices.hidden.has(predicate));
}

function setHidden(predicates, isHidden) {
  for (const predicate of predicates) choices.hidden[isHidden ? "add" : "delete"](predicate);
  for (const pane of panes) {
    pane.update(({ toggled }) => {
      for (const node of toggled) if (predicates.includes(pane.proofs.predicate(node))) toggled.delete(node);
    });
  }
  narrowed();
}

function unfoldAll(pane) {
  setHidden([...choices.hidden], false);
  pane.change((outline) => outline.foldAll(false));
}

/** Says what the reader has left out, each with a button that brings it back. */
function narrowed() {
  const chips = [...choices.hidden].map((predicate) => {
    const { proofs } = panes.findLast((pane) => Object.values(pane.proofs.predicates).includes(predicate));
    const node = proofs.form.findIndex((form) => proofs.predicates[form] === predicate);
    return button(`Proofs of ${proofs.predicateText(node)} are hidden ✕`, () => setHidden([predicate], false));
  });
  for (const { outline, proofs } of panes.filter((pane) => pane.outline.following)) {
    const value = proofs.value(rowOf(proofs.args, outline.following.node)[outline.following.argument]);
    const rest = new Outline(proofs, outline.roots, false).home.size - outline.home.size;
    chips.push(button(`Following ${value} leaves out ${counted(rest, "node")} ✕`, stopFollowing));
  }
  byId("narrowed").replaceChildren(...chips);
  listMatches();
  active.bringIntoView(active.cursor);
  point(active, active.cursor, false);
}

// Picking a proof

function openProof(index) {
  proof = Math.max(0, Math.min(Math.trunc(index) || 0, proofCount - 1));
  for (const pane of panes) pane.open(rootsOf(pane, proof), byId("fold-runs").checked);
  listProofs();
  narrowed();
}

/** A browser stalls on a very long menu, so it lists the proofs near this one. */
function listProofs() {
  const first = Math.max(0, Math.min(proof - LISTED_PROOFS / 2, proofCount - LISTED_PROOFS));
  const roots = result.proofs.roots.slice(first, first + LISTED_PROOFS);
  byId("proof").replaceChildren(...roots.map((root, at) => new Option(result.proofs.fact(root), first + at)));
  byId("proof").value = byId("proof-number").value = proof;
}

/** The next wrong step after the cursor, in any proof. */
function nextFault() {
  const { proofs } = result;
  const faults = proofs.form.map((_, node) => node).filter((node) => proofs.kind(node) === "fault");
  const fault = faults.find((node) => node > result.cursor.node) ?? faults[0];
  if (fault === undefined) return;
  const holds = new Uint8Array(proofs.count);
  for (let node = fault; node < proofs.count; node++) holds[node] = node === fault || proofs.childrenOf(node).some((it) => holds[it]);
  if (!result.outline.home.has(fault)) openProof(proofs.roots.findIndex((root) => holds[root]));
  crossTo(result, fault);
}

// Searching

function search() {
  for (const pane of panes) pane.proofs.search(byId("search").value);
  listMatches();
  for (const pane of panes) pane.mark();
  if (matches.length) nextMatch(1);
}

function listMatches() {
  matches = openPanes()
    .reverse()
    .flatMap((pane) => [...pane.outline.home.keys()].filter((node) => pane.proofs.matches?.[node]).map((node) => [pane, node]));
  currentMatch = -1;
  countMatches();
}

function hasMatch(index) {
  return index === proof ? matches.length > 0 : openPanes().some(({ proofs }) => proofs.holdsMatch?.[proofs.roots[index]]);
}

function countMatches() {
  const here = currentMatch < 0 ? counted(matches.length, "match", "matches") : `${currentMatch + 1} of ${matches.length}`;
  let others = 0;
  for (let index = 0; index < proofCount; index++) others += index !== proof && hasMatch(index);
  const elsewhere = others ? `, and in ${counted(others, "other proof")}` : "";
  byId("found").textContent = byId("found").title = byId("search").value.trim() ? here + elsewhere : "";
  byId("next").disabled = byId("previous").disabled = !matches.length && !others;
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
  const [pane, node] = matches[currentMatch];
  if (document.activeElement === byId("search")) pane.goTo(node);
  else crossTo(pane, node);
  countMatches();
}

// Keeping the place over a reload, and over Back

const PLACE_KEY = `msoc ${byId("data").dataset.fingerprint}`;

function remember() {
  const sides = panes.map((pane) => {
    const { toggled, openRuns, following } = pane.outline;
    const cursor = pane.outline.placeOf(pane.cursor);
    return { toggled: [...toggled], openRuns: [...openRuns], following, cursor, top: pane.top() };
  });
  const ticks = boxes.map((box) => box.checked);
  const place = { proof, query: byId("search").value, ticks, hidden: [...choices.hidden], active: panes.indexOf(active), sides };
  try {
    sessionStorage.setItem(PLACE_KEY, JSON.stringify(place));
  } catch {} // a page may have no storage, and then starts afresh
}

function remembered() {
  try {
    return JSON.parse(sessionStorage.getItem(PLACE_KEY));
  } catch {
    return null;
  }
}

function start(place) {
  boxes.forEach((box, at) => (box.checked = place?.ticks[at] ?? box.defaultChecked));
  byId("search").value = place?.query ?? "";
  choices.hidden = new Set(place?.hidden);
  readBoxes();
  for (const pane of panes) pane.proofs.search(byId("search").value);
  openProof(place?.proof);
  place?.sides.forEach(({ toggled, openRuns, following, cursor }, side) => {
    const pane = panes[side];
    Object.assign(pane.outline, { toggled: new Set(toggled), openRuns: new Set(openRuns) }).narrow(following);
    pane.cursor = pane.outline.rowAt(cursor);
    pane.draw(pane.cursor.index, 0);
  });
  active = panes[place?.active] ?? result;
  narrowed();
  active.scroller.focus({ preventScroll: true });
  place?.sides.forEach(({ top }, side) => panes[side].draw(...top));
}

// Controls

function readBoxes() {
  Object.assign(choices, { full: byId("full-names").checked, labels: byId("show-labels").checked, hex: byId("show-hex").checked });
  if (panes.length > 1) panes[0].section.hidden = !byId("show-before").checked;
  if (active.section.hidden) active = result;
}

function boxChanged() {
  readBoxes();
  for (const pane of panes) pane.update((outline) => (outline.foldsRuns = byId("fold-runs").checked));
  listProofs();
  narrowed();
}

const KEYS = {
  "/": () => (byId("search").focus(), byId("search").select()),
  n: () => nextMatch(1),
  N: () => nextMatch(-1),
  "[": () => openProof(proof - 1),
  "]": () => openProof(proof + 1),
  "+": () => unfoldAll(active),
  Escape: stopFollowing,
  h: () => toggleHiding(active),
  c: () => copyText(active.proofs.fullFact(active.cursor.node).replaceAll("\u200e", "")),
  o: crossOver,
  x: nextFault,
  i: () => byId("show-before").click(),
  w: () => byId("wrap").click(),
  b: () => byId("show-bindings").click(),
  r: () => byId("rules")?.showModal(),
  "?": () => byId("keys").showModal(),
  ...Object.fromEntries([..."123456789"].map((digit) => [digit, () => follow(active, digit - 1)])),
};

function press(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  const isPressingControl = event.target.matches("button, input") && ["Enter", " "].includes(event.key);
  const isShortcut = event.metaKey || event.ctrlKey !== event.altKey; // Ctrl+Alt is AltGr, which types [ and ]
  const action = active.keys[event.key] ?? KEYS[event.key];
  if (isTyping || isPressingControl || isShortcut || !action || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  const hadMenu = !byId("menu").hidden;
  closeMenu();
  if (hadMenu && event.key === "Escape") return;
  for (const pane of panes) pane.pointer = null;
  active.scroller.focus();
  action();
}

function listen() {
  const on = (id, type, action) => byId(id)?.addEventListener(type, action);
  document.addEventListener("keydown", press);
  document.addEventListener("pointerdown", (event) => byId("menu").contains(event.target) || closeMenu());
  document.addEventListener("wheel", closeMenu, { passive: true });
  // After a click with the mouse, Enter and Space are for the rows again.
  document.addEventListener("click", (event) => {
    const isControl = event.target.matches("button, input[type=checkbox]") && !event.target.closest("dialog");
    if (isControl && event.detail && !document.querySelector("dialog[open]")) active.scroller.focus();
  });
  for (const dialog of document.querySelectorAll("dialog")) dialog.addEventListener("close", () => active.scroller.focus());

  on("search", "input", search);
  on("search", "keydown", (event) => {
    if (event.key === "Enter") nextMatch(event.shiftKey ? -1 : 1);
    else if (event.key === "Escape") active.scroller.focus();
    else return;
    event.preventDefault();
  });
  on("next", "click", KEYS.n);
  on("previous", "click", KEYS.N);
  for (const id of ["proof", "proof-number"]) on(id, "change", (event) => openProof(Number(event.target.value)));
  for (const box of boxes) box.addEventListener("change", boxChanged);
  on("to-fault", "click", nextFault);
  on("show-rules", "click", KEYS.r);
  on("show-keys", "click", KEYS["?"]);
  for (const pane of panes) {
    const click = (name, action) => pane.section.querySelector(name)?.addEventListener("click", action);
    click(".fold-all", () => pane.keys["-"]());
    click(".unfold-all", () => unfoldAll(pane));
    click(".close", KEYS.i);
    new ResizeObserver(() => {
      if (!pane.isPrinting && !pane.section.hidden && pane.levels !== pane.levelsThatFit()) pane.redraw();
    }).observe(pane.scroller);
    addEventListener("beforeprint", () => pane.setPrinting(true));
    addEventListener("afterprint", () => pane.setPrinting(false));
  }
  addEventListener("pagehide", remember);
}

const has = (name) => panes.some(({ proofs }) => Object.keys(proofs[name] ?? {}).length);
const offered = { "full-names": has("short"), "show-labels": has("labels"), "show-hex": has("hex") };
Object.assign(offered, { "show-sentences": has("sentences"), "fold-runs": has("runs"), "show-before": panes.length > 1 });
offered["show-bindings"] = panes.some(({ proofs }) => proofs.bindings.items.length);
for (const [id, isOffered] of Object.entries(offered)) byId(id).parentElement.hidden = !isOffered;
byId("to-fault").hidden = !result.proofs.kindOf.includes(data.kinds.indexOf("fault"));
byId("picker").hidden = proofCount < 2;
byId("proof-number").max = proofCount - 1;
byId("proof-count").textContent = `of 0–${(proofCount - 1).toLocaleString("en")}`;
if (proofCount) {
  start(remembered());
  listen();
}
