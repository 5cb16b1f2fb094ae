// The blocks of a unit's pages. Each returns nothing where the unit has nothing to show.

const MOST_HISTORIES = 10, MOST_SEGMENTS = 15;

function keyFigures(unit) {
  const [total] = rowsOf("totals", unit);
  const cdr = total.cdr_this_year, outcome = !cdr ? "" : cdr < 0 ? "loss" : "release";
  const figure = (name, value, words, kind) =>
    element("div", element("dt", name), element(kind ? `dd.figure.${kind}` : "dd.figure", value), element("dd", words));
  const cdrWords = sentences(outcome && `a ${outcome}`, total.cdr_covers && `(${total.cdr_covers})`);
  const coverage = [
    total.segments_left_out && `${total.segments} of ${total.segments + total.segments_left_out} segments`,
    total.segments_ibnr_only && `IBNR only${total.segments > 1 ? " in part" : ""}: case reserves are missing`,
    total.large_claims && `with ${amount(total.large_claims)} for large claims`,
    !report.facts.isSingle && total.large_case_reserve && `before ${amount(total.large_case_reserve)} for large claims`,
    total.large_claims_without_case && "without large claims whose case reserves are unknown",
  ].filter(Boolean).join("; ");
  return element(
    "dl.figures.small",
    figure("Selected reserve", amount(total.reserve), known(total.reserve) ? coverage : "no result on this basis"),
    known(total.movement) && figure("Movement", signed(total.movement), `since ${longDate(report.facts.opening)}`),
    known(cdr) && figure("CDR this year", signed(cdr), cdrWords, outcome),
    figure(
      "Standard error",
      amount(total.se),
      known(total.se) && total.reserve > 0 && `${percent(total.se / total.reserve)} of the reserve`,
    ),
    known(total.present_value) && figure("Present value", amount(total.present_value)),
  );
}

function cdrContent(unit, model) {
  const rows = rowsOf("yearlyCdrs", unit).filter((row) => row.model === model);
  const verdict = [...rowsOf("verdicts", unit), ...rowsOf("held", unit)].find((row) => row.model === model);
  const trail = verdict?.verdict === "change" ? rowsOf("trail", unit, verdict.jump_basis) : [];
  const lenders = distinct(rows, "se_source").filter(known).map((source) => source.split("/"));
  const lender =
    lenders.length > 1 ? "the closest model" : lenders.map(([name, basis]) => `${modelName(name)} on ${basis}`)[0];
  const banded = rows.filter((row) => row.months === 12 && known(row.one_year_se));
  const when = banded.every((row) => row.se_source) ? "" : ", in some years";
  const words = sentences(
    "Up is a release.",
    banded.length > 0 && `Band: as predicted a year earlier${lender ? `${when} by ${lender}` : ""}.`,
    rows.at(-1).months < 12 && "Hatched: an unfinished year.",
    trail.length > 0 && "Trail: what to expect of a method that averages all its history.",
    distinct(rows, "segments").length > 1 && "The segments covered differ between years.",
  );
  return [
    note(words),
    cdrChart(rows, rowsOf("signRuns", unit).find((row) => row.model === model) ?? { length: 0 }, trail),
    verdict && element("p.verdict", badge(verdict.verdict), " ", verdict.sentence),
  ];
}

/** The selected reserve's results, and beside them those of the series most worth a look. */
function cdrBlocks(unit) {
  const models = distinct(rowsOf("yearlyCdrs", unit), "model"), others = models.filter((model) => model !== "selected");
  const alerted = pluck(rowsOf("verdicts", unit).filter((row) => ["bias", "change"].includes(row.verdict)), "model");
  const flagged = alerted.includes("chain_ladder") ? [] : alerted;
  const first = [
    ...pluck(rowsOf("alerts", unit), "model"), "booked", ...flagged, "chain_ladder", ...others,
  ].find((model) => others.includes(model));
  const beside = (model) => {
    const holder = element("div.block");
    const show = (name) => {
      const options = others.map((other) => [other, modelName(other)]);
      refill(holder, element("h3", "CDR by year: ", choice("Model", options, name, show)), cdrContent(unit, name));
    };
    show(model);
    return holder;
  };
  return sideBySide(
    models.includes("selected") && block("CDR by year: Selected", "", cdrContent(unit, "selected")),
    first && beside(first),
  );
}

function closeCdrBlock(unit) {
  const rows = rowsOf("closeCdrs", unit).slice(-48);
  const withinYears = new Set(rows.map((row) => row.valuation_date.slice(5, 7))).size > 1;
  return withinYears &&
    block("CDR by close", "Of the selected reserve, from each close to the next.", closeCdrChart(rows));
}

function changeBlocks(unit) {
  const [change] = rowsOf("change", unit), emergence = rowsOf("emergence", unit);
  if (!change) return null;
  const [actual, expected] = ["actual", "expected"].map((name) => amount(sum(pluck(emergence, name))));
  return sideBySide(
    block(
      "Analysis of change",
      `Since ${longDate(report.facts.opening)}. A positive step raises the reserve; the scale does not start at zero.`,
      waterfall(change),
    ),
    emergence.length > 0 &&
      block(
        "Actual against expected",
        `Claims ${report.facts.isSingle ? "paid, or without paid data reported," : report.basis} since then, by origin: ${actual} against ${expected} expected, ` +
          "on origins that were fully earned.",
        emergenceChart(emergence),
      ),
  );
}

