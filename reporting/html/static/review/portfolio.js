// The segments, in the order that they need attention.

const LISTED_AT_FIRST = 100;
const search = withProperties(element("input"), { type: "search", placeholder: "Find a segment", ariaLabel: "Find a segment" });
const placeName = ({ line, segment }) => (segment === "all" ? line : `${line} · ${segment}`);

function segmentTable(rows) {
  const link = ({ line, segment }) => withProperties(element("a", placeName({ line, segment })), { href: `#${new URLSearchParams({ line, segment })}` });
  const verdict = (row) => row.verdict && withProperties(badge(row.verdict), { title: row.sentence });
  const columns = [
    ["Segment", link, true],
    ["Basis", (row) => !report.facts.isSingle && row.basis, true],
    ["Reserve", (row) => amount(row.reserve)],
    ["Movement", (row) => signed(row.movement)],
    [`Verdict${report.facts.verdictDay ? ` at ${shortDate(report.facts.verdictDay)}` : ""}`, (row) => row.verdict && [verdict(row), row.alert_id && `\u00a0alert\u00a0${row.alert_id}`], true],
    ["Review", (row) => (row.unsaved ? element("span.badge.unsaved", "unsaved") : row.reviewed ? `Reviewed by ${row.reviewed}` : "To\u00a0review"), true],
    ["Status", (row) => row.status && row.status !== "ok" && element(`span.badge.${row.status}`, row.status), true],
    ["Why", (row) => row.reason && row.status !== "ok" && withProperties(element("span", row.reason), { title: row.reason }), true],
  ];
  return withProperties(table("table.compact", columns, rows), { id: "segments" });
}

function showPortfolio({ facts, places, rows, reserve, movement, statuses, blocked, stale, isWhole }) {
  opened = null;
  report.facts.places = places;
  document.body.dataset.valued = isWhole;
  document.title = `${facts.title} · Review`;
  refill(
    byId("bar"), element("h2", facts.title), element("p.note", [`Review at ${longDate(facts.day)}`, facts.unitsName].filter(Boolean).join(" · ")),
    reportLink(), button("Read again", readAgain, { title: "Read the data and reserving.toml again" }), button("Run the close", runClose, { className: "primary" }),
  );
  const count = (holds) => formatNumber(rows.filter(holds).length), moved = rows.filter((row) => known(row.movement));
  refill(byId("figures"), figureList([
    ["Selected reserve", isWhole ? amount(reserve) : "…", sentences(!isWhole && "valuing the segments", statuses.refused && `without ${statuses.refused} refused`, rows.some((row) => row.unsaved) && "with unsaved changes")],
    isWhole && known(movement) && ["Movement", signed(movement), `since ${longDate(facts.opening)}${moved.length < rows.length ? `, in ${moved.length} segments` : ""}`],
    ["Reviewed", `${count((row) => row.reviewed)} of ${formatNumber(rows.length)}`, `${count((row) => row.unsaved)} with unsaved changes`],
    ["Open alerts", count((row) => row.review_rank), `${count((row) => row.status === "warning")} with a warning`],
  ]));
  const holder = element("div"), wasSearching = document.activeElement === search;
  const list = (most) => {
    const found = rows.filter((row) => placeName(row).toLowerCase().includes(search.value.toLowerCase()));
    const rest = found.length > most && element("p.picker", button(`Show all ${formatNumber(found.length)}`, () => list(Infinity)));
    refill(holder, segmentTable(found.slice(0, most)), rest);
  };
  search.oninput = () => list(LISTED_AT_FIRST);
  list(LISTED_AT_FIRST);
  refill(
    byId("page"), blocked && element("p.cautions", element("b", "The close would be blocked. "), blocked),
    element("div.tabs", rows.length > 12 && search, note("Those still to review come first: refusals, the monitor's alerts, warnings, and then by the size of the movement.")), holder,
  );
  if (wasSearching) search.focus();
  showStale(stale);
}
