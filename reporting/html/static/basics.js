"use strict";
// The figures, the way numbers are written, and elements. Users' text reaches the page only as text nodes.

const report = { facts: null, tables: null, basis: null };

async function unpack() {
  const bytes = Uint8Array.from(atob(document.getElementById("payload").textContent), (letter) => letter.charCodeAt(0));
  const text = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  [report.facts, report.tables] = await new Response(text).json();
}

/** A unit's rows of a table, on one basis unless `basis` is null or the table has none. */
function rowsOf(name, unit, basis = report.basis) {
  const table = report.tables[name];
  let [low, high] = [0, table.unit.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (table.unit[middle] < unit.unit) low = middle + 1;
    else high = middle;
  }
  const rows = [];
  for (let at = low; table.unit[at] === unit.unit; at++) {
    if (basis && table.basis && table.basis[at] !== basis) continue;
    rows.push(Object.fromEntries(Object.entries(table).map(([column, values]) => [column, values[at]])));
  }
  return rows;
}

const known = (value) => value !== null && value !== undefined;
const pluck = (rows, name) => rows.map((row) => row[name]);
const distinct = (rows, name) => [...new Set(pluck(rows, name))];
const ascending = (values) => values.sort((a, b) => (a < b ? -1 : a > b ? 1 : 0));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
const sentences = (...some) => some.filter(Boolean).join(" ");
const modelName = (model) => report.facts.modelNames[model];

function lookup(rows, first, second) {
  const found = new Map(rows.map((row) => [`${row[first]} ${row[second]}`, row]));
  return (one, other) => found.get(`${one} ${other}`);
}

const formats = new Map();

/** Writes every number of the page that is not on a chart's axis. */
function formatNumber(value, places = 0, signed = false) {
  if (!known(value)) return "–";
  const key = `${places} ${signed}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay: signed ? "exceptZero" : "negative" }));
  }
  return formats.get(key).format(value).replace("-", "−");
}

const amount = (value) => formatNumber(value, report.facts.places);
const signed = (value) => formatNumber(value, report.facts.places, true);
const percent = (value, places = 1, sign = false) => (known(value) ? `${formatNumber(100 * value, places, sign)}%` : "–");
const chance = (value) => (value < 0.001 ? "p\u00a0<\u00a00.001" : `p\u00a0=\u00a0${formatNumber(value, 3)}`);
const dated = (day, parts) => new Date(day).toLocaleDateString("en-GB", { timeZone: "UTC", year: "numeric", ...parts });
const longDate = (day) => dated(day, { day: "numeric", month: "long" });
const shortDate = (day) => dated(day, { month: "short" }).replace("Sept", "Sep");

/** `name` is a tag with classes, as in "p.note". Children that are null, false or empty are left out. */
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

const byId = (id) => document.getElementById(id);
const withProperties = (node, properties) => Object.assign(node, properties);
const note = (text) => text && element("p.note", text);
const badge = (verdict) => element(`span.badge.${verdict}`, report.facts.verdictNames[verdict]);
const block = (title, text, ...content) => element("div.block", element("h3", title), note(text), content);
const remarks = (items) => items.length > 0 && element("ul.remarks", items.map((item) => element("li", item)));

function sideBySide(...blocks) {
  return blocks.some(Boolean) && element("div.row", blocks);
}

/** Each column is [heading, row => content, isText]. A column that would hold only dashes is left out. */
function table(name, columns, rows, rowClass = () => "") {
  const shown = columns.filter(([, content]) => rows.some((row) => content(row) && content(row) !== "–"));
  const cell = (tag, isText, content) => element(isText ? `${tag}.text` : tag, content);
  const line = (row) =>
    element(`tr${rowClass(row)}`, shown.map(([, content, isText]) => cell("td", isText, content(row))));
  const head = element("tr", shown.map(([heading, , isText]) => cell("th", isText, heading)));
  return element(name, element("thead", head), element("tbody", rows.map(line)));
}

function choice(label, options, chosen, onChange) {
  const items = options.map(([value, text]) => withProperties(element("option", text), { value }));
  const select = withProperties(element("select", items), { value: chosen, ariaLabel: label });
  select.addEventListener("change", () => onChange(select.value));
  return select;
}

// Work that waits until its place comes near the screen, or the page is printed.
const waiting = new Map();
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => finish(entry.target)),
  { rootMargin: "400px" },
);

function whenNeeded(node, work) {
  waiting.set(node, work);
  watcher.observe(node);
  return node;
}

function finish(node) {
  const work = waiting.get(node);
  waiting.delete(node);
  watcher.unobserve(node);
  if (work && node.isConnected) work();
}

function finishAll() {
  for (const node of waiting.keys()) finish(node);
}

function refill(container, ...content) {
  container.querySelectorAll(".js-plotly-plot").forEach((node) => Plotly.purge(node));
  container.replaceChildren(...content.flat(Infinity).filter(Boolean));
}
