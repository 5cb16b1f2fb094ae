// A table whose cells can be clicked, typed in and reached by keyboard, and the reading of what is typed.

class Typo extends Error {}

/** Reads a number. Where it could mean two things, it asks rather than guesses. */
function numberFrom(text, { isAmount = false, percentAbove = null } = {}) {
  let plain = text.trim().replace("−", "-");
  const hasSign = percentAbove !== null && plain.endsWith("%");
  if (hasSign) plain = plain.slice(0, -1).trim();
  if (isAmount && /^-?\d{1,3}(,\d{3})+(\.\d+)?$/.test(plain)) plain = plain.replaceAll(",", "");
  if (!/^[-+]?(\d+\.?\d*|\.\d+)$/.test(plain)) throw new Typo(`"${text}" is not a number. Write decimals with a point.`);
  const value = Number(plain);
  if (percentAbove === null) return value;
  if (!hasSign && value !== 0 && Math.abs(value) <= percentAbove) {
    throw new Typo(`This is a percentage. Write ${Number((100 * value).toPrecision(10))}%, or ${plain}% if you mean that.`);
  }
  return Number((value / 100).toPrecision(12));
}

/** Turns typed text into a change: `make` gets the number, or null for nothing. */
function typed(make, reading) {
  return (text) => {
    try {
      make(text.trim() ? numberFrom(text, reading) : null);
    } catch (fault) {
      if (!(fault instanceof Typo)) throw fault;
      notify(fault.message);
    }
  };
}

const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/**
 * A row is { kind, cells }, and a cell { text, kind, title, depth, act, type, value, keys }. `act` is called on a click,
 * `type` with what was typed, and `keys` by letter. Showing rows again changes only what differs, so the focus stays.
 */
class LiveGrid {
  constructor(name, label) {
    this.table = withProperties(element(`table.live.${name}`), { role: "grid", ariaLabel: label });
    this.node = element("div.scroller", this.table);
    this.rows = [];
    this.table.addEventListener("click", (event) => this.onClick(event));
    this.table.addEventListener("keydown", (event) => this.onKey(event));
    this.table.addEventListener("focusin", (event) => this.makeEntry(event.target.closest("td")));
  }

  show(rows) {
    const before = this.rows, isAlike = (row, at) => row.cells.length === before[at].cells.length;
    const keeps = rows.length === before.length && rows.every(isAlike);
    const focused = this.table.contains(document.activeElement) && document.activeElement.closest("td");
    const place = focused && [focused.parentNode.rowIndex, focused.cellIndex];
    if (!keeps) this.table.replaceChildren(...rows.map((row) => element("tr", row.cells.map(() => element("td")))));
    this.rows = rows;
    Array.from(this.table.rows).forEach((line, at) => {
      if (line.className !== (rows[at].kind ?? "")) line.className = rows[at].kind ?? "";
      Array.from(line.cells).forEach((node, column) => paint(node, rows[at].cells[column] || {}, keeps ? before[at].cells[column] || {} : {}));
    });
    if (keeps) return;
    this.makeEntry(this.table.querySelector("td.acts, td.types"));
    if (place) this.moveTo(...place);
  }

  specOf(node) {
    return (node && this.rows[node.parentNode.rowIndex].cells[node.cellIndex]) || {};
  }

  /** Tab enters the grid at one cell: the last that had the focus. */
  makeEntry(node) {
    if (this.entry) this.entry.tabIndex = -1;
    if ((this.entry = node)) node.tabIndex = 0;
  }

  moveTo(row, column) {
    const node = this.table.rows[row]?.cells[column];
    if (!node) return;
    this.makeEntry(node);
    node.focus();
  }

  onClick(event) {
    const node = event.target.closest("td"), spec = this.specOf(node);
    if (!node || event.target.tagName === "INPUT") return;
    this.moveTo(node.parentNode.rowIndex, node.cellIndex);
    if (event.shiftKey && spec.keys?.d) spec.keys.d();
    else if (spec.act) spec.act();
    else if (spec.type) this.edit(node, String(spec.value ?? ""), true);
  }

  onKey(event) {
    const node = event.target, { key } = event;
    if (node.tagName !== "TD" || event.ctrlKey || event.metaKey || event.altKey) return;
    const spec = this.specOf(node), row = node.parentNode.rowIndex;
    if (MOVES[key]) this.moveTo(row + MOVES[key][0], node.cellIndex + MOVES[key][1]);
    else if (key === "Home" || key === "End") this.moveTo(row, key === "Home" ? 0 : node.parentNode.cells.length - 1);
    else if (["Enter", " ", "F2"].includes(key)) node.click();
    else if (["Delete", "Backspace"].includes(key)) spec.type?.("");
    else if (spec.type && /^[-\d.]$/.test(key)) this.edit(node, key, false);
    else if (spec.keys?.[key]) spec.keys[key]();
    else return;
    event.preventDefault();
  }

  edit(node, text, isAsItWas) {
    const input = withProperties(element("input"), { value: text, inputMode: "decimal", ariaLabel: node.title || "Value" });
    const { type } = this.specOf(node);
    let isOpen = true;
    const end = (takes, move) => {
      if (!isOpen) return;
      isOpen = false;
      if (move) this.moveTo(node.parentNode.rowIndex + move[0], node.cellIndex + move[1]);
      if (move && document.activeElement === input) node.focus();
      input.remove();
      if (takes && !(isAsItWas && input.value === text)) type(input.value);
    };
    input.addEventListener("blur", () => end(true));
    input.addEventListener("keydown", (event) => {
      const moves = { Enter: [0, 0], Escape: [0, 0], Tab: [0, event.shiftKey ? -1 : 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
      if (!moves[event.key]) return;
      event.preventDefault();
      end(event.key !== "Escape", moves[event.key]);
    });
    node.append(input);
    input.focus();
    if (isAsItWas) input.select();
  }
}

function paint(node, spec, was) {
  const classes = (cell) => sentences(cell.kind, cell.act && "acts", cell.type && "types");
  if (spec.text !== was.text) (node.firstChild?.nodeType === Node.TEXT_NODE ? node.firstChild : node.insertBefore(new Text(), node.firstChild)).data = spec.text ?? "";
  if (classes(spec) !== classes(was)) node.className = classes(spec);
  if (spec.title !== was.title) node.title = spec.title ?? "";
  if (spec.depth !== was.depth) node.style.setProperty("--depth", spec.depth ?? 0);
}

const button = (text, act, properties = {}) => withProperties(element("button", text), { onclick: act, type: "button", ...properties });

/** A labelled input that keeps showing the value in force, unless it is being typed in. */
function field(label, type, title = "") {
  const input = withProperties(element("input"), { inputMode: "decimal", title });
  input.addEventListener("input", () => (input.dataset.typing = "yes"));
  input.addEventListener("change", () => {
    delete input.dataset.typing;
    type(input.value);
  });
  return { node: element("label", label, input), show: (text) => input.dataset.typing || (input.value = text ?? "") };
}

const asPercent = (value) => (known(value) ? `${Number((100 * value).toPrecision(10))}%` : "");
