// Puts the pages together, and follows the reader's choice of basis and segment.

// Laying out this many lines at once keeps links to later sections exact. Any more wait until they are near.
const LINES_AT_ONCE = 12;
const openSegments = new Map(); // by line

/** The heading of a unit's section, and a running head that names it on each printed page. */
function unitHeader(unit) {
  const title = known(unit.segment) && unit.segment !== "all" ? `${unit.line} · ${unit.segment}` : unit.line;
  const words = [`${report.facts.isSingle ? "Models on" : "From"} ${report.basis} claims`, report.facts.unitsName].filter(Boolean).join(" · ");
  const name = `unit-${unit.unit}`, head = CSS.escape(`${title} · ${words}`);
  return [
    element("header.section", element("h2", title), element("p", words)),
    element("style", `#${name} { page: ${name}; } @page ${name} { @top-right { content: "${head}"; } }`),
  ];
}

function segmentSection(unit) {
  return withProperties(element("section", unitHeader(unit), unitBlocks(unit)), { id: `unit-${unit.unit}` });
}

/** A line's pages; below those of a line with several segments, the segment that the reader has opened. */
function lineSection([line, ...segments], position) {
  const section = withProperties(element("section.line.waiting"), { id: `unit-${line.unit}` });
  const fill = () => {
    const open = openSegments.get(line.line);
    const options = [["", "Choose…"], ...segments.map((unit) => [unit.unit, unit.segment])];
    const picker = choice("Segment", options, open?.unit ?? "", (number) => number && goTo(report.facts.units[number]));
    const [figures, ...rest] = unitBlocks(line);
    const listed = segments.length > 0 && [segmentBlock(segments), element("p.picker", "Open a segment: ", picker)];
    refill(section, unitHeader(line), figures, listed, rest, open && segmentSection(open));
    section.classList.remove("waiting");
  };
  if (position < LINES_AT_ONCE) fill();
  else whenNeeded(section, fill);
  return section;
}

function unitsByLine() {
  const lines = new Map();
  for (const unit of report.facts.units.slice(1)) {
    if (!lines.has(unit.line)) lines.set(unit.line, []);
    lines.get(unit.line).push(unit);
  }
  return lines;
}

function goTo(unit) {
  const members = unitsByLine().get(unit.line);
  if (unit !== members[0]) openSegments.set(unit.line, unit);
  const old = byId(`unit-${members[0].unit}`);
  refill(old);
  old.replaceWith(lineSection(members, 0));
  byId(`unit-${unit.unit}`).scrollIntoView();
}

function showBasis(basis) {
  const [portfolio] = report.facts.units;
  report.basis = document.body.dataset.shown = basis;
  document.querySelectorAll(".switch button").forEach((button) => (button.ariaPressed = button.value === basis));
  refill(
    byId("portfolio-panels"),
    cdrBlocks(portfolio),
    closeCdrBlock(portfolio),
    changeBlocks(portfolio),
    modelBlock(portfolio),
  );
  refill(
    byId("finance-panels"), sideBySide(cashFlowBlock(portfolio), cashFlowTable(portfolio)), developmentGrid(portfolio),
  );
  refill(byId("lines"), [...unitsByLine().values()].map(lineSection));
  for (const holder of document.querySelectorAll(".pp")) {
    refill(holder, holder.closest("[data-basis]").dataset.basis === basis && ppBlock(portfolio, holder.dataset.target));
  }
}

function follow(event) {
  const number = event.target.closest("a[href^='#unit-']")?.hash.slice("#unit-".length);
  if (number) {
    event.preventDefault();
    goTo(report.facts.units[number]);
  }
}

unpack().then(() => {
  showBasis(report.facts.basis);
  document.querySelectorAll(".switch button").forEach(
    (button) => button.addEventListener("click", () => showBasis(button.value)),
  );
  document.addEventListener("click", follow);
  window.addEventListener("beforeprint", finishAll);
  document.body.dataset.ready = "true";
});