function modelBlock(unit) {
  const rows = rowsOf("models", unit);
  if (!rows.length) return null;
  const [low, high] = report.facts.rangeNames, hasRange = rows.some((row) => known(row.low) && known(row.high));
  const columns = [
    [
      "Model",
      (row) => modelName(row.model) + (row.status === "refused" ? " (refused)" : row.status === "warning" ? " †" : ""),
      true,
    ],
    ["Reserve", (row) => amount(row.reserve)],
    ["Standard error", (row) => amount(row.se)],
    ["One-year error", (row) => amount(row.one_year_se)],
    [`${low} point`, (row) => amount(row.low)],
    [`${high} point`, (row) => amount(row.high)],
    ["Segments left out", (row) => (row.segments_left_out ? formatNumber(row.segments_left_out) : "")],
  ];
  const doubted = rows.filter((row) => row.status && row.status !== "ok");
  const reasons = distinct(doubted, "reason").map((reason) => [
    element("b", `${doubted.filter((row) => row.reason === reason).map((row) => modelName(row.model)).join(", ")}: `),
    reason,
  ]);
  const words = sentences(
    "The dot is the reserve and the bar one standard error each way.",
    hasRange && `The line runs from the ${low} to the ${high} point. ${report.facts.rangeCaveat}`,
    distinct(rows, "segments_left_out").length > 1 && "Totals that leave out different segments are not comparable.",
    doubted.some((row) => row.status === "warning") && "† has a warning.",
  );
  return block(
    "Models side by side",
    words,
    element(
      "div.models",
      table("table.compact", columns, rows, (row) => (row.model === "selected" ? ".chosen" : "")),
      rows.some((row) => known(row.reserve)) && modelChart(rows),
    ),
    remarks(reasons),
  );
}

function ultimatesBlock(unit) {
  const rows = rowsOf("development", unit);
  const histories = distinct(rows, "origin").slice(-MOST_HISTORIES - 1)
    .map((origin) => rows.filter((row) => row.origin === origin))
    .filter((history) => history.length > 1 && history[0].ultimate > 0 && distinct(history, "segments").length === 1);
  const words = "The latest origins' selected ultimates, against their first year-end estimates.";
  return histories.length > 0 && block("Ultimates by origin over time", words, ultimatesChart(histories));
}

function cashFlowBlock(unit) {
  const rows = rowsOf("cashFlows", unit);
  return rows.length > 0 && block(
    "Expected payments",
    "By the end of the period in which they fall. They add up to the selected reserve.",
    cashFlowChart(rows),
  );
}

function cashFlowTable(unit) {
  const rows = rowsOf("cashFlows", unit), first = 8;
  const added = (label, some) => ({
    label, payment: sum(pluck(some, "payment")),
    value: pluck(some, "present_value").every(known) ? sum(pluck(some, "present_value")) : null,
  });
  const shown = [
    ...rows.slice(0, first).map((row) => added(longDate(row.period_end), [row])),
    ...(rows.length > first ? [added("Later", rows.slice(first))] : []),
    added("Total", rows),
  ];
  const columns = [
    ["Period to", (row) => row.label, true],
    ["Payments", (row) => amount(row.payment)],
    ["Present value", (row) => amount(row.value)],
  ];
  return rows.length > 0 && block(
    "Payments by period", "", table("table.compact", columns, shown, (row) => (row.label === "Total" ? ".total" : "")),
  );
}

/** Those to review in rank order, then the largest. */
function segmentBlock(segments) {
  const rows = segments.map((unit) => ({
    ...rowsOf("totals", unit)[0], ...unit, alert: rowsOf("alerts", unit, null)[0],
  }));
  const rank = (row) => row.alert?.review_rank ?? Number.MAX_SAFE_INTEGER;
  rows.sort((a, b) => rank(a) - rank(b) || (b.reserve ?? 0) - (a.reserve ?? 0));
  const shown = rows.filter((row, at) => at < MOST_SEGMENTS || row.alert);
  const columns = [
    ["Segment", (row) => withProperties(element("a", row.segment), { href: `#unit-${row.unit}` }), true],
    ["Reserve", (row) => amount(row.reserve)],
    ["Movement", (row) => signed(row.movement)],
    ["CDR this year", (row) => signed(row.cdr_this_year)],
    ["Standard error", (row) => amount(row.se)],
    ["To review", (row) => row.alert && [badge(row.alert.verdict), ` rank ${row.alert.review_rank}`], true],
  ];
  const cut = shown.length < rows.length ? ` ${shown.length} of ${formatNumber(rows.length)}; the workbook has all.` : "";
  return block("Segments", `Those to review first, then the largest.${cut}`, table("table.compact", columns, shown));
}

function unitBlocks(unit) {
  return [
    keyFigures(unit), cdrBlocks(unit), closeCdrBlock(unit), changeBlocks(unit), modelBlock(unit),
    sideBySide(ultimatesBlock(unit), cashFlowBlock(unit)), originBlock(unit), sourceBlock(unit), developmentGrid(unit),
    triangleGrid(unit), linkRatioGrid(unit), exhibitBlocks(unit), calendarBlocks(unit), residualBlock(unit),
    warningBlock(unit),
  ];
}
