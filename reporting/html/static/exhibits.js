// The exhibits, as the report and the review page show them. Each is a table of rows under headings.

/** Enough decimals for the table's typical amount to show four digits. */
function placesFor(values) {
  const size = sum(values.map(Math.abs)) / values.length;
  return size ? Math.min(Math.max(3 - Math.floor(Math.log10(size)), 0), 6) : 0;
}

function exhibitWriter(exhibit, rows) {
  const kindOf = (heading) => exhibit.kinds[heading];
  const amounts = Object.keys(exhibit.kinds).filter((heading) => kindOf(heading) === "amount");
  const places = placesFor(amounts.flatMap((heading) => pluck(rows, heading)).filter(known));
  const writers = { percent, ratio: (value) => formatNumber(value, 3), amount: (value) => formatNumber(value, places) };
  return (row, heading) => (known(row[heading]) ? writers[kindOf(heading)](row[heading]) : "");
}

/** The latest origins under the headings that they have, in several tables if they are too many for one. */
function exhibitTables(exhibit, every, { origins = Infinity, columns = Infinity, across = 10 } = {}) {
  const rows = every.slice(-origins), write = exhibitWriter(exhibit, rows);
  const headings = exhibit.headings.filter((heading) => rows.some((row) => known(row[heading]))).slice(0, columns);
  const width = Math.ceil(headings.length / Math.ceil(headings.length / across));
  const tables = [];
  for (let first = 0; first < headings.length; first += width) {
    const shown = headings.slice(first, first + width).map((heading) => [heading, (row) => write(row, heading)]);
    const rowClass = (row) => (row.origin === "Total" ? ".total" : "");
    const name = width > 13 ? "table.compact.exhibit.dense" : "table.compact.exhibit";
    tables.push(table(name, [["Origin", (row) => row.origin, true], ...shown], rows, rowClass));
  }
  return tables;
}

function exhibitBlock(exhibit, rows, limits) {
  const isTriangle = /^\d+$/.test(exhibit.headings[0]);
  const tables = exhibitTables(exhibit, rows, isTriangle ? { ...limits, across: Infinity } : { origins: limits?.origins });
  const cut = rows.length > limits?.origins && "The latest origins; the workbook has all.";
  const title = rows[0]?.basis ? `${exhibit.title}, ${rows[0].basis}` : exhibit.title;
  return tables.length > 0 && block(title, sentences(exhibit.note, cut), tables);
}

/** Shades each link ratio of an age by how far it lies from their median. */
function shading(ratios, write) {
  const values = ratios.filter(known).sort((a, b) => a - b);
  const median = (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
  const reach = Math.max(largest(values.map((value) => value - median)), 0.005);
  return (value) => ({
    kind: !known(value) || write(value) === write(median) ? "" : value > median ? "down" : "up",
    depth: Math.min(Math.abs(value - median) / reach, 1).toFixed(2),
  });
}
