// A segment's selection by origin, and the estimates that the default weighs.

const SOURCES = { paid: "paid", reported: "reported", premium: "premium", case: "case reserves" };

const amountColumns = (...pairs) => pairs.map(([heading, name]) => [heading, (row) => amount(row[name])]);

function originBlock(unit) {
  const { isSingle } = report.facts;
  const every = rowsOf("origins", unit).filter((row) => isSingle || known(row.latest));
  const rows = every.slice(-MOST_ORIGINS);
  if (!rows.length) return null;
  const total = { ...rowsOf("totals", unit)[0], origin: "Total" };
  const figures = isSingle
    ? [
      ...amountColumns(
        ["Premium", "premium"], ["Paid", "paid"], ["Case reserves", "case_reserve"], ["IBNR", "ibnr"],
        ["Ultimate", "ultimate"],
      ),
      ["Loss ratio", (row) => percent(row.loss_ratio)],
      ...amountColumns(["Reserve", "reserve"], ["Of which tail", "tail"]),
    ]
    : [
      ...amountColumns([`${report.basis === "paid" ? "Paid" : "Reported"} to date`, "latest"]),
      ["Developed", (row) => (row === total ? "" : percent(row.developed, 0))],
      ...amountColumns(["Ultimate", "ultimate"], ["Reserve", "reserve"], ["IBNR", "ibnr"]),
    ];
  const earned = (row) => ((row.earned_share ?? 1) < 1 ? ` (${percent(row.earned_share, 0)} earned)` : "");
  const columns = [
    ["Origin", (row) => row.origin + earned(row) + (row.past_last_age && row !== total ? " ‡" : ""), true],
    ...figures,
    ...amountColumns(["Standard error", "se"]),
    ["Rests on", (row) => row.method, true],
  ];
  const words = sentences(
    !isSingle && "Developed is by the plain chain-ladder pattern, before any exclusion or tail.",
    total.past_last_age && "‡ As it stood at the last age in the data: what it has paid since is still in its reserve.",
    rows.length < every.length && `The latest ${rows.length} origins; the total covers all, and the workbook lists them.`,
  );
  return block(
    "The selection by origin",
    words,
    table("table.compact", columns, [...rows, total], (row) => (row === total ? ".total" : "")),
  );
}

function sourceBlock(unit) {
  const rows = rowsOf("sources", unit).slice(-MOST_ORIGINS);
  const columns = [
    ["Origin", (row) => row.origin, true],
    ...Object.entries(SOURCES).flatMap(([name, words]) => [
      ...amountColumns([`From ${words}`, `from_${name}`]),
      ["Weight", (row) => (known(row[`from_${name}`]) ? percent(row[`${name}_weight`], 0) : "–")],
    ]),
    ...amountColumns(["Default ultimate", "ultimate"]),
  ];
  return rows.length > 0 && block(
    "How the default is made",
    "Four estimates of each ultimate, before large claims, times their weights. Paid and reported are grossed up by " +
      "their patterns and tails. Premium is taken at the prior, or else at the loss ratio of the origins about it. " +
      "Case reserves get the usual development, and count as far as the reported pattern is in doubt.",
    table("table.compact", columns, rows),
  );
}
