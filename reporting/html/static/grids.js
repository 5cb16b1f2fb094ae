// Triangles, link ratios and the claims development table: tables whose shading repeats what their numbers say.

const MOST_ORIGINS = 24, MOST_AGES = 20, MOST_DATES = 10;

function heatCell(text, kind, depth, title = "") {
  const cell = withProperties(element(kind ? `td.${kind}` : "td", text), { title });
  cell.style.setProperty("--depth", Math.min(Math.abs(depth), 1).toFixed(2));
  return cell;
}

function grid(headings, rows, footer, beneath = []) {
  const line = (name, [label, ...cells]) =>
    element(name, element("th.text", label), cells.map((cell) => cell || element("td")));
  return element(
    headings.length > 13 ? "table.grid.dense" : "table.grid",
    element("thead", element("tr", element("th.text", "Origin"), headings.map((heading) => element("th", heading)))),
    element("tbody", rows.map((row) => line("tr", row)), footer && line("tr.total", footer)),
    beneath.length > 0 && element("tbody.beneath", beneath.map((row) => line(row[0] === "Selected" ? "tr.chosen" : "tr", row))),
  );
}

/** Amounts short enough for so many columns, and the words that say so. */
function fitting(values, columns) {
  const room = Math.floor(880 / columns / (columns > 13 ? 5.7 : 6.7));
  const scales = [[1, ""], [1e3, "thousands"], [1e6, "millions"], [1e9, "billions"]];
  const [divisor, name] = scales.find(([by]) => formatNumber(largest(values) / by).length <= room) ?? scales.at(-1);
  const spare = room - formatNumber(largest(values) / divisor).length - 1;
  const places = Math.max(Math.min(spare, name ? (largest(values) / divisor < 1000 ? 2 : 0) : report.facts.places), 0);
  return {
    write: (value) => formatNumber(known(value) ? value / divisor : null, places),
    words: name && ` Divided by ${formatNumber(divisor)} to fit.`,
  };
}

/** The latest origins at their earliest ages: all of them, unless the triangle is too large for a page. */
function frameOf(cells) {
  const origins = distinct(cells, "origin").slice(-MOST_ORIGINS);
  const ages = ascending(distinct(cells.filter((cell) => cell.origin >= origins[0]), "age")).slice(0, MOST_AGES);
  const shown = cells.filter((cell) => cell.origin >= origins[0] && cell.age <= ages.at(-1));
  const cut = shown.length < cells.length
    ? ` The latest ${origins.length} origins at ${ages.length} ages; the workbook has every cell.`
    : "";
  return { origins, ages, shown, cut, at: lookup(cells, "origin", "age") };
}

function triangleGrid(unit) {
  const cells = rowsOf("triangles", unit);
  if (!cells.length) return null;
  const { origins, ages, shown, cut, at } = frameOf(cells);
  const { write, words } = fitting(pluck(shown, "amount"), ages.length);
  const top = largest(pluck(shown, "amount")) || 1;
  const cell = (found) => found && heatCell(write(found.amount), "shade", found.amount / top, amount(found.amount));
  return block(
    `Cumulative ${report.basis} claims`,
    `By age in months; darker is larger, and an empty cell is unknown or in the future.${words}${cut}`,
    grid(
      ages.map((age) => String(shown.find((found) => found.age === age).age_months)),
      origins.map((origin) => [origin, ...ages.map((age) => cell(at(origin, age)))]),
    ),
  );
}

const exhibitNamed = (name) => report.facts.exhibits.find((exhibit) => exhibit.name === name);

/** The exhibits of a segment but for its link ratios, which have a grid of their own. */
function exhibitBlocks(unit) {
  const limits = { origins: MOST_ORIGINS + 1, columns: MOST_AGES };
  const blocks = report.facts.exhibits.filter((exhibit) => exhibit.name !== "link_ratios")
    .map((exhibit) => exhibitBlock(exhibit, rowsOf(`exhibit ${exhibit.name}`, unit), limits));
  return blocks.some(Boolean) ? blocks : known(unit.segment) && note(report.facts.exhibitCaveat);
}

function linkRatioGrid(unit) {
  const { origins, ages, shown, cut, at } = frameOf(rowsOf("triangles", unit));
  const stored = lookup(rowsOf("linkRatios", unit), "origin", "age");
  const beneath = report.tables["exhibit link_ratios"] ? rowsOf("exhibit link_ratios", unit) : [];
  // The stored ratio is the one that was fitted, net of any inflation index. A sum of segments has none.
  const ratio = (origin, age) =>
    stored(origin, age)?.link_ratio ??
    (at(origin, age)?.amount && at(origin, age + 1) ? at(origin, age + 1).amount / at(origin, age).amount : null);
  const write = (value) => formatNumber(value, Math.abs(value) < 100 ? 3 : 0);
  const steps = ages.filter((age) => origins.some((origin) => known(ratio(origin, age))));
  if (!steps.length) return null;
  const columns = steps.map((age) => ({ age, shade: shading(origins.map((origin) => ratio(origin, age)), write) }));
  const months = (age) => shown.find((found) => found.age === age).age_months;
  const headings = steps.map((age) => `${months(age)}-${months(age) + report.facts.periodMonths}`);
  if (beneath.length) headings.push("Tail");
  const cell = (origin, { age, shade }) => {
    const value = ratio(origin, age), use = stored(origin, age);
    if (!known(value)) return null;
    if (use && !use.used) return heatCell(write(value), "excluded", 0, use.reason ?? "");
    return heatCell(write(value), shade(value).kind, shade(value).depth);
  };
  return block(
    "Link ratios",
    `From each age to the next, in months: orange above the median, blue below it, ` +
      `struck through if not used.${cut} ${beneath.length ? exhibitNamed("link_ratios").note : ""}`,
    grid(
      headings,
      origins.map((origin) => [
        origin, ...columns.map((column) => cell(origin, column)),
      ]).filter((row) => row.slice(1).some(Boolean)),
      null,
      beneath.map((row) => [row.origin, ...headings.map((name) => known(row[name]) && element("td", write(row[name])))]),
    ),
  );
}

function developmentGrid(unit) {
  const rows = rowsOf("development", unit);
  const dates = ascending(distinct(rows, "valuation_date")).slice(-MOST_DATES);
  if (dates.length < 2) return null;
  const every = distinct(rows, "origin"), origins = every.slice(-MOST_ORIGINS);
  const at = lookup(rows, "origin", "valuation_date");
  const latest = rows.filter((row) => row.valuation_date === report.facts.day);
  const { write, words } = fitting([...pluck(rows, "ultimate"), sum(pluck(latest, "reserve"))], dates.length + 2);
  const cell = (origin, day, position) => {
    const now = at(origin, day), before = at(origin, dates[position - 1]);
    const change = now && before?.ultimate > 0 ? now.ultimate / before.ultimate - 1 : 0;
    return now && heatCell(
      write(now.ultimate),
      Math.abs(change) < 0.001 ? "" : change > 0 ? "down" : "up",
      change / 0.1,
      percent(change, 1, true),
    );
  };
  const closing = (origin) => ["paid", "reserve"].map(
    (name) => element("td", write(at(origin, report.facts.day)?.[name])),
  );
  const varies = every.some((origin) => distinct(rows.filter((row) => row.origin === origin), "segments").length > 1);
  return block(
    "Claims development",
    "The selected ultimate as estimated at each date: orange where it rose, blue where it fell." + words +
      (varies ? " The segments valued differ between dates, which moves these sums too." : "") +
      (origins.length < every.length ? ` The latest ${origins.length} origins; the total covers all.` : ""),
    grid(
      [...dates.map(shortDate), "Paid to date", "Reserve"],
      origins.map((origin) => [
        origin, ...dates.map((day, position) => cell(origin, day, position)), ...closing(origin),
      ]),
      latest.length > 0 && [
        "Total", ...dates.map(() => null), null, element("td", write(sum(pluck(latest, "reserve")))),
      ],
    ),
  );
}
